"""A scope for a launch file's arguments, which launch itself does not give an include.

An include sets its arguments among the parent's own, where they stay for the next include. It
loads the file just before that, and this is the last moment at which the parent's can be seen.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from launch.actions import IncludeLaunchDescription, OpaqueFunction

from launch import LaunchContext, LaunchDescription


def scoped(arguments: Sequence[Any], build: Callable[[Any, bool], Sequence[Any]]) -> Any:
    """Return a launch description after which these arguments are as the parent had them.

    Call it while the launch file is loaded. `build` returns the actions, given the context and
    whether this file is all that was launched.
    """
    include, loading = _running_include()
    before = dict(loading.launch_configurations) if include else {}

    def run(context: Any) -> Sequence[Any]:
        event = context.get_locals_as_dict().get("event")
        launched = list(getattr(getattr(event, "launch_description", None), "entities", ()))
        alone = launched == [include] and include.get_sub_entities() == [description]
        actions = build(context, alone)
        for name in (argument.name for argument in arguments if include):
            if name in before:
                context.launch_configurations[name] = before[name]
            else:
                del context.launch_configurations[name]
        return actions

    description = LaunchDescription([*arguments, OpaqueFunction(function=run)])
    return description


def _running_include() -> tuple[Any, Any]:
    """Return the innermost include that is being executed, and its context; or None twice."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        include, context = frame.f_locals.get("self"), frame.f_locals.get("context")
        if isinstance(include, IncludeLaunchDescription) and isinstance(context, LaunchContext):
            return include, context
    return None, None
