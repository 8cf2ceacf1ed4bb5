"""The inertia's algebra, against NumPy and finite differences."""

import numpy as np
import pytest

from kinestate_spacecraft.common import inertia
from spacecraft.exact import TERMS, jacobian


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
