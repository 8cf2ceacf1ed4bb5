import numpy as np
import pytest
from scipy.optimize import minimize

from biped.helpers import (
    CELLS,
    WEIGHT,
    calibrated,
    events_of,
    percent,
    rms,
    run,
    samples,
    stack,
    walk,
    without,
)
from kinestate_biped import Fault
from kinestate_biped.paper.distribution import Distribution, centres_of_pressure, foot_forces
from kinestate_biped.paper.fault_filter import FaultFilter
from kinestate_biped.paper.pendulum import ComFilter
from kinestate_biped.simulation import paper_faults
from kinestate_core.types import GRAVITY

LOG, TRUTH = walk()
CORNERS = np.array([[0.12, 0.075], [0.12, -0.075], [-0.12, 0.075], [-0.12, -0.075]])


@pytest.mark.parametrize("hidden", ["com_", "zmp_ref"])
def test_it_runs_from_a_planned_zmp_or_a_supplied_com(hidden):
    healthy = without(LOG, hidden)
    params = calibrated(healthy, method="paper")
    assert not run(params, samples(healthy)).events
    outcome = run(params, samples(paper_faults(healthy)))
    assert percent(outcome.virtual - stack(TRUTH, CELLS)) < 8
    assert events_of(outcome, "r_rl")[0].kind == Fault.UNCLASSIFIED
    assert outcome.flagged >= {"r_fl", "r_rl"}
    assert not outcome.faults[:, :4].any()
    assert percent((outcome.recovered - stack(TRUTH, CELLS))[LOG["t"] > 10, 5:]) < 6


def test_the_pendulum_finds_the_com_although_the_zmp_strays():
    t = np.arange(0, 10, 0.005)
    com = 0.05 * np.column_stack([np.sin(3 * t), np.cos(2 * t)])
    accel = -com * [9, 4]
    planned = com - accel * 0.69 / GRAVITY + 0.02 * np.sin(9 * t)[:, None]
    noisy = accel + np.random.default_rng(0).normal(0, 0.05, accel.shape)
    pendulum = ComFilter(0.69)
    steps = zip(planned, noisy, np.diff(t, prepend=0), strict=True)
    found = np.array([pendulum.update(*step) for step in steps])
    uncorrected = planned + noisy * 0.69 / GRAVITY
    assert rms((found - com)[t > 2]) < 0.6 * rms(uncorrected - com)


def test_the_com_shares_the_force_and_the_force_points_at_it():
    soles = np.array([[0.02, 0.075, -0.7], [0.0, -0.125, -0.7]])
    assert foot_forces(soles, 1000.0, 0.05) == pytest.approx([750, 250])
    assert foot_forces(soles, 1000.0, 0.01) == pytest.approx([1000, 0])
    axes = np.tile(np.eye(3)[:2], (2, 1, 1))
    centres = centres_of_pressure(soles, axes, np.array([0.5, -0.5, 10.0]), CORNERS)
    assert centres == pytest.approx(np.array([[-0.055, -0.04], [-0.035, 0.075]]))


@pytest.mark.parametrize("count", [3, 4, 7])
def test_the_distribution_is_the_minimum_of_equation_21(count):
    points = np.random.default_rng(count).uniform(-0.1, 0.1, (count, 2))
    forces, centres = np.array([0.8, 0.2]), np.array([[0.09, -0.07], [0.0, 0.01]])

    def cost(flat):
        miss = flat.reshape(2, -1) @ points - forces[:, None] * centres
        return 1e3 * (np.sum(miss**2) + 0.01 * flat @ flat)

    sums = {"type": "eq", "fun": lambda flat: flat.reshape(2, -1).sum(axis=1) - forces}
    start, bounds = np.repeat(forces / count, count), [(0, None)] * 2 * count
    best = minimize(cost, start, bounds=bounds, constraints=sums, tol=1e-12).x
    distribution = Distribution(points, 0.01)
    assert distribution.solve(WEIGHT * forces, centres) == pytest.approx(WEIGHT * best, abs=0.1)
    assert not distribution.solve(0 * forces, centres).any()


def test_the_fault_filter_is_the_settled_kalman_filter_of_table_2():
    q, r, period = 1e-10, 1e-4, 0.001
    fault, variance, ours = 0.0, np.sqrt(q * r), FaultFilter(1)
    for difference in 100 + np.random.default_rng(0).normal(0, 30, 2000):
        variance += q
        gain = variance / (variance + r)
        fault, variance = fault + gain * (difference - fault), (1 - gain) * variance
        ours.update(np.array([difference]), period, period * np.sqrt(r / q), 0.5)
    assert ours.fault[0] == pytest.approx(fault, rel=1e-3)
    assert 0.5 * fault < ours.smoothed[0] < fault
