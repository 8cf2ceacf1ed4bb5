"""The vector code gives what the same functions give in NumPy."""

import numba
import numpy as np
import pytest

from kinestate_modal.common import lanes


def exercise(values, out):
    a, b = lanes.load(values, 1), lanes.load(values, 9)
    low, high = lanes.less(a, 0.0), lanes.less(0.5, b)
    mixed = (a + b, a - 2.0, 3.0 * b, a / b, 1.0 - a, b * a, lanes.filled(1.5), b + 1.0)
    lanes.store(out, 0, lanes.totals(mixed))
    lanes.store(out, 8, lanes.only(low, b))
    lanes.store(out, 16, lanes.only(high, b) - lanes.only(low, a))
    return low, high, lanes.count(low), lanes.first(high | 256), lanes.total(b)


@pytest.fixture(scope="module")
def compiled():
    return numba.njit(exercise)


@pytest.mark.parametrize("seed", range(6))
def test_compiled_lanes_equal_their_numpy_form(compiled, seed):
    values = np.random.default_rng(seed).normal(size=17)
    if seed % 2:
        values[1 + seed] = np.nan
    expected, found = np.zeros((2, 3, 8))
    assert compiled(values, found) == pytest.approx(exercise(values, expected))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("values", [np.zeros(40)[::2], np.zeros(20, np.float32)])
def test_an_array_that_would_be_misread_is_refused(compiled, values):
    with pytest.raises(numba.TypingError):
        compiled(values, np.zeros(24))
