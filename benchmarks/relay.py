"""A plain rclpy node that republishes an `Imu`: the peer of the `node_cpu` ratio."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Imu, "/relay/imu/data", 1000)
    profile = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Imu, "/relay/imu/data_raw", publisher.publish, profile)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
