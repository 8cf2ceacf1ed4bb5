"""The arguments and actions that every launch file is made of."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.logging import get_logger
from launch.substitutions import FindExecutable
from launch_ros.actions import Node

from kinestate_bringup.scope import scoped
from kinestate_bringup.wiring import PLACEMENTS, TOPICS
from kinestate_runtime.files.param_files import parse_override

_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_BOOLEANS = ["true", "false", "True", "False", "1", "0"]  # as launch's own conditions take them
_RESPAWN_DELAY = 1.0  # s, so that a node that cannot start does not take a whole core


def config_file(name: str) -> str:
    """Return the path of an installed file of `config/`."""
    return str(Path(get_package_share_directory("kinestate_bringup"), "config", name))


def topic_arguments(estimator: str, prefix: str = "", only: Sequence[str] = ()) -> list[Any]:
    """Declare an argument for each of an estimator's inputs, or for some of them."""
    return [
        DeclareLaunchArgument(prefix + name, default_value=topic, description=f"Topic of {text}")
        for name, (topic, text) in TOPICS[estimator].items()
        if name in only or not only
    ]


def parameter_arguments(descriptions: Mapping[str, str]) -> list[Any]:
    """Declare arguments that set the parameters of the same names."""
    return [
        DeclareLaunchArgument(name, default_value="", description=f"{text} Beats params_file.")
        for name, text in descriptions.items()
    ]


def file_argument(node: str) -> Any:
    """Declare the argument for one node's own parameter file, such as its calibration."""
    text = f"A parameter file for the {node} node alone, read after params_file."
    return DeclareLaunchArgument(f"{node}_params_file", default_value="", description=text)


def describe(
    namespace: str,
    params_file: str,
    arguments: Sequence[Any],
    build: Callable[["Launch"], Sequence[Any]],
) -> Any:
    """Return a launch description with the common arguments, then these, then `build`'s actions."""
    common = [
        DeclareLaunchArgument(
            "namespace", default_value=namespace, description="Namespace of nodes and topics."
        ),
        DeclareLaunchArgument(
            "params_file",
            default_value="",
            description=f"A ROS parameter file, read after {params_file}.",
        ),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            choices=["", *_BOOLEANS],
            description="Follow /clock, which a bag then publishes. If empty, the file decides.",
        ),
        DeclareLaunchArgument(
            "rviz", default_value="false", choices=_BOOLEANS, description="Also start RViz."
        ),
        DeclareLaunchArgument(
            "bag", default_value="", description="A bag to play once the nodes are listening."
        ),
        DeclareLaunchArgument(
            "respawn", default_value="false", choices=_BOOLEANS, description="Restart a dead node."
        ),
        DeclareLaunchArgument(
            "required",
            default_value="",
            choices=["", *_BOOLEANS],
            description="End the whole launch when a node ends. If empty, only a launch of this "
            "file alone does so, unless it respawns.",
        ),
    ]
    return scoped([*common, *arguments], lambda context, alone: build(Launch(context, alone)))


def single_estimator(name: str, parameters: Mapping[str, str]) -> Any:
    """Return one estimator's launch description, with these parameters as arguments too."""
    parameters = {"method": "robust or paper.", **parameters}

    def build(launch: Launch) -> list[Any]:
        files, given = [launch["params_file"]], launch.parameters(parameters)
        node = launch.estimator(name, "", launch.remappings(name), files, given)
        return [node, *launch.player(launch["bag"]), *launch.rviz(name)]

    arguments = topic_arguments(name) + parameter_arguments(parameters)
    return describe(name, f"the package's {name}.yaml", arguments, build)


