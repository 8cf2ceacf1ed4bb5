r"""The gait node: gait phase, foot attitude and terrain.

ros2 launch kinestate_bringup gait.launch.py \
    imu:=/foot/imu heel:=/foot/heel toe:=/foot/toe
"""

from kinestate_bringup.launching import single_estimator
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the node with its bag player and RViz."""
    return single_estimator("gait", {"publish_tf": "true lets RViz follow the foot."})
