import numpy as np
import pytest

from kinestate_biped.robust.sample.recovery import _sweep
from kinestate_biped.robust.stride.isolation import fit_signatures, smooth
from kinestate_biped.robust.stride.parity import Parity


def test_sweeping_solves_least_squares():
    rows = np.random.default_rng(0).normal(size=(9, 4))
    matrix = rows.T @ rows
    for pivot in range(3):
        _sweep(matrix, 4, pivot)
    solution, misfit = np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=None)[:2]
    assert matrix[:, 3] == pytest.approx([*solution, *misfit])
    assert -matrix[:3, :3] == pytest.approx(np.linalg.inv(rows[:, :3].T @ rows[:, :3]))


def test_the_evidence_is_the_ratio_of_two_least_squares_fits():
    rng = np.random.default_rng(0)
    nuisance, effects = rng.normal(size=(1, 3, 200)), rng.normal(size=(1, 2, 200))
    residuals = 0.4 * effects[:, 1] + nuisance[:, 2] + rng.normal(0, 0.1, 200)
    parity = Parity(np.empty(0), residuals, nuisance, np.array([1e-6]))
    fit = fit_signatures(parity, effects, np.zeros((1, 3)), trust=np.zeros(3))
    columns, target = smooth(np.vstack([nuisance[0], effects[0, 1]])).T, smooth(residuals[0])
    (*_, size), (with_it,) = np.linalg.lstsq(columns, target, rcond=None)[:2]
    (without,) = np.linalg.lstsq(columns[:, :3], target, rcond=None)[1]
    assert (fit.sizes[1], fit.evidence[1]) == pytest.approx((size, np.log(without / with_it)))
    assert fit.evidence[0] < 0.1 < 2 < fit.evidence[1]
