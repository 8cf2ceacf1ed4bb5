r"""The biped node: foot-force fault isolation and recovery.

ros2 launch kinestate_bringup biped.launch.py \
    mass:=33.0 imu:=/imu/data l_wrench:=/l_ft r_wrench:=/r_ft
"""

from kinestate_bringup.launching import single_estimator
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and start the node with its bag player and RViz."""
    return single_estimator(
        "biped", {"mass": "The robot's mass in kg.", "urdf": "Its URDF file, for joint_states."}
    )
