import math

import numpy as np
import pytest

from kinestate_core import BadSampleError
from kinestate_core.types import GRAVITY
from kinestate_runtime import messages
from kinestate_runtime.inputs import ImuInput, JointInput, PoseInput, QuaternionInput, WrenchInput
from kinestate_runtime.settings import ImuSettings

LEVEL = (0.0, 0.0, 0.0, 1.0)


def read(port, message):
    sent = messages.deserialise(messages.serialise(message), port.msgtype)
    return port.value(port.cells(sent))


def imu_port(**settings):
    return ImuInput("imu", "imu", "", settings=ImuSettings(**settings))


@pytest.mark.parametrize(
    ("gyro", "accel", "suspicion", "remedy"),
    [
        ((0, 0, 0), (0, 0, 1.0), "accel_unit", {"accel_unit": "g"}),
        ((0, 57.29578, 0), (0, 0, GRAVITY), "gyro_unit", {"gyro_unit": "deg/s"}),
        (
            (0, 0, 0),
            (0, 0, -GRAVITY),
            "upside down; set mounting_rpy",
            {"mounting_rpy": [math.pi, 0, 0]},
        ),
        ((0, 0, 0), (0, 0, 0), "gravity_removed", {"gravity_removed": True}),
    ],
)
def test_a_wrong_imu_is_named_with_the_parameter_that_corrects_it(gyro, accel, suspicion, remedy):
    wrong, right = imu_port(), imu_port(**remedy)
    for _ in range(100):
        message = messages.imu(0, "", gyro, accel, LEVEL)
        read(wrong, message)
        reading = read(right, message)
    assert suspicion in str(wrong.concerns())
    assert right.concerns() == {}
    assert reading.accel == pytest.approx((0, 0, GRAVITY), abs=1e-9)
    assert reading.gyro[1] == pytest.approx(1.0 if gyro[1] else 0.0)


def test_a_rate_beyond_any_gyro_suggests_degrees():
    with pytest.raises(BadSampleError, match="gyro_unit"):
        read(imu_port(), messages.imu(0, "", (0, 400.0, 0), (0, 0, GRAVITY)))


@pytest.mark.parametrize(
    "covariance", [np.zeros(9), -np.eye(3) * 2, np.full(9, np.nan), np.ones(9)]
)
def test_unknown_or_impossible_covariances_change_nothing(covariance):
    message = messages.imu(0, "", (0.1, 0, 0), (0, 0, GRAVITY), LEVEL, covariance)
    message.angular_velocity_covariance = message.linear_acceleration_covariance = (
        covariance.ravel()
    )
    assert read(imu_port(), message) == ((0.1, 0, 0), (0, 0, GRAVITY), LEVEL)


def test_a_covariance_of_minus_one_marks_the_field_as_absent():
    assert read(imu_port(), messages.imu(0, "", (0, 0, 0), (0, 0, GRAVITY))).quat_xyzw is None
    with pytest.raises(BadSampleError, match="no linear_acceleration"):
        read(imu_port(), messages.imu(0, "", (0, 0, 0)))


def test_a_zero_orientation_in_an_imu_is_no_orientation():
    message = messages.imu(0, "", (0, 0, 0), (0, 0, GRAVITY), (0, 0, 0, 0))
    assert read(imu_port(), message).quat_xyzw is None


@pytest.mark.parametrize("kind", ["QuaternionStamped", "PoseStamped", "PoseWithCovarianceStamped"])
def test_quaternions_are_normalised_or_refused(kind):
    port = QuaternionInput("q", "q", "", msgtype=f"geometry_msgs/msg/{kind}")
    assert read(port, port.message(0, (0, 0, 1.2, 1.6))) == pytest.approx((0, 0, 0.6, 0.8))
    for bad, cause in (((0, 0, 0, 0), "bad_quaternion"), ((0, math.nan, 0, 1), "not_finite")):
        with pytest.raises(BadSampleError) as caught:
            read(port, port.message(0, bad))
        assert caught.value.cause == cause


def test_a_pose_and_chosen_wrench_channels_survive_the_wire():
    pose, wrench = PoseInput("p", "p", ""), WrenchInput("w", "w", "", channels=("fz", "ty"))
    assert read(pose, pose.message(0, (1, 2, 3, *LEVEL))) == ((1, 2, 3), LEVEL)
    assert read(wrench, wrench.message(0, (np.float32(2), 3))) == (2.0, 3.0)


def test_joints_are_found_by_name_and_a_missing_one_is_named():
    port = JointInput("j", "j", "", names=("a", "b"))
    state = {"header": messages.header(0, ""), "position": [3, 2, 1]}
    assert read(port, messages.new(port.msgtype, name=["c", "b", "a"], **state)) == (1, 2)
    with pytest.raises(BadSampleError, match="lacks the names b"):
        read(port, messages.new(port.msgtype, name=["c", "d", "a"], **state))
    with pytest.raises(BadSampleError, match="3 position values for 2 names"):
        read(port, messages.new(port.msgtype, **state))
