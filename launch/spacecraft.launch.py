r"""The spacecraft node: attitude, rate and inertia.

ros2 launch kinestate_bringup spacecraft.launch.py \
    imu:=/gyro attitude:=/tracker params_file:=mine.yaml
"""

from kinestate_bringup.launching import single_estimator
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the node with its bag player and RViz."""
    return single_estimator(
        "spacecraft", {"initial_inertia": "A first guess, as [xx, yy, zz, xy, xz, yz] in kg m^2."}
    )
