"""Everything that needs rclpy: the node, the bag player, and the rig that drives nodes."""

import importlib.util

from kinestate_core import KinestateError


def require_ros(what: str, advice: str = "") -> None:
    """Raise a plain error where ROS 2 or the built workspace is not on the path."""
    for module in ("rclpy", "kinestate_msgs"):
        if importlib.util.find_spec(module) is None:
            raise KinestateError(
                f"{what} needs ROS 2 and the built workspace, and {module} is missing; "
                f"source both, or go through ./run{advice}"
            )
