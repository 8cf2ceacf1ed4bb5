"""The CoM from the planned ZMP and the acceleration, with a linear inverted pendulum (eq. 1-5)."""

import math

import numpy as np

from kinestate_core.types import GRAVITY, Array

_ZMP_ERROR, _ZMP_ERROR_TIME = 0.02, 0.2  # m and s: how far and how long the ZMP strays from plan
_ACCEL_NOISE, _MODEL_NOISE = 0.005, 0.02  # m/s² per root hertz


class ComFilter:
    """A Kalman filter for each horizontal axis, on the CoM c, its velocity and the ZMP error e.

    The pendulum gives c'' = (g / z_c) (c - p_act), with p_act = p_ref - e (eq. 1 and 4). That both
    moves the state and predicts the accelerometer, whose innovation corrects the CoM (eq. 5).
    """

    def __init__(self, com_height: float) -> None:
        self._omega_squared = GRAVITY / com_height
        self._state = np.zeros((3, 2))
        self._covariance = np.zeros((3, 3))

    def update(self, planned_zmp: Array, accel: Array, dt: float) -> Array:
        """Return the CoM, (2,), in the ground-fixed frame of the planned ZMP. A `dt` of 0 restarts.

        Args:
            planned_zmp: (2,) p_ref, m.
            accel: (2,) horizontal acceleration, m/s².
            dt: Seconds since the last call.
        """
        w2 = self._omega_squared
        if dt == 0:
            self._state = np.array([planned_zmp + accel / w2, np.zeros(2), np.zeros(2)])
            self._covariance = np.diag([_ZMP_ERROR**2, 0.01, _ZMP_ERROR**2])
            return np.array(self._state[0])
        fade = math.exp(-dt / _ZMP_ERROR_TIME)
        step = np.array([[1, dt, 0], [w2 * dt, 1, w2 * dt], [0, 0, fade]])
        state = step @ self._state
        state[1] -= w2 * dt * planned_zmp
        covariance = step @ self._covariance @ step.T
        covariance[1, 1] += _MODEL_NOISE**2 * dt
        covariance[2, 2] += _ZMP_ERROR**2 * (1 - fade**2)

        output = np.array([w2, 0.0, w2])
        cross = covariance @ output
        gain = cross / (output @ cross + _ACCEL_NOISE**2 / dt)
        self._state = state + np.outer(gain, accel - (output @ state - w2 * planned_zmp))
        covariance -= np.outer(gain, cross)
        self._covariance = (covariance + covariance.T) / 2
        return np.array(self._state[0])
