"""The frequencies of the sound structure, and each mode's shift from them."""

import math

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array

_SETTLED = (30, 3.0)  # frames and periods for which a mode must stay identified to have a baseline
_FINAL = 100  # frames after which only a sharper estimate replaces it
_PROOF = 6.0  # sigmas


class Baseline:
    """Keeps each mode's first settled frequency, and sharpens it for as long as it holds."""

    def __init__(self, modes: int) -> None:
        self._omega, self._sigma = np.ones(modes), np.full(modes, np.inf)
        self._found_at, self._streak, self._rests_on, self._shift = np.zeros((4, modes))

    def compare(
        self, time: float, omega: Array, sigma: Array, found: NDArray[np.bool_], threshold: float
    ) -> Array:
        """Return each frequency's shift as a share, or 0 while it is small or unproven.

        Args:
            time: s.
            omega: The frequencies, (m,), rad/s.
            sigma: Their standard deviations.
            found: Which of them mean anything.
            threshold: The smallest shift to report, as a share.
        """
        self._streak = (self._streak + 1) * found
        self._found_at = np.where(found, self._found_at, time)
        change, doubt = np.abs(omega - self._omega), np.hypot(sigma, np.maximum(sigma, self._sigma))
        periods = (time - self._found_at) * omega / (2 * math.pi)
        settled = (self._streak >= _SETTLED[0]) & (periods >= _SETTLED[1]) & (self._shift == 0)
        sharper = (sigma < 0.7 * self._sigma) & (change < 4 * doubt)
        # An early estimate may be surer than it should be, before any shaking has shown.
        riper = (self._rests_on < _FINAL) & (self._streak >= 2 * self._rests_on)
        if (take := settled & (sharper | riper)).any():
            self._omega[take], self._sigma[take] = omega[take], sigma[take]
            self._rests_on[take] = self._streak[take]
        proven = change > _PROOF * doubt / np.where(self._shift, 2, 1)  # half as much keeps it
        shifted = proven & ~take & (change > threshold * self._omega)
        self._shift = np.where(found, np.where(shifted, omega / self._omega - 1, 0.0), self._shift)
        return np.array(self._shift, float)
