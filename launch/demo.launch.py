"""All four nodes on looping simulated data. It needs no input and no rosbag2."""

import atexit
import functools
import shutil
import tempfile

from launch.events.process import ProcessExited

from kinestate_bringup import launching
from launch import Action, LaunchContext, LaunchDescription

SPEEDS = {"gait": 1, "biped": 1, "spacecraft": 10, "modal": 1}  # times real time


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start each node once its bag is simulated."""
    return launching.describe("/", "each simulation's own parameters", [], build)


def build(launch: launching.Launch) -> list[Action]:
    """Return the processes. A `bag` takes the place of all four simulations."""
    if launch["bag"]:
        nodes = [node(launch, name, "") for name in SPEEDS]
        return [*nodes, *launch.player(launch["bag"], "--loop"), *launch.rviz("demo")]
    if launch.is_true("use_sim_time"):
        raise ValueError("use_sim_time needs a bag: the four simulations have a clock each")
    folder = tempfile.mkdtemp(prefix="kinestate-demo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    simulators = []
    for name in SPEEDS:
        then = functools.partial(play, launch, name, f"{folder}/{name}")
        simulators.append(launch.command("simulate", name, f"--out={folder}/{name}", on_exit=then))
    return [*simulators, *launch.rviz("demo")]


def node(launch: launching.Launch, name: str, simulated: str) -> Action:
    """Return one estimator's node."""
    files = [launching.config_file("demo.yaml"), simulated, launch["params_file"]]
    return launch.estimator(name, name, {}, files)


def play(
    launch: launching.Launch, name: str, bag: str, event: ProcessExited, context: LaunchContext
) -> list[Action]:
    """Return a node and its player, now that the simulator has ended."""
    if event.returncode or context.is_shutdown:
        return launch.end_on_failure(event, context)
    options = ("--loop", f"--rate={SPEEDS[name]}", f"--prefix={launch.name()}")
    return [node(launch, name, f"{bag}_params.yaml"), *launch.player(bag, *options)]
