"""The robust filter's state and its process model.

A mode is one complex number z = a + i b, whose real part is the coefficient. With the pole
p = -alpha + i omega it obeys z' = p z - i f / omega, which is eq. 5 with a known force f.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compiled
from kinestate_core.types import Array


class Layout:
    """Where things are in the state. The measured coordinates, `a` and `pose`, come first.

    `offset` is a static deflection, which adds to `a`.
    """

    def __init__(self, modes: int, sensors: int) -> None:
        self.modes, self.measured = modes, modes + 6 * sensors
        self.size = self.measured + 4 * modes
        self.a, self.pose = slice(0, modes), slice(modes, self.measured)
        self.b, self.omega, self.alpha, self.offset = (
            slice(start, start + modes) for start in range(self.measured, self.size, modes)
        )

    def observe(self, rows: Array) -> Array:
        """Return H times a state, or times a matrix whose rows go with the state."""
        measured = rows[: self.measured].copy()
        measured[self.a] += rows[self.offset]
        return measured

    def seen_by(self, sensor: int) -> NDArray[np.int64]:
        """Return the measured coordinates that one sensor's scans depend on."""
        index = np.arange(self.modes + 6)
        index[self.modes :] += 6 * sensor
        return index


@compiled
def advance(
    state: Array, covariance: Array, step: float, force: Array, shaking: Array, second_order: bool
) -> None:
    """Move the state and its covariance on by `step` seconds, in place, in O(n²).

    Args:
        state: As in `Layout`.
        covariance: Its covariance.
        step: s.
        force: Known and constant over the step, (m,), m/s².
        shaking: The variance that unknown forces add to each b, (m,), m²/s.
        second_order: Allow for the product of the errors of pole and amplitude.
    """
    modes, size = len(force), len(state)
    first = size - 4 * modes
    jacobians, noise = np.empty((modes, 6)), np.empty((modes, 3))
    for i in range(modes):
        b, omega, alpha = first + i, first + modes + i, first + 2 * modes + i
        pole, z = complex(-state[alpha], state[omega]), complex(state[i], state[b])
        turn, drive = cmath.exp(pole * step), -1j * force[i] / state[omega]
        forced = drive * (turn - 1) / pole
        by_pole = step * turn * (z + drive / pole) - forced / pole
        by_omega = 1j * by_pole - forced / state[omega]
        z = turn * z + forced
        state[i], state[b] = z.real, z.imag
        jacobians[i, 0], jacobians[i, 1] = turn.real, turn.imag
        jacobians[i, 2], jacobians[i, 3] = by_omega.real, by_omega.imag
        jacobians[i, 4], jacobians[i, 5] = -by_pole.real, -by_pole.imag
        span, decay = abs(step), 2 * state[alpha] * abs(step)
        power = shaking[i] * span * (-math.expm1(-decay) / decay if decay else 1.0)
        square = shaking[i] * (1 - cmath.exp(2 * pole * span)) / (2 * pole)
        doubt = step**2 * (covariance[omega, omega] + covariance[alpha, alpha])
        power += (
            second_order * min(doubt, 1.0) * (covariance[i, i] + covariance[b, b]) * abs(turn) ** 2
        )
        noise[i, 0], noise[i, 1] = (power + square.real) / 2, (power - square.real) / 2
        noise[i, 2] = square.imag / 2
    for _ in range(2):  # F P, and then F (F P)^T
        for i in range(modes):
            b, omega, alpha = first + i, first + modes + i, first + 2 * modes + i
            cos, sin = jacobians[i, 0], jacobians[i, 1]
            for j in range(size):
                x, y = covariance[i, j], covariance[b, j]
                w, d = covariance[omega, j], covariance[alpha, j]
                covariance[i, j] = cos * x - sin * y + jacobians[i, 2] * w + jacobians[i, 4] * d
                covariance[b, j] = sin * x + cos * y + jacobians[i, 3] * w + jacobians[i, 5] * d
        for j in range(size):
            for k in range(j):
                covariance[j, k], covariance[k, j] = covariance[k, j], covariance[j, k]
    for j in range(size):
        for k in range(j):
            covariance[k, j] = covariance[j, k]
    for i in range(modes):
        covariance[i, i] += noise[i, 0]
        covariance[first + i, first + i] += noise[i, 1]
        covariance[i, first + i] += noise[i, 2]
        covariance[first + i, i] += noise[i, 2]
