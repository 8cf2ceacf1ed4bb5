import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait.helpers import (
    NORMAL,
    TICK,
    batch,
    imu_only,
    level_walk,
    record,
    rms_degrees,
    rows,
    stream,
)
from kinestate_gait import GaitEstimator, GaitParams, GaitSample
from kinestate_gait.robust import inertial
from kinestate_gait.simulation.walking import SPEEDS, after_standing, walk


def tilt_error(result, truth):
    return result.rpy[:, :2] - np.c_[truth["roll"], truth["pitch"]]


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("rate", [50, 200, 1000])
def test_tilt_at_any_speed_and_uneven_rate(speed, rate):
    walked = level_walk(speed, 8, rate=rate, jitter=0.5)
    assert rms_degrees(tilt_error(batch(imu_only(walked.recording)), walked.truth)) < 0.5


def test_a_slow_turn_while_standing_is_not_taken_for_bias():
    rates = [0.0] * 300 + [0.08] * 500
    gyro, accel = np.outer(rates, [0, 0, 1]), np.tile([0, 0, 9.8], (800, 1))
    result = GaitEstimator().update_batch(np.arange(800) * TICK, gyro, accel)
    assert result.rpy[-1, 2] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("rate", [100, 1000])
def test_it_finds_the_gyro_bias_and_keeps_its_heading(rate):
    bias = (0.03, -0.052, 0.04)
    walked = level_walk(gyro_bias=bias, rate=rate)
    result = batch(walked.recording)
    assert result.gyro_bias[-1] == pytest.approx(bias, abs=0.002)
    assert abs(result.rpy[-1, 2]) < math.radians(4)


@pytest.mark.parametrize("start", np.arange(5.0, 6.1, 0.1))
def test_it_may_start_anywhere_in_a_stride(start):
    walked = level_walk(gyro_bias=(0.0, 0.052, 0.0))
    keep = walked.truth["t"] >= start
    result, truth = batch(imu_only(rows(walked.recording, keep))), rows(walked.truth, keep)
    assert rms_degrees(tilt_error(result, truth)[truth["t"] > start + 3]) < 0.6
    assert all(abs(s.length - 1.35) < 0.08 for s in result.strides if s.terrain != "unknown")
    assert [s.terrain for s in result.strides[2:]] == ["level"] * len(result.strides[2:])


def test_a_clipped_accelerometer_does_not_tilt_it():
    walked = level_walk()
    log = {**walked.recording}
    log.update({axis: log[axis].clip(-16.7, 16.7) for axis in ("ax", "ay", "az")})
    assert rms_degrees(tilt_error(batch(log), walked.truth)) < 1.0


def test_an_accelerometer_s_gain_error_is_not_taken_for_a_climb():
    log = {**level_walk().recording}
    log.update({axis: 1.03 * log[axis] for axis in ("ax", "ay", "az")})
    assert max(abs(stride.rise) for stride in batch(log).strides) < 0.02


def test_the_covariance_covers_the_error_and_admits_that_yaw_drifts():
    walked = walk(after_standing([NORMAL.on_the_spot(1.0)] + [NORMAL] * 20))
    estimates = stream(walked.recording)
    error = np.array([e.pitch for e in estimates]) - walked.truth["pitch"]
    sigma = np.array([e.pitch_sigma for e in estimates])
    assert np.mean(np.abs(error) < 2 * sigma) > 0.95
    assert np.median(sigma) < math.radians(1)
    covariances = np.array([e.covariance for e in estimates]).reshape(-1, 3, 3)
    assert np.linalg.eigvalsh(covariances).min() > -1e-12
    assert covariances[-1, 2, 2] > 4 * covariances[500, 2, 2] > 0


def test_a_foot_that_never_rests_keeps_a_coarse_tilt():
    estimator = GaitEstimator()
    for i in range(6000):
        shake = 6 * math.sin(i * 0.2)
        estimate = estimator.update(
            GaitSample(i * TICK, (0.0, 0.02, 0.0), (shake, 0.0, 9.8 + shake))
        )
    assert estimator.health().unrested > 50
    assert abs(estimate.pitch) < math.radians(3)


def test_the_covariance_propagates_by_the_jacobian_of_the_integration():
    dt, gyro, accel = 1e-4, (1.0, -2.0, 0.5), (3.0, -1.0, 12.0)
    start = Rotation.from_rotvec([0.3, -0.5, 0.8])

    def predicted(error, covariance=0.0):
        state = record(inertial.Inertial)
        state.quat = (Rotation.from_rotvec(error[:3]) * start).as_quat()
        state.velocity, state.bias, state.position = error[3:].reshape(3, 3)
        state.covariance = covariance
        inertial.predict(state, gyro, accel, accel, dt, GaitParams())
        return state

    nominal = predicted(np.zeros(12))

    def departure(state):
        turn = Rotation.from_quat(state.quat) * Rotation.from_quat(nominal.quat).inv()
        rest = [state[name] - nominal[name] for name in ("velocity", "bias", "position")]
        return np.concatenate([turn.as_rotvec(), *rest])

    jacobian = np.column_stack([departure(predicted(1e-6 * e)) / 1e-6 for e in np.eye(12)])
    root = np.random.default_rng(0).normal(size=(12, 12))
    before = root @ root.T
    after = predicted(np.zeros(12), before).covariance - nominal.covariance
    expected = jacobian @ before @ jacobian.T
    assert (after - before) / dt == pytest.approx((expected - before) / dt, abs=0.1)


def test_a_zero_velocity_update_is_the_kalman_update_with_noise_that_grows_with_the_motion():
    state, dt, motion = record(inertial.Inertial), 0.01, 2.0
    root = np.random.default_rng(0).normal(0, 0.05, (12, 12))
    before, velocity = root @ root.T, np.array([0.05, -0.02, 0.03])
    state.quat, state.velocity, state.covariance = (0, 0, 0, 1), velocity, before
    inertial.observe_rest(state, motion, dt)
    noise = (0.002**2 + (0.003 * motion**2) ** 2) / dt
    gain = before[:, 3:6] @ np.linalg.inv(before[3:6, 3:6] + noise * np.eye(3))
    turn = Rotation.from_quat(state.quat).as_rotvec()
    change = np.r_[turn, state.velocity - velocity, state.bias, state.position]
    assert change == pytest.approx(-gain @ velocity)
    assert state.covariance == pytest.approx(before - gain @ before[3:6])
