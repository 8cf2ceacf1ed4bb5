"""The process model.

A sine is one complex number z = a + i b, whose real part is its coefficient. With the pole
p = -alpha + i omega it obeys z' = p z - i f / omega, which is eq. 5 with a known force f.
"""

import cmath
import math

import numpy as np

from kinestate_core.jit import compilable, compiled
from kinestate_core.types import Array


@compilable
def transition(
    z: complex, pole: complex, turn: complex, force: float, step: float
) -> tuple[complex, complex, complex]:
    """Return z a step later, and its derivatives by p and by omega; `turn` is exp(p step)."""
    drive = -1j * force / pole.imag / pole
    forced = drive * (turn - 1)
    by_pole = step * turn * (z + drive) - forced / pole
    return turn * z + forced, by_pole, 1j * by_pole - forced / pole.imag


@compiled
def advance(state: Array, covariance: Array, step: float, force: Array, shaking: Array) -> None:
    """Move the state and its covariance on by `step` seconds, or back, in place, in O(n²).

    Args:
        state: a, b, omega and alpha, each for all k sines, and then whatever stands still.
        covariance: Its covariance.
        step: s.
        force: Known and constant over the step, (k,), m/s².
        shaking: The variance that unknown forces add to each b, (k,), m²/s.
    """
    sines, size, span = len(force), len(state), abs(step)
    jacobians = np.empty((sines, 6))
    for i in range(sines):
        pole = complex(-state[3 * sines + i], state[2 * sines + i])
        turn = cmath.exp(complex(min(pole.real * step, 1.0), pole.imag * step))  # back, not far
        z, by_pole, by_omega = transition(
            complex(state[i], state[sines + i]), pole, turn, force[i], step
        )
        state[i], state[sines + i] = z.real, z.imag
        jacobians[i, 0], jacobians[i, 1] = turn.real, turn.imag
        jacobians[i, 2], jacobians[i, 3] = by_omega.real, by_omega.imag
        jacobians[i, 4], jacobians[i, 5] = -by_pole.real, -by_pole.imag
    for _ in range(2):  # F P, and then F (F P)^T
        for i in range(sines):
            cos, sin = jacobians[i, 0], jacobians[i, 1]
            a_omega, b_omega = jacobians[i, 2], jacobians[i, 3]
            a_alpha, b_alpha = jacobians[i, 4], jacobians[i, 5]
            a, b = covariance[i], covariance[sines + i]
            omega, alpha = covariance[2 * sines + i], covariance[3 * sines + i]
            for j in range(size):
                x, y = a[j], b[j]
                a[j] = cos * x - sin * y + a_omega * omega[j] + a_alpha * alpha[j]
                b[j] = sin * x + cos * y + b_omega * omega[j] + b_alpha * alpha[j]
        for j in range(2 * sines):
            for k in range(j + 1, size):
                covariance[j, k], covariance[k, j] = covariance[k, j], covariance[j, k]
    for j in range(2 * sines):  # rounding must not make it lopsided
        for k in range(j + 1, size):
            covariance[j, k] = covariance[k, j]
    for i in range(sines):
        pole, b = complex(-state[3 * sines + i], state[2 * sines + i]), sines + i
        decay = -2 * pole.real * span
        power = shaking[i] * span * (-math.expm1(-decay) / decay if decay else 1.0)
        square = shaking[i] * (1 - cmath.exp(2 * pole * span)) / (2 * pole)
        covariance[i, i] += (power + square.real) / 2
        covariance[b, b] += (power - square.real) / 2
        covariance[i, b] += square.imag / 2
        covariance[b, i] += square.imag / 2
