"""The survey's equations, against values that are found in another way."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from kinestate_modal.common.survey.cells import Cells
from kinestate_modal.common.survey.free_decay import FreeDecay, Segment
from kinestate_modal.common.survey.rest_view import RestView
from kinestate_modal.common.survey.sheet import smooth
from kinestate_modal.common.survey.subspace import stabilise

T = np.arange(200) / 25
POLES = np.array([-0.3 + 9j, -0.5 + 31j])
AMPLITUDES = np.array([[4 + 1j, -4 - 1j, 2 + 0.5j], [2j, 3j, -1j]])


def signal(poles=POLES):
    return (np.exp(np.outer(T, poles)) @ AMPLITUDES).real


def lingering(seed):
    return lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=(250, 3)), axis=0)[50:]


def rays(count=40):
    u, v = np.meshgrid(*[np.linspace(-0.6, 0.6, count)] * 2)
    return np.c_[u.ravel(), v.ravel(), np.ones(u.size)]


def test_a_segment_is_generalised_least_squares():
    x, sines = signal() + lingering(0), np.exp(np.outer(T, POLES))
    basis = np.c_[sines.real, -sines.imag, np.ones(len(T)), T]
    weighted = np.linalg.solve(toeplitz(0.8 ** np.arange(len(T))), basis).T
    solution = np.linalg.solve(weighted @ basis, weighted @ x)
    found = Segment.fit(T, x, POLES, -0.04 / np.log(0.8)).amplitudes
    np.testing.assert_allclose(found, solution[:2] + 1j * solution[2:4], atol=1e-3)


def test_the_jacobian_is_the_residuals_slope():
    def residual(change):
        return Segment.fit(T, signal(), POLES + change, 0.1).residual.ravel()

    steps = 1e-6 * np.r_[-np.eye(2), 1j * np.eye(2)]  # alphas, then omegas
    slopes = np.transpose([(residual(-step) - residual(step)) / 2e-6 for step in steps])
    np.testing.assert_allclose(Segment.fit(T, signal(), POLES, 0.1).jacobian(), slopes, atol=1e-3)


def test_sigmas_hold_in_noise_that_lingers():
    scores = []
    for seed in range(40):
        fit = FreeDecay(T, signal() + lingering(seed), POLES, [0]).refined()
        error = fit.poles - POLES
        scores.append(np.r_[error.real, error.imag] / np.concatenate(fit.sigmas()))
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_subspace_poles_are_the_true_ones_and_an_absent_sine_is_unstable():
    x = signal() + 0.01 * np.random.default_rng(0).normal(size=(len(T), 3))
    *present, absent = stabilise(FreeDecay(T, x, np.r_[POLES, -0.1 + 50j], [0]))
    assert [found.pole for found in present] == pytest.approx(POLES, abs=0.01)
    assert [found.orders for found in present] == [20, 20]
    assert not absent.is_stable


def test_cells_hold_a_slanted_plane_and_measure_its_shift_past_outliers():
    plane = np.array([0.2, -0.1, 0.5])
    points = rays() / (rays() @ plane)[:, None]
    cells = Cells([points], 25, 1000)
    np.testing.assert_allclose(cells.points(np.zeros(len(cells))) @ plane, 1, atol=1e-5)
    moved = 1.02 * points
    moved[::7] *= 1.3
    assert np.nanmedian(np.abs(cells.departures(moved) - 0.02)) < 1e-5


def test_a_ray_meets_the_nearer_of_two_triangles():
    view = RestView([(0.0, rays(20))])
    corners = np.array([[-9.0, -9, 0], [9, -9, 0], [0, 9, 0]])
    small = corners / 30 + [0, 0, 1]
    hits = view.cast(np.r_[corners + np.array([0, 0, 2]), small], np.arange(6).reshape(2, 3))
    x, y = (view.rays[:, :2] / view.rays[:, 2:]).T
    inside = (y > -0.3) & (2 * np.abs(x) < 0.3 - y)
    np.testing.assert_allclose(hits.ranges * view.rays[:, 2], np.where(inside, 1, 2))
    np.testing.assert_allclose(np.abs(hits.normals[:, 2]), 1)


def test_smoothing_takes_noise_off_a_faint_shape_and_leaves_a_clear_one():
    vertices, rng = rays(20), np.random.default_rng(0)
    true = np.array([vertices[:, 0] ** 2, np.sin(12 * vertices[:, 0])])
    sigma = np.array([[0.1], [1e-4]]) * np.ones(true.shape)
    found = smooth(vertices, vertices[:, :2], rng.normal(true, sigma), sigma**2)
    assert (np.std(found - true, axis=1) < [0.04, 1.2e-4]).all()
