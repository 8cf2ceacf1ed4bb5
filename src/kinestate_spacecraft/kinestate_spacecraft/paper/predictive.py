"""The predictive filter of Crassidis and Markley, for any system (section 3.1 of the paper).

The system is x' = f(x) + G(x) d with outputs y = c(x). Its model error d is held over each
interval, at the value that best explains the reading at the interval's end.
"""

from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array


class Expansion(NamedTuple):
    """The Taylor series ŷ(t + Δt) ≈ ŷ(t) + z + D d of equation 11; shapes (m,) and (m, q)."""

    drift: Array
    sensitivity: Array


def model_error(
    expansion: Expansion, output: Array, reading: Array, variance: Array, weight: Array
) -> Array:
    """Return the d that minimises dᵀ W d + ½ eᵀ R⁻¹ e, with e = ỹ - ŷ(t + Δt) (equations 12, 13).

    Args:
        expansion: z and D.
        output: ŷ(t), shape (m,).
        reading: ỹ(t + Δt), with NaN for what was not read.
        variance: The diagonal of R.
        weight: The diagonal of W, shape (q,). The minimum has 2 W where equation 13 prints W.
    """
    read = np.isfinite(reading)
    sensitivity, miss = expansion.sensitivity[read], (expansion.drift - reading + output)[read]
    weighted = sensitivity.T / variance[read]
    return -np.linalg.solve(weighted @ sensitivity + np.diag(2 * weight), weighted @ miss)


class CovarianceConstraint:
    """Equation 14: with a well chosen W, reading minus estimate has the covariance R."""

    def __init__(self, outputs: int) -> None:
        self._sum, self._count = np.zeros(outputs), np.zeros(outputs)

    def add(self, residual: Array, variance: Array) -> None:
        """Count one ỹ - ŷ, with NaN for what was not read."""
        read = np.isfinite(residual)
        self._sum[read] += residual[read] ** 2 / variance[read]
        self._count += read

    def ratio(self, outputs: slice) -> float | None:
        """Return the mean square of some outputs' residuals over R. Above 1, W is too large."""
        count = self._count[outputs].sum()
        return float(self._sum[outputs].sum() / count) if count else None
