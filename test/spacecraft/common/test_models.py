"""The pieces of mathematics, against finite differences and SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.paper import taylor
from kinestate_spacecraft.paper.predictive import CovarianceConstraint, Expansion, model_error
from kinestate_spacecraft.robust import dynamics
from kinestate_spacecraft.simulation.flight import reference
from spacecraft.helpers import PAPER, angles, flown

TERMS = np.array(PAPER.inertia)
ATTITUDE = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_quat()
RATE = np.array([0.2, -0.3, 0.25])
STATE = np.concatenate([ATTITUDE, RATE, TERMS])
ACTUATION = taylor.Actuation(
    np.array([3.0, -5, 4]), np.array([20.0, 10, -30]), np.array([2.0, 1, -3])
)


def exact(dt, error):
    def slope(t, x):
        q, w, j = x[:4], x[4:7], inertia.matrix(x[7:])
        torque, wheels, wheel_torque = ACTUATION
        net = torque - wheel_torque - np.cross(w, j @ w + wheels + t * wheel_torque)
        turning = [*(q[3] * w + np.cross(q[:3], w)) / 2, -q[:3] @ w / 2]
        return [*turning, *np.linalg.solve(j, net) + error[:3], *error[3:]]

    return solve_ivp(slope, (0, dt), STATE, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]


def jacobian(function, steps):
    return np.column_stack(
        [(function(step) - function(-step)) / (2 * step.sum()) for step in np.diag(steps)]
    )


def test_the_taylor_drift_has_the_orders_of_equations_20_and_21():
    def miss(dt):
        error = STATE[:7] + taylor.expand(STATE, ACTUATION, dt).drift - exact(dt, np.zeros(9))[:7]
        return np.array([np.linalg.norm(error[:4]), np.linalg.norm(error[4:])])

    assert miss(0.1) / miss(0.05) == pytest.approx([16, 8], rel=0.05)


def test_the_taylor_sensitivity_matches_finite_differences():
    def miss(dt):
        numeric = jacobian(lambda d: exact(dt, d)[:7], [1e-3] * 3 + [1.0] * 6)
        error = taylor.expand(STATE, ACTUATION, dt).sensitivity - numeric
        blocks = [np.s_[:4, :3], np.s_[4:, :3], np.s_[:4, 3:], np.s_[4:, 3:]]
        return np.array([np.linalg.norm(error[b]) / np.linalg.norm(numeric[b]) for b in blocks])

    assert (miss(0.05) < [1e-3, 1e-3, 0.03, 0.03]).all()
    assert miss(0.1) / miss(0.05) == pytest.approx([4, 4, 2, 2], rel=0.1)


def test_the_papers_propagation_holds_the_model_error():
    error = np.array([0.01, -0.02, 0.01, 1, -2, 1, 0.5, 0.3, -1])
    assert taylor.propagate(STATE, ACTUATION, error, 0.3) == pytest.approx(
        exact(0.3, error), abs=1e-6
    )


def test_the_model_error_minimises_the_cost_of_equation_12_for_any_system():
    random = np.random.default_rng(0)
    expansion = Expansion(random.normal(size=5), random.normal(size=(5, 3)))
    output, reading = random.normal(size=(2, 5))
    reading[2] = np.nan
    variance, weight = random.uniform(0.5, 2, 5), random.uniform(0.5, 2, 3)

    def cost(d):
        miss = reading - output - expansion.drift - expansion.sensitivity @ d
        return d @ (weight * d) + np.nansum(miss**2 / variance) / 2

    found = model_error(expansion, output, reading, variance, weight)
    assert found == pytest.approx(minimize(cost, np.zeros(3)).x, abs=1e-5)


def test_the_covariance_constraint_counts_only_what_was_read():
    constraint = CovarianceConstraint(2)
    constraint.add(np.array([2.0, np.nan]), np.array([2.0, 1.0]))
    assert constraint.ratio(slice(0, 2)) == 2
    assert constraint.ratio(slice(1, 2)) is None


def filter_step(errors, dt):
    """Propagate with the filter's errors added, and return attitude, rate and the transition."""
    torque, wheels, wheel_torque = ACTUATION
    slope, start = np.array([5.0, 2, -4]), errors[dynamics.WHEELS : dynamics.NEXT_WHEELS]
    wheel_torque = wheel_torque + (errors[dynamics.NEXT_WHEELS :] - start) / dt
    drive = dynamics.Drive(
        torque - errors[dynamics.DELAY] * slope,
        slope,
        errors[dynamics.DISTURBANCE : dynamics.DELAY],
        wheels + start,
        wheel_torque,
        wheel_torque,
        True,
    )
    attitude = (Rotation.from_quat(ATTITUDE) * Rotation.from_rotvec(errors[:3])).as_quat()
    chart, transition = inertia.to_chart(TERMS) + errors[6:12], np.empty((len(errors), 6))
    attitude, rate, done = dynamics.propagate(
        attitude, RATE + errors[3:6], chart, drive, dt, transition
    )
    assert done
    return np.array(attitude), np.array(rate), transition


