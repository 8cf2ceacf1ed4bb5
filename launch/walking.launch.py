"""The walking chain: the biped node's recovered heel and toe loads feed a gait node per foot."""

from kinestate_bringup import launching, wiring
from launch import Action, LaunchDescription

PARAMETERS = {"mass": "The robot's mass in kg.", "urdf": "Its URDF file, for joint_states."}


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the three nodes with their bag player and RViz."""
    arguments = launching.topic_arguments("biped") + launching.parameter_arguments(PARAMETERS)
    for side in wiring.FEET:
        arguments += launching.topic_arguments("gait", f"{side}_", only=["imu"])
    arguments += map(launching.file_argument, ("biped", *wiring.FEET))
    return launching.describe("walking", "the package's walking.yaml", arguments, build)


def build(launch: launching.Launch) -> list[Action]:
    """Return the processes."""
    files = [launching.config_file("walking.yaml"), launch["params_file"]]
    own, given = [*files, launch["biped_params_file"]], launch.parameters(PARAMETERS)
    nodes = [launch.estimator("biped", "biped", launch.remappings("biped"), own, given)]
    for side in wiring.FEET:
        topics = launch.remappings("gait", f"{side}_", only=["imu"])
        topics |= wiring.walking_remappings(launch.name("biped"), side)
        nodes.append(
            launch.estimator("gait", side, topics, [*files, launch[f"{side}_params_file"]])
        )
    return [*nodes, *launch.player(launch["bag"]), *launch.rviz("walking")]
