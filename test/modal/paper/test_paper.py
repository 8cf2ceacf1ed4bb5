"""The paper's method."""

import dataclasses

import numpy as np
import pytest

from kinestate_core.transforms import Pose
from kinestate_modal import ModalModel, ModalParams, Scan, Shape
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Surface
from kinestate_modal.paper.decomposition import Decomposition
from kinestate_modal.paper.method import PaperMethod, unscented
from kinestate_modal.simulation import pendulum_scene, plate_scene, shell_scene, simulate
from modal.runs import lasting, rms, run


def test_the_decomposition_is_unbiased_with_the_covariance_of_equation_four():
    result = run(pendulum_scene(), method="paper")
    errors = [e.coarse.coefficients for e in result.estimates] - result.recording.truth.coefficients
    sigmas = errors / np.array([estimate.coarse.sigma for estimate in result.estimates])
    assert np.abs(sigmas.mean(axis=0)).max() < 0.25
    assert sigmas.std(axis=0) == pytest.approx(1.0, abs=0.15)


def test_the_first_estimate_is_that_of_equation_seven():
    result = run(lasting(pendulum_scene(), 0.05).with_sensors(range_noise=1e-4), method="paper")
    (first,) = result.estimates
    assert first.shape.coefficients == pytest.approx(first.coarse.coefficients, abs=1e-3)
    assert first.shape.covariance == pytest.approx(first.coarse.covariance, rel=0.01, abs=1e-8)
    assert not first.rates.any()
    assert first.modes.omega == pytest.approx(result.recording.prior.omega)


def test_the_pendulums_parameters_converge_within_six_seconds():
    result = run(pendulum_scene(), method="paper")
    assert result.estimates[90].modes.omega[:2] == pytest.approx([4.31, 8.68], rel=0.01)
    assert result.modes.alpha[:2] == pytest.approx([0.049, 0.143], rel=0.15)
    assert result.modes.identified[:2].all()
    assert result.shape_error() < 0.05


def test_filtering_beats_the_coarse_estimates_on_the_plate():
    result = run(plate_scene(), method="paper")
    truth, late = result.recording.truth.coefficients[-50:], result.estimates[-50:]
    filtered, coarse = (
        [getattr(e, part).coefficients for e in late] for part in ("shape", "coarse")
    )
    assert rms(filtered - truth) < rms(coarse - truth) / 20
    assert result.shape_error() < 0.25


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_the_condition_number_shows_a_partial_view(method):
    whole, part = (
        run(lasting(plate_scene(coverage=share), 60.0), method=method).estimates[0].condition
        for share in (1.0, 0.25)
    )
    assert whole < 10 < 1e4 < part


def test_a_curved_shell():
    result = run(
        dataclasses.replace(shell_scene(), duration=10.0, prior_error=0.05), method="paper"
    )
    assert result.worst_frequency < 0.01
    assert result.shape_error() < 0.15


def test_equation_nine_gives_the_scatter_of_the_surface():
    model, rng = simulate(shell_scene()).prior, np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    drawn = np.tensordot(rng.normal(size=(4000, 6)) @ root.T, model.modes, 1)
    sigma = Shape(np.zeros(6), root @ root.T).deflection_sigma(model)
    assert sigma == pytest.approx(np.sqrt((drawn**2).sum(axis=2).mean(axis=0)), rel=0.05)


def flat_square():
    vertices = np.array([[-1.0, -1, 2], [1, -1, 2], [1, 1, 2], [-1, 1, 2]])
    return ModalModel(vertices, [[0, 1, 2], [0, 2, 3]], [[[0, 0, 1.0]] * 4], [3.0], [0.0])


def test_the_sigma_of_equation_four_is_the_unbiased_one_of_the_residuals():
    points = np.array([[0.5, 0, 2.1], [0, 0.5, 2.3], [-0.5, 0, 2.2], [0, -0.5, 2.6]])
    found = Decomposition(Surface(flat_square()))(Scan(points, Pose()), 0.0, 0.1)
    coefficients, covariance, _ = found.information.coarse()
    assert coefficients == pytest.approx([0.3])
    assert covariance[0, 0] == pytest.approx((0.14 + 0.01) / (3 + 1) / 4, rel=1e-6)  # and the prior


def test_the_process_noise_of_equation_six_is_what_one_period_adds():
    model, params = flat_square(), ModalParams(paper_process_noise=0.1)
    method = PaperMethod(Surface(model), Priors.of(model, params, 1.0), params)
    method._spread = 2.0
    covariance = method._predict(2 * np.pi / 3, np.zeros(1))[1]
    assert np.sqrt(covariance.diagonal()[:2]) == pytest.approx([0.2, 0.2 * 3])


def test_the_unscented_transform_is_exact_for_known_poles():
    covariance = np.diag([0.3, 0.7, 0.0, 0.0])
    found = unscented(np.array([1.0, 2, 3, 0]), covariance, np.pi / 6, np.zeros(1))
    assert found[0] == pytest.approx([2 / 3, -3, 3, 0])
    assert found[1].diagonal()[:2] == pytest.approx([0.7 / 9, 0.3 * 9])
