"""The spacecraft as a system for the predictive filter: equations 19 to 21, with wheels added.

The state is x = (q, ω, p), the outputs are (q, ω), and the model error d = (d₁, d₂) acts on ω'
and on p', the six terms of the inertia.
"""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_spacecraft.common.inertia import matrix
from kinestate_spacecraft.paper.predictive import Expansion

_BY_TERM = np.array([matrix(unit) for unit in np.eye(6)])  # ∂J/∂p
_ANGLE_PER_STEP = 0.2  # rad
_MOST_STEPS = 50


class Actuation(NamedTuple):
    """External torque u in N m, and the wheels' momentum h in N m s at the start with its rate."""

    torque: Array
    wheels: Array
    wheel_torque: Array


def _skew(v: Array) -> Array:
    x, y, z = v.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _xi(q: Array) -> Array:
    """Return Ξ(q) of equation 6, for which q' = ½ Ξ(q) ω."""
    x, y, z, w = q.tolist()
    return np.array([[w, -z, y], [z, w, -x], [-y, x, w], [-x, -y, -z]])


def expand(state: Array, actuation: Actuation, dt: float) -> Expansion:
    """Return z and D: the attitude to third order (equation 20), the rate to second (21)."""
    q, rate, j = state[:4], state[4:7], matrix(state[7:])
    inverse, spin, xi = np.linalg.inv(j), _skew(rate), _xi(q)
    momentum = j @ rate + actuation.wheels
    acceleration = inverse @ (
        actuation.torque - actuation.wheel_torque - spin @ momentum
    )  # f₂ + g u
    by_rate = inverse @ (_skew(momentum) - spin @ j)  # F₂ω
    by_terms = -inverse @ (_BY_TERM @ acceleration + _BY_TERM @ rate @ spin.T).T  # F₂p + Gp
    by_time = -inverse @ spin @ actuation.wheel_torque

    turning, square = xi @ rate, rate @ rate
    coasting = dt / 2 * (turning - dt / 4 * square * q - dt**2 / 24 * square * turning)
    q_gain = dt**2 / 4 * (xi + dt / 3 * (_xi(turning) / 2 - np.outer(q, rate) + xi @ by_rate))
    rate_gain = dt * (np.eye(3) + dt / 2 * by_rate)
    first = np.vstack([q_gain, rate_gain])  # how ω' reaches the outputs
    second = np.vstack([dt**3 / 12 * xi, dt**2 / 2 * np.eye(3)])  # and how ω'' does
    drift = first @ acceleration + second @ by_time
    drift[:4] += coasting
    return Expansion(drift, np.hstack([first, second @ by_terms]))


def propagate(state: Array, actuation: Actuation, error: Array, dt: float) -> Array:
    """Integrate equation 19 over an interval with the model error held, by Runge-Kutta."""

    def slope(x: Array, time: float) -> Array:
        rate, j = x[4:7], matrix(x[7:])
        momentum = j @ rate + actuation.wheels + time * actuation.wheel_torque
        torque = actuation.torque - actuation.wheel_torque - _skew(rate) @ momentum
        return np.concatenate(
            [_xi(x[:4]) @ rate / 2, np.linalg.solve(j, torque) + error[:3], error[3:]]
        )

    steps = int(min(1 + math.hypot(*state[4:7]) * dt / _ANGLE_PER_STEP, _MOST_STEPS))
    h = dt / steps
    for step in range(steps):
        a = slope(state, step * h)
        b = slope(state + h / 2 * a, (step + 0.5) * h)
        c = slope(state + h / 2 * b, (step + 0.5) * h)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c, (step + 1) * h))
    state[:4] /= math.hypot(*state[:4])
    return state