@pytest.mark.parametrize("dt", [0.1, 2.0])
def test_the_filters_step_and_its_jacobian(dt):
    none = np.zeros(dynamics.STATES + 3)
    attitude, rate, transition = filter_step(none, dt)
    assert [*attitude, *rate] == pytest.approx(exact(dt, np.zeros(9))[:7], abs=1e-6)

    def moved(errors):
        other, other_rate, _ = filter_step(errors, dt)
        return np.array([*angles(other, attitude), *other_rate])

    for numeric, analytic in zip(jacobian(moved, none + 1e-5).T, transition, strict=True):
        assert np.linalg.norm(analytic - numeric) <= 0.01 * np.linalg.norm(numeric) + 1e-9


def test_the_inertias_coordinates_and_their_jacobian():
    chart = inertia.to_chart(TERMS)
    terms, slopes = inertia.from_chart(chart)
    assert terms == pytest.approx(TERMS)
    numeric = jacobian(lambda step: np.array(inertia.from_chart(chart + step)[0]), [1e-6] * 6)
    assert np.transpose(slopes) == pytest.approx(numeric, abs=1e-6)
    assert inertia.matrix(inertia.inverse(terms)) @ inertia.matrix(terms) == pytest.approx(
        np.eye(3)
    )


def test_any_symmetric_matrix_is_judged_and_repaired():
    for terms in np.random.default_rng(1).normal([2, 2, 2, 0, 0, 0], 0.6, (200, 6)):
        (least, middle, most), axes = inertia.principal(terms)
        assert np.linalg.det(axes) == pytest.approx(1)
        assert inertia.is_physical(terms) == (most < least + middle)
        assert inertia.is_physical(inertia.nearest_physical(terms))
        if inertia.is_physical(terms):
            assert inertia.nearest_physical(terms) == pytest.approx(terms)


def test_the_repair_moves_the_term_that_is_least_sure():
    repaired = inertia.nearest_physical((1, 1, 3, 0, 0, 0), (0.01, 0.01, 1, 0.01, 0.01, 0.01))
    assert repaired == pytest.approx((1, 1, 2, 0, 0, 0), abs=1e-3)


def test_the_reference_rate_is_that_of_the_reference_attitude():
    t = np.linspace(0, 600, 50)
    turn = angles(reference(t + 1e-4)[0], reference(t - 1e-4)[0])
    assert turn / 2e-4 == pytest.approx(reference(t)[1], abs=1e-8)


def test_the_predictive_controller_tracks_the_manoeuvre():
    flight = flown(PAPER, 0)
    attitude, rate = reference(flight.t)
    assert np.abs(angles(flight.true_attitude, attitude)).max() < 0.06
    assert np.abs(flight.true_rate - rate).max() < 0.01
