r"""The modal node: shape, frequencies and damping from point clouds.

ros2 launch kinestate_bringup modal.launch.py \
    model:=panel.frd points:=/camera/points
"""

from kinestate_bringup.launching import single_estimator
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the node with its bag player and RViz."""
    return single_estimator("modal", {"model": "The file with the mesh and its mode shapes."})
