"""Takes the parameters out of a node's ROS arguments.

They go through the same reader as a replay's. rcl's own would refuse `[1, 0.5]` or a legacy code
page, and would pass over a file keyed by the bare node name in silence.
"""

from collections.abc import Sequence
from typing import NamedTuple

from kinestate_core import ParameterError, Params
from kinestate_runtime.files.param_files import parse_override, read_param_file
from kinestate_runtime.files.param_sections import Reader
from kinestate_runtime.registry import estimator_names

_FILE, _PARAM = ("--params-file",), ("-p", "--param")


class Arguments(NamedTuple):
    """A node's command line, taken apart. `remaining` is for rcl."""

    remaining: list[str]
    values: dict[str, object]
    use_sim_time: bool
    qos_overrides: dict[str, object]
    warnings: list[str]


def split_arguments(argv: Sequence[str], estimator: str, settings: type[Params]) -> Arguments:
    """Read the parameter files and values among a node's arguments."""
    remaining, given, words = [], [], iter(argv)
    for word in words:
        if word not in (*_FILE, *_PARAM):
            remaining.append(word)
        elif (value := next(words, None)) is None:
            raise ParameterError(f"{word} needs a value")
        else:
            given.append((word, value))
    # Of several remappings of one name, rcl takes the first.
    rules = dict(word.split(":=", 1) for word in reversed(remaining) if ":=" in word)
    node = rules.get("__node") or rules.get("__name") or f"{estimator}_node"
    namespace = rules.get("__ns", f"/{estimator}")
    values: dict[str, object] = {}
    siblings = {"*", "**", node, *(f"{name}_node" for name in estimator_names())}
    warnings: list[str] = []
    reader = Reader(estimator, settings, warnings.append)
    for flag, value in given:
        if flag in _FILE:
            values |= read_param_file(
                value,
                node,
                namespace,
                with_sim_time=True,
                siblings=siblings,
                with_qos=True,
                reader=reader,
            )
        else:
            name, parsed = parse_override(value)
            target, _, name = name.rpartition(":")
            if target in ("", node):
                values[name] = parsed
    use_sim_time = values.pop("use_sim_time", False)
    if not isinstance(use_sim_time, bool):
        raise ParameterError(
            f"parameter 'use_sim_time' must be true or false, not {use_sim_time!r}"
        )
    qos = {name: values.pop(name) for name in list(values) if name.startswith("qos_overrides.")}
    return Arguments(remaining, values, use_sim_time, qos, warnings)
