"""Nodes that are fed other types than their usual ones, across processes."""

import itertools
import math

import numpy as np
import pytest

from kinestate_core import rotations
from kinestate_runtime import depth, messages
from live.helpers import DIAGNOSTICS, EPOCH, IMU, statuses
from runtime.helpers import odometry

pytestmark = pytest.mark.ros

ODOMETRY = "nav_msgs/msg/Odometry"
LENS, OMEGA, SWING = (60.0, 60.0, 23.5, 23.5), 9.0, 0.01


def bulge(x, y):
    return np.cos(np.pi * x) * np.cos(np.pi * y)


def write_plate(path):
    """A square metre in the x-y plane, with one mode."""
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-0.5, 0.5, 21)] * 2))
    corners = np.arange(441).reshape(21, 21)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([corners + np.array(half) for half in ((0, 1, 22), (0, 22, 21))])
    mode = np.c_[0 * x, 0 * x, bulge(x, y)]
    np.savez(
        path, vertices=np.c_[x, y, 0 * x], faces=faces, modes=[mode], omega=[OMEGA], alpha=[0.01]
    )


def seen_from_above(deflection, random):
    """Return the depths in mm, from a camera one metre above the plate."""
    down, right = (np.indices((48, 48)) - LENS[2]) / LENS[0]
    depths = np.ones_like(down)
    for _ in range(3):
        depths = 1 - deflection * bulge(right * depths, down * depths)
    return np.round(1000 * depths + random.normal(0, 1, depths.shape)).astype(np.uint16)


def test_the_modal_node_follows_a_depth_image_whose_pose_is_an_odometry(rig, tmp_path):
    from kinestate_runtime.live.qos import qos
    from kinestate_runtime.live.rig import LOSSLESS
    from kinestate_runtime.live.ros import ros_type

    write_plate(tmp_path / "plate.npz")
    values = [f"model:={tmp_path / 'plate.npz'}", "structure_frame:=world", "range_noise:=0.001"]
    flags = [word for value in values for word in ("-p", value)]
    node = rig.start("modal", *flags, "-r", "points:=/camera/depth", *LOSSLESS)
    states = rig.collect("/modal/state", "kinestate_msgs/msg/ModalState")
    rig.advertise({"/camera/depth": depth.IMAGE, "/modal/sensor_pose": ODOMETRY})
    # Sent once, before the node listens.
    _, info = depth.image_messages(EPOCH, "camera", np.ones((48, 48)), LENS)
    once = rig.node.create_publisher(
        ros_type(depth.CAMERA_INFO), "/camera/camera_info", qos(1, latched=True)
    )
    once.publish(messages.serialise(info))
    rig.connect()
    random = np.random.default_rng(0)
    for index in range(200):
        stamp, heard = EPOCH + index * 40_000_000, len(states)
        depths = seen_from_above(SWING * math.sin(OMEGA * index * 0.04), random)
        image, _ = depth.image_messages(stamp, "camera", depths, LENS)
        rig.publish("/modal/sensor_pose", odometry(stamp, "camera", (0, 0, 1), (1, 0, 0, 0)))
        rig.publish("/camera/depth", image)
        rig.spin_until(lambda: len(states) > heard, 1)  # noqa: B023
    assert len(states) > 180, node.output()
    t = np.array([messages.stamp_of(state) - EPOCH for state in states[-50:]]) / 1e9
    found = [state.modes[0].coefficient for state in states[-50:]]
    np.testing.assert_allclose(found, SWING * np.sin(OMEGA * t), atol=0.05 * SWING)


def test_the_spacecraft_node_takes_an_odometry_and_its_gyros_mounting_from_tf(rig):
    from kinestate_runtime.live.qos import qos
    from kinestate_runtime.live.rig import LOSSLESS
    from kinestate_runtime.live.ros import ros_type

    rig.start("spacecraft", *LOSSLESS)
    rates = rig.collect("/spacecraft/rate", "geometry_msgs/msg/Vector3Stamped")
    diagnostics = rig.collect("/diagnostics", DIAGNOSTICS)
    rig.advertise({"/spacecraft/imu": IMU, "/spacecraft/attitude": ODOMETRY})
    # Not latched, as a hasty driver sends it.
    static = rig.node.create_publisher(ros_type(messages.TF_MESSAGE), "/tf_static", qos(1))
    rig.connect()
    rolled = rotations.from_rpy(math.pi / 2, 0, 0)  # the gyro's y is the body's z
    mounting = messages.serialise(messages.tf_message(0, "base_link", "gyro", (0, 0, 0), rolled))

    def is_mounted():
        reports = statuses(diagnostics, "/spacecraft/spacecraft_node")[-1:]
        return any("TF of 'gyro'" in pair.value for report in reports for pair in report.values)

    remaining = 200
    for index in itertools.count():
        assert index < 20_000
        stamp, yawed = EPOCH + index * 50_000_000, rotations.from_rpy(0, 0, 0.1 * index * 0.05)
        static.publish(mounting)
        rig.publish("/spacecraft/attitude", odometry(stamp, "base_link", (0, 0, 0), yawed))
        rig.publish("/spacecraft/imu", messages.imu(stamp, "gyro", (0, 0.1, 0)))
        rig.spin_until(lambda: False, 0.005)
        if not (remaining := remaining - is_mounted()):
            break
    assert rig.spin_until(lambda: rates and messages.stamp_of(rates[-1]) >= stamp - 10**9)
    assert messages.xyz(rates[-1].vector) == pytest.approx((0, 0, 0.1), abs=1e-3)
