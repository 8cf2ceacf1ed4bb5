"""The fault as the slow part of the difference between sensor and virtual sensor (eq. 24-33)."""

import math

import numpy as np

from kinestate_core.types import Array


class FaultFilter:
    """The Kalman filter of eq. 27 in its steady state, and the low-pass that follows it.

    The fault eta is a random walk seen through N_meas - N_virtual, so the Kalman gain settles at
    about sqrt(Q / R), whatever Q and R are by themselves: a time constant of T sqrt(R / Q).

    Attributes:
        fault: Eta, which recovery subtracts.
        smoothed: Eta after the low-pass, which the thresholds judge.
    """

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.fault = np.zeros(shape)
        self.smoothed = np.zeros(shape)

    def update(self, difference: Array, dt: float, time_constant: float, smoothing: float) -> None:
        """Take in N_meas - N_virtual. Where it is NaN, the fault stays as it is."""
        innovation = np.where(np.isnan(difference), 0.0, difference - self.fault)
        self.fault = self.fault - math.expm1(-dt / time_constant) * innovation
        follow = -math.expm1(-dt / smoothing) if smoothing else 1.0
        self.smoothed = self.smoothed + follow * (self.fault - self.smoothed)
