"""A frame as an information matrix and vector, and its use without inverting that matrix."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.types import Array

RANK = 1e-13  # of a diagonal entry, below which a pivot is rounding error


class Information(NamedTuple):
    """The log-likelihood y^T x - x^T J x / 2 of the measured coordinates x.

    These are the m coefficients and, in the robust method, the sensor's six pose errors.
    In the paper's terms J is M_Y / sigma², and y is <Phi, z>_Y / sigma².
    """

    matrix: Array
    vector: Array

    def plus(self, other: "Information") -> "Information":
        """Return what both say together."""
        return Information(self.matrix + other.matrix, self.vector + other.vector)

    def against(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Compare with a prediction, however poorly some directions are seen.

        Returns:
            A and w, with A^T A the inverse of the innovation's covariance, C + J^-1, and w the
            innovation times A. The Kalman correction of x is C A^T w.
        """
        lower = cholesky(np.ascontiguousarray(self.matrix), 0.0)
        pull = forward(lower, (self.vector - self.matrix @ mean)[:, None].copy())
        spread = lower.T @ covariance @ lower
        spread.flat[:: len(spread) + 1] += 1.0
        both = forward(cholesky(spread, 1.0), np.concatenate([lower.T, pull], axis=1).copy())
        return both[:, :-1], both[:, -1]

    def coarse(self) -> tuple[Array, Array, float]:
        """Return this frame's own coefficients, their covariance and condition (eq. 3 and 4b)."""
        values, vectors = np.linalg.eigh(self.matrix)
        largest = max(values[-1], 1e-100)
        values = np.maximum(values, 1e-15 * largest)
        covariance = (vectors / values) @ vectors.T
        return covariance @ self.vector, covariance, float(largest / values[0])


def correct(state: Array, covariance: Array, cross: Array, gain: Array, white: Array) -> None:
    """Apply a Kalman update in place.

    Args:
        state: (n,).
        covariance: (n, n).
        cross: The covariance of the measured coordinates with the state, (d, n).
        gain: A, from `Information.against`.
        white: w, likewise.
    """
    root = gain @ cross
    state += white @ root
    covariance -= root.T @ root


@compiled
def cholesky(matrix: Array, least: float) -> Array:
    """Return L with L L^T = matrix, whose pivots are at least `least`; it may be singular."""
    size = len(matrix)
    lower = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            total = matrix[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i > j:
                lower[i, j] = total / lower[j, j]
            elif least or total > RANK * matrix[j, j]:
                lower[j, j] = math.sqrt(max(total, least))
            else:
                break
    return lower


@compiled
def forward(lower: Array, right: Array) -> Array:
    """Overwrite `right` with the solution of L x = right, which is zero where L is singular."""
    for i in range(len(lower)):
        for k in range(i):
            factor = lower[i, k]
            for j in range(right.shape[1]):
                right[i, j] -= factor * right[k, j]
        scale = 1 / lower[i, i] if lower[i, i] else 0.0
        for j in range(right.shape[1]):
            right[i, j] *= scale
    return right
