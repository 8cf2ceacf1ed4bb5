"""The inspection chain: the spacecraft node's attitude turns the modal node's sensor."""

from kinestate_bringup import launching, wiring
from launch import Action, LaunchDescription

MODAL_INPUTS = ["points", "forces"]
PARAMETERS = {
    "model": "The file with the mesh and its mode shapes.",
    "sensor_position": "The sensor's [x, y, z] in the structure's frame, in m.",
    "sensor_rpy": "The [roll, pitch, yaw] of the cloud's frame on the spacecraft, in rad.",
}


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the two nodes with their bag player and RViz."""
    arguments = [
        *launching.topic_arguments("spacecraft"),
        *launching.topic_arguments("modal", only=MODAL_INPUTS),
        *launching.parameter_arguments(PARAMETERS),
        *map(launching.file_argument, ("spacecraft", "modal")),
    ]
    return launching.describe("inspection", "the package's inspection.yaml", arguments, build)


def build(launch: launching.Launch) -> list[Action]:
    """Return the processes."""
    files = [launching.config_file("inspection.yaml"), launch["params_file"]]
    topics, own = launch.remappings("spacecraft"), [*files, launch["spacecraft_params_file"]]
    spacecraft = launch.estimator("spacecraft", "spacecraft", topics, own)
    topics = launch.remappings("modal", only=MODAL_INPUTS)
    topics |= wiring.inspection_remappings(launch.name("spacecraft"))
    own = [*files, launch["modal_params_file"]]
    modal = launch.estimator("modal", "modal", topics, own, launch.parameters(PARAMETERS))
    return [spacecraft, modal, *launch.player(launch["bag"]), *launch.rviz("inspection")]
