"""The nodes' input topics, those that join a chain, and where RViz puts separate frames."""

from kinestate_core.types import Vector

FEET = {"left": "l_foot", "right": "r_foot"}
"""The namespace of each foot's gait node, and that foot's name in the biped node's topics."""

PLACEMENTS: dict[str, list[tuple[str, str, Vector]]] = {
    "walking": [
        ("base_link", "left_world", (0.0, 0.9, -0.69)),
        ("base_link", "right_world", (0.0, -0.9, -0.69)),
    ],
    "demo": [
        ("demo", "gait_world", (0.0, -3.0, 0.0)),
        ("demo", "base_link", (0.0, -1.2, 0.7)),
        ("demo", "inertial", (0.0, 1.0, 1.2)),
        ("demo", "structure", (0.0, 3.6, 1.2)),
    ],
}
"""For each layout: parent, child and offset. They are for the picture, and measure nothing."""


def walking_remappings(biped_namespace: str, side: str) -> dict[str, str]:
    """Return what makes a foot's gait node read the biped node's recovered loads."""
    return {load: f"{biped_namespace}/{FEET[side]}/{load}" for load in ("heel", "toe")}


def inspection_remappings(spacecraft_namespace: str) -> dict[str, str]:
    """Return what makes the modal node turn its sensor by the spacecraft node's attitude."""
    return {"sensor_attitude": f"{spacecraft_namespace}/pose_estimate"}


TOPICS = {
    "gait": {
        "imu": ("imu/data_raw", "the foot's Imu."),
        "heel": ("heel", "the load on the heel, a wrench or Float64 (optional)."),
        "toe": ("toe", "the load on the toe, a wrench or Float64 (optional)."),
    },
    "biped": {
        "l_cells": ("l_foot/cells", "the left foot's cell forces, as JointState efforts."),
        "r_cells": ("r_foot/cells", "the right foot's cell forces, as JointState efforts."),
        "l_wrench": ("l_foot/wrench", "the left foot's WrenchStamped, in place of cells."),
        "r_wrench": ("r_foot/wrench", "the right foot's WrenchStamped, in place of cells."),
        "imu": ("imu/data", "the trunk's Imu."),
        "l_sole": ("l_sole/pose", "the left sole in the base frame, a PoseStamped."),
        "r_sole": ("r_sole/pose", "the right sole in the base frame, a PoseStamped."),
        "com": ("com", "the centre of mass in the base frame, a PointStamped."),
        "joint_states": ("joint_states", "the joint angles and torques, used with a URDF."),
        # A robot's own launch often has an argument robot_description, which holds the URDF itself.
        "robot_description_topic": ("/robot_description", "the URDF, a latched String."),
        "planned_zmp": ("planned_zmp", "the planned ZMP, a PointStamped (paper's method)."),
    },
    "spacecraft": {
        "imu": ("imu", "the gyro, an Imu."),
        "attitude": ("attitude", "the attitude, a QuaternionStamped, Imu or Odometry."),
        "pose": ("pose", "the attitude as a PoseStamped, in place of that."),
        "torque": ("torque", "the external control torque, a WrenchStamped."),
        "wheel_momentum": ("wheel_momentum", "the wheels' momentum, a Vector3Stamped."),
        "wheel_speeds": ("wheel_speeds", "the wheels' JointState, in place of that."),
    },
    "modal": {
        "points": ("points", "the range sensor's PointCloud2, depth Image or LaserScan."),
        "sensor_pose": ("sensor_pose", "its PoseStamped in the structure's frame."),
        "sensor_attitude": ("sensor_attitude", "its carrier's PoseWithCovarianceStamped."),
        "forces": ("forces", "known modal forces, as JointState efforts (optional)."),
    },
}
"""Each estimator's inputs as launch arguments: the default topic and a description."""
