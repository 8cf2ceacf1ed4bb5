"""The level frame and the maps of a foot, against SciPy and values worked by hand."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_biped import BipedParams, BipedSample
from kinestate_biped.common.body import observe_sample
from kinestate_biped.common.feet import Feet
from kinestate_biped.common.packing import Packer
from kinestate_biped.common.state import State
from kinestate_core.transforms import Pose
from kinestate_core.types import GRAVITY


def observed(stream, dt, kind="wrench", **params):
    feet = Feet(BipedParams(**params), kind)
    state, packer = State(BipedParams(**params), feet), Packer(feet)
    records = [each.array for each in (state.body, state.channels, state.points, state.tuning)]
    for i, sample in enumerate(stream):
        packer.pack(sample)
        assert not observe_sample(*records, packer.inputs, packer.readings, dt * (i > 0))
    return state


def test_the_feet_and_the_acceleration_are_put_in_the_level_frame():
    tilt, turn = Rotation.from_euler("YX", [0.3, -0.2]), Rotation.from_rotvec([0.1, -0.4, 0.5])
    left, right = Pose((0.1, 0.1, -0.6), tuple(turn.as_quat())), Pose((0.0, -0.1, -0.7))
    com, accel = np.array([0.02, -0.01, 0.05]), (1.0, -2.0, 9.0)
    attitude = tuple((Rotation.from_euler("Z", 2.0) * tilt).as_quat())
    wrench = (0.0, 0.0, 300.0, 6.0, -15.0, 0.0)  # its centre of pressure is at (0.05, 0.02)
    sample = BipedSample(
        0, None, None, wrench, wrench, accel, None, attitude, left, right, tuple(com)
    )
    state = observed([sample], 0.0)

    def level(point):
        return tilt.apply(np.array(point) - com)

    body, corners = state.body[0], [(x, y, 0) for x in (0.12, -0.12) for y in (0.075, -0.075)]
    assert body.raw_accel == pytest.approx(tilt.apply(accel))
    points = np.array([[level(sole.apply(corner)) for corner in corners] for sole in (left, right)])
    assert state.points.array["level"][:8] == pytest.approx(points.reshape(8, 3))
    assert body.height == pytest.approx(-points[..., 2].min())
    assert body.clearance == pytest.approx(points[..., 2].min(axis=1) - points[..., 2].min())
    channels = state.channels.array[:3]
    moment = channels["reading"] @ channels["lever"]
    assert moment == pytest.approx(300 * level(left.apply((0.05, 0.02, 0.0))))


def test_without_an_attitude_the_vertical_follows_the_gyro():
    def imu(angle, rate):
        accel = Rotation.from_euler("X", -angle).apply([0, 0, GRAVITY])
        return BipedSample(0, accel=tuple(accel), gyro=(rate, 0.0, 0.0))

    stream = [imu(0.0, 0.0)] * 300 + [imu(0.01 * i, 1.0) for i in range(1, 41)]
    up = observed(stream, 0.01).body[0].axes[2]
    assert up == pytest.approx([0, np.sin(0.4), np.cos(0.4)], abs=0.002)


def test_the_acceleration_passes_two_first_order_lags():
    stream = [
        BipedSample(0, accel=(0.0, 0.0, z), quat_xyzw=(0, 0, 0, 1)) for z in [9.0] + [10.0] * 200
    ]
    accel = observed(stream, 1e-4, imu_time_constant=0.02).body[0].accel[:, 2]
    assert accel == pytest.approx([10 - np.exp(-1), 10 - 2 * np.exp(-1)], abs=0.002)


def test_a_reading_loses_its_zero_and_is_scaled_to_a_cell():
    wrench = (0.0, 0.0, 410.0, 4.0, -7.0, 0.0)
    state = observed([BipedSample(0, left_wrench=wrench)], 0.0, wrench_zeros=(10, 1, -1, 0, 0, 0))
    assert state.channels.array["reading"][:3] == pytest.approx([400 / 2, 3 / 0.15, -6 / 0.24])


def test_the_maps_of_a_foot():
    cells, loads = Feet(BipedParams(), "cells"), np.array([40.0, 30.0, 20.0, 0.0])
    assert cells.to_wrench @ loads == pytest.approx([90, 0.075 * 30, -0.12 * 50])
    assert cells.to_heel_toe @ loads == pytest.approx([20, 70])
    assert np.abs(cells.twist @ loads) == pytest.approx([5])
    spread = Feet(BipedParams(), "wrench").to_cells @ cells.to_wrench @ loads
    assert spread == pytest.approx([42.5, 27.5, 17.5, 2.5])