class Launch:
    """One launch's argument values, and the processes made from them."""

    def __init__(self, context: Any, alone: bool) -> None:
        self._values = dict(context.launch_configurations)
        self._respawn = self.is_true("respawn")
        self._required = (
            self.is_true("required") if self["required"] else alone and not self._respawn
        )
        if self._respawn and self._required:
            raise ValueError("a node cannot both respawn and be required; set one of them to false")
        # Which node has each namespace, among all the includes of this launch.
        self._tenants: dict[str, str] = context.get_locals_as_dict().get("kinestate_nodes", {})
        context.extend_globals({"kinestate_nodes": self._tenants})
        self._listeners: list[str] = []
        # Without this profile, most large clouds are lost on the way.
        own = os.environ.keys() & {_PROFILE, "FASTDDS_DEFAULT_PROFILES_FILE"}
        self._env = {} if own else {_PROFILE: config_file("fastdds.xml")}

    def __getitem__(self, argument: str) -> str:
        return str(self._values[argument])

    def is_true(self, argument: str) -> bool:
        """Return an argument that is true or false."""
        return self[argument].lower() in ("true", "1")

    def name(self, relative: str = "") -> str:
        """Return the full name of a topic or namespace inside the launch's namespace."""
        if relative.startswith("/"):
            return relative
        outer = "" if self["namespace"].startswith("/") else self._values.get("ros_namespace", "")
        parts = (part.strip("/") for part in (outer, self["namespace"], relative))
        return "/" + "/".join(filter(None, parts))

    def remappings(
        self, estimator: str, prefix: str = "", only: Sequence[str] = ()
    ) -> dict[str, str]:
        """Return the topics chosen through `topic_arguments`, by the node's own names."""
        inputs = TOPICS[estimator]
        return {inputs[name][0]: self[prefix + name] for name in only or inputs}

    def parameters(self, names: Iterable[str]) -> dict[str, object]:
        """Return the parameters that were given through `parameter_arguments`."""
        return dict(parse_override(f"{name}:={self[name]}") for name in names if self[name])

    def estimator(
        self,
        name: str,
        namespace: str,
        remappings: Mapping[str, str],
        files: Iterable[str],
        parameters: Mapping[str, object] = {},
    ) -> Any:
        """Return an estimator's node. Later files beat earlier ones, and `parameters` beat all."""
        paths = [config_file(f"{name}.yaml"), *map(os.path.expanduser, filter(None, files))]
        for path in paths:
            if not Path(path).is_file():  # launch_ros would only warn, and run on the defaults
                raise FileNotFoundError(f"the parameter file {path} does not exist")
        given = {**parameters, **self._sim_time()}
        place = self.name(namespace)
        if other := self._tenants.get(place):
            get_logger("kinestate").warning(
                f"a {other} node and a {name} node share the namespace {place}, and so their "
                "topics; give each include its own 'namespace'"
            )
        self._tenants[place] = name
        self._listeners.append(f"{place.rstrip('/')}/{name}_node")
        return Node(
            package=f"kinestate_{name}",
            executable=f"{name}_node",
            name=f"{name}_node",
            namespace=place,
            parameters=[*paths, *([given] if given else [])],
            remappings=[pair for pair in remappings.items() if pair[0] != pair[1]],
            additional_env=self._env,
            output="screen",
            respawn=self._respawn,
            respawn_delay=_RESPAWN_DELAY,
            on_exit=self._end,
        )

    def player(self, bag: str, *options: str) -> list[Any]:
        """Return the process that plays a bag, if any, into the nodes made since the last call."""
        listeners, self._listeners = self._listeners, []
        if not bag:
            return []
        waits = [f"--wait-for={listener}" for listener in listeners]
        clock = ["--clock"] if self._sim_time().get("use_sim_time") else []
        path = str(Path(bag).expanduser())
        return [self.command("play", path, *waits, *clock, *options)]

    def command(self, *arguments: str, on_exit: Any = None) -> Any:
        """Return a process that runs the `kinestate` command."""
        return ExecuteProcess(
            cmd=[FindExecutable(name="kinestate"), *arguments],
            name=f"kinestate_{arguments[0]}",
            additional_env=self._env,
            output="screen",
            on_exit=on_exit or self.end_on_failure,
        )

    def rviz(self, layout: str) -> list[Any]:
        """Return RViz with a layout, if asked for. A layout's topics are relative."""
        if not self.is_true("rviz"):
            return []
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            namespace=self.name(),
            arguments=["--display-config", config_file(f"{layout}.rviz")],
            parameters=[self._sim_time()] if self._sim_time() else [],
            additional_env=self._env,
        )
        placements = [
            Node(
                package="tf2_ros",
                executable="static_transform_publisher",
                name=f"place_{child}",
                namespace=self.name(),
                arguments=[
                    *("--frame-id", parent, "--child-frame-id", child),
                    *("--x", str(x), "--y", str(y), "--z", str(z)),
                ],
            )
            for parent, child, (x, y, z) in PLACEMENTS.get(layout, ())
        ]
        return [rviz, *placements]

    def end_on_failure(self, event: Any, context: Any) -> list[Any]:
        """Treat a process that has failed as a node that has ended."""
        return self._end(event, context) if event.returncode else []

    def _end(self, event: Any, context: Any) -> list[Any]:
        if not self._required or context.is_shutdown:
            return []
        return [Shutdown(reason=f"{event.process_name} exited with code {event.returncode}")]

    def _sim_time(self) -> dict[str, bool]:
        return {"use_sim_time": self.is_true("use_sim_time")} if self["use_sim_time"] else {}
