"""The mathematics that both methods share, against values worked by hand."""

import math

import numpy as np
import pytest

from kinestate_modal import ModalModel, ModalParams
from kinestate_modal.common.identification import Identifier, aliased
from kinestate_modal.common.information import Information
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.statistics import EVIDENCE, proof
from kinestate_modal.common.surface import Surface

# Two triangles with areas of 1 and 3; the shape lifts the corners of the first by 2.
VERTICES = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [5, 0, 0], [8, 0, 0], [5, 2, 0.0]])
SHAPE = np.repeat([[0, 0, 2.0], [0, 0, 0]], 3, axis=0)
MODEL = ModalModel(VERTICES, np.arange(6).reshape(2, 3), SHAPE[None], [12.0], [0.0])
PRIORS = Priors.of(MODEL, ModalParams(), 8.0)


def test_a_shapes_scale_is_its_rms_over_the_area():
    assert Surface(MODEL).scale == pytest.approx([1.0])


def test_the_band_holds_the_truths_from_which_the_model_is_a_fifth_off():
    assert (*PRIORS.low, *PRIORS.high) == pytest.approx((10.0, 15.0))
    assert PRIORS.omega_sigma == pytest.approx([np.linspace(10, 15, 10**5).std()], rel=1e-4)


def test_equations_three_and_four():
    matrix = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 12]])
    coefficients, covariance, condition = Information(matrix, np.array([3.0, 0, 6])).coarse()
    assert coefficients == pytest.approx([2, -1, 0.5])
    assert covariance @ matrix == pytest.approx(np.eye(3))
    assert condition == pytest.approx(12.0)


@pytest.mark.parametrize("sampling", [4.0, 11.0, 23.0, 27.0, 40.0])
def test_an_alias_is_another_frequency_of_the_band_that_gives_the_same_frames(sampling):
    for omega in np.arange(10.05, 15, 0.3):
        twins = [sign * omega + k * sampling for sign in (1, -1) for k in range(-9, 10) if k]
        assert aliased(omega, 10.0, 15.0, sampling) == any(10 <= twin <= 15 for twin in twins)


def test_proof_is_equally_rare_for_any_freedom():
    assert proof(2) == pytest.approx(EVIDENCE)
    assert math.exp(-proof(4) / 2) * (1 + proof(4) / 2) == pytest.approx(math.exp(-EVIDENCE / 2))


@pytest.mark.parametrize(
    ("omega", "sigma", "shift"), [(11.4, 0.01, -0.05), (11.4, 0.1, 0.0), (11.94, 0.001, 0.0)]
)
def test_a_shift_must_be_both_proven_and_large(omega, sigma, shift):
    identifier = Identifier(PRIORS)
    for frame, now in enumerate([12.0] * 200 + [omega]):
        identifier.note(0.05 * frame, np.ones(1), 1.0)
        poles, variances = np.array([[now], [0.0]]), np.full((2, 1), sigma**2)
        modes = identifier.judge(poles, variances, np.full(1, 100.0), 0.01)
    assert modes.shift == pytest.approx([shift])
