"""The paper's filters against values that are found another way."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from biped.helpers import run, samples, walk, without
from kinestate_biped import BipedEstimator, BipedParams, BipedSample
from kinestate_biped.paper import pendulum
from kinestate_biped.paper.fault_filter import FaultFilter
from kinestate_core.transforms import Pose
from kinestate_core.types import GRAVITY

PAPER = BipedParams(method="paper")


def test_the_com_filter_is_the_kalman_filter_of_the_continuous_pendulum():
    w2, dt, tau, error = GRAVITY / 0.69, 2.5e-4, pendulum._ZMP_ERROR_TIME, pendulum._ZMP_ERROR
    system = np.array([[0, 1, 0, 0], [w2, 0, w2, -w2], [0, 0, -1 / tau, 0], [0, 0, 0, 0]])
    step, output = expm(system * dt), np.array([w2, 0, w2, -w2])
    noise = np.diag([0, pendulum._MODEL_NOISE**2, 2 * error**2 / tau, 0]) * dt
    state, covariance = np.zeros(4), np.diag([error**2, 0.01, error**2, 0])
    ours = pendulum.ComFilter(0.69)
    ours.update(np.zeros(2), np.zeros(2), 0.0)
    for t in np.arange(1, 4000) * dt:
        state[3], accel = 0.05 * np.sin(3 * t), 0.5 * np.sin(7 * t)
        state, covariance = step @ state, step @ covariance @ step.T + noise
        gain = covariance @ output / (output @ covariance @ output + pendulum._ACCEL_NOISE**2 / dt)
        state += gain * (accel - output @ state)
        covariance -= np.outer(gain, output @ covariance)
        found = ours.update(np.array([state[3], 0]), np.array([accel, 0]), dt)
        assert found[0] == pytest.approx(state[0], abs=2e-4)


def test_the_faults_low_pass_is_a_first_order_lag():
    ours = FaultFilter(1)
    for _ in range(1000):
        ours.update(np.array([1.0]), 1e-3, 1.0, 0.5)
    assert ours.smoothed[0] == pytest.approx((1 - np.exp(-1)) ** 2, abs=1e-3)


def test_recovery_subtracts_the_filtered_difference():
    soles = {"left_sole": Pose((0.0, 0.1, -0.69)), "right_sole": Pose((0.0, -0.1, -0.69))}
    each, estimator = 114 * GRAVITY / 8, BipedEstimator(PAPER)
    for tick in range(101):
        cells = (each + 100, each, each, each), (each,) * 4
        estimate = estimator.update(
            BipedSample(tick * 10**7, *cells, accel=(0, 0, GRAVITY), **soles)
        )
    assert estimate.recovered[0] - estimate.virtual[0] == pytest.approx(
        (each + 100 - estimate.virtual[0]) / np.e
    )


def test_the_pendulum_gives_the_same_forces_on_any_heading():
    log = without(walk(duration=5.0)[0], "com_")
    turn, quaternion = Rotation.from_euler("Z", 1.0), ("qx", "qy", "qz", "qw")
    turned = (turn * Rotation.from_quat(np.column_stack([log[q] for q in quaternion]))).as_quat()
    zmp = turn.apply(np.column_stack([log["zmp_ref_x"], log["zmp_ref_y"], 0 * log["t"]]))
    other = dict(zip((*quaternion, "zmp_ref_x", "zmp_ref_y"), [*turned.T, *zmp.T], strict=False))
    expected = run(PAPER, samples(log)).virtual
    assert run(PAPER, samples(log | other)).virtual == pytest.approx(expected, abs=1e-3)


def test_the_pendulums_frame_stays_on_the_ground_while_the_feet_swing():
    log = walk(duration=8.0)[0]
    supplied = run(PAPER, samples(log)).virtual
    filtered = run(PAPER, samples(without(log, "com_"))).virtual
    assert np.sqrt(np.mean((filtered - supplied) ** 2)) < 0.04 * PAPER.weight
