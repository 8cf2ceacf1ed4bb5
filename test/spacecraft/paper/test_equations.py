"""The paper's equations, against finite differences and SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from kinestate_spacecraft.paper import taylor
from kinestate_spacecraft.paper.predictive import CovarianceConstraint, Expansion, model_error
from spacecraft.exact import ACTUATION, STATE, exact, jacobian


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
