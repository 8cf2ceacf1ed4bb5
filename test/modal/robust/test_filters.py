"""The process models, the update and the batch fit, against plain mathematics."""

import numpy as np
import pytest
from scipy.linalg import expm

from kinestate_modal import ModalParams
from kinestate_modal.common.information import Information, correct
from kinestate_modal.common.oscillators import Layout, advance
from kinestate_modal.common.priors import Priors
from kinestate_modal.paper.method import process, unscented
from kinestate_modal.robust.identify.decay_fit import DecayFit
from kinestate_modal.robust.identify.history import Entry
from kinestate_modal.simulation import pendulum_scene

LAYOUT, STEP, FORCE = Layout(2, 1), 0.13, np.array([0.7, -2.0])
OMEGA, ALPHA = np.array([4.0, 11.0]), np.array([0.0, 1.5])


def some_state(rng):
    state = rng.normal(size=LAYOUT.size)
    state[LAYOUT.omega], state[LAYOUT.alpha] = OMEGA, ALPHA
    return state


def advanced(state, covariance=None, shaking=(0.0, 0.0)):
    state = state.copy()
    covariance = np.zeros((len(state),) * 2) if covariance is None else covariance.copy()
    advance(state, covariance, STEP, FORCE, np.array(shaking), False)
    return state, covariance


def exactly(a, v, mode):
    stiffness = OMEGA[mode] ** 2 + ALPHA[mode] ** 2
    system = np.array([[0, 1, 0], [-stiffness, -2 * ALPHA[mode], FORCE[mode]], [0, 0, 0]])
    return (expm(STEP * system) @ [a, v, 1])[:2]


def test_both_process_models_solve_the_forced_oscillator():
    before = some_state(np.random.default_rng(0))
    after, _ = advanced(before)
    (a, v), moved = (
        (x[LAYOUT.a], -ALPHA * x[LAYOUT.a] - OMEGA * x[LAYOUT.b]) for x in (before, after)
    )
    expected = np.transpose([exactly(a[mode], v[mode], mode) for mode in range(2)])
    assert np.array(moved) == pytest.approx(expected)
    assert process(np.array([a, v, OMEGA, ALPHA]), STEP, FORCE)[:2] == pytest.approx(expected)


def test_equation_five_holds_at_zero_frequency():
    assert process(np.array([[1.0], [2.0], [0.0], [0.0]]), 0.5, np.zeros(1)).ravel().tolist() == [
        2,
        2,
        0,
        0,
    ]


def test_the_covariance_moves_by_the_jacobian():
    rng = np.random.default_rng(1)
    state, root = some_state(rng), rng.normal(size=(LAYOUT.size,) * 2)
    steps = 1e-6 * np.eye(LAYOUT.size)
    jacobian = np.transpose([advanced(state + s)[0] - advanced(state - s)[0] for s in steps]) / 2e-6
    assert advanced(state, root @ root.T)[1] == pytest.approx(
        jacobian @ root @ root.T @ jacobian.T, abs=1e-6
    )


def test_the_process_noise_is_that_of_a_white_force():
    covariance = advanced(some_state(np.random.default_rng(2)), shaking=(0.3, 2.0))[1]
    ages = (np.arange(2000) + 0.5) * STEP / 2000
    for mode, level in enumerate((0.3, 2.0)):
        kicks = 1j * np.exp((1j * OMEGA[mode] - ALPHA[mode]) * ages)
        parts, own = np.array([kicks.real, kicks.imag]), [mode, LAYOUT.b.start + mode]
        assert covariance[np.ix_(own, own)] == pytest.approx(
            level * parts @ parts.T * STEP / 2000, rel=1e-5
        )


def test_the_unscented_transform_agrees_with_sampling():
    rng = np.random.default_rng(3)
    mean, sigma = np.r_[1.0, -0.5, 2.0, 3.0, OMEGA, ALPHA], np.repeat([0.2, 1.0, 0.5, 0.2], 2)
    drawn = process(rng.normal(mean, sigma, (40_000, 8)).reshape(-1, 4, 2), STEP, FORCE).reshape(
        -1, 8
    )
    found, covariance = unscented(mean, np.diag(sigma**2), STEP, FORCE)
    assert found == pytest.approx(drawn.mean(axis=0), abs=0.03)
    assert np.sqrt(covariance.diagonal()) == pytest.approx(drawn.std(axis=0), rel=0.03)


@pytest.mark.parametrize("rank", [2, 9])
def test_the_update_needs_no_inverse_of_the_information(rank):
    rng = np.random.default_rng(rank)
    rows, root, measured = (
        rng.normal(size=(rank, 5)),
        rng.normal(size=(8, 8)),
        rng.normal(size=rank),
    )
    state, covariance, wide = rng.normal(size=8), root @ root.T, np.c_[rows, np.zeros((rank, 3))]
    kalman = covariance @ wide.T @ np.linalg.inv(wide @ covariance @ wide.T + np.eye(rank))
    expected = state + kalman @ (measured - wide @ state), covariance - kalman @ wide @ covariance
    gain, white = Information(rows.T @ rows, measured @ rows).against(state[:5], covariance[:5, :5])
    correct(state, covariance, covariance[:5].copy(), gain, white)
    assert state == pytest.approx(expected[0])
    assert covariance == pytest.approx(expected[1])


def test_the_batch_fits_gradients_match_finite_differences():
    priors, rng = (
        Priors.of(pendulum_scene().structure, ModalParams(), 1.0),
        np.random.default_rng(4),
    )
    size, blank = priors.layout.size, Information(np.eye(10), np.zeros(10))
    entries = [Entry(t, t, 1, (0,), blank, None, None) for t in (0.0, 0.3, 0.7)]
    fit = DecayFit(priors, entries, *rng.normal(size=(3, size)))
    basis = fit.design(fit.state)[0]
    for index, step in enumerate(1e-6 * np.eye(size)):
        slope = (fit.design(fit.state + step)[1] - fit.design(fit.state - step)[1]) / 2e-6
        assert slope == pytest.approx(
            np.outer(basis[:, index], np.eye(10)[fit.coordinate[index]]), abs=1e-7
        )
