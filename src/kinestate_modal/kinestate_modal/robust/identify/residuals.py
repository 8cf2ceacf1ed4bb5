"""What a free-decay fit leaves over: whether it is only noise, and if not, how to allow for it."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_modal.robust.identify.decay_fit import DecayFit, invert
from kinestate_modal.robust.track.changes import ALARM

_ENVELOPES = (2, 3, 4)  # half waves in the window; the fit itself absorbs the slower ones
_ALLAN = 2.5  # 1.7 for these tapers, and half as much again for the wander that the fit absorbs


class Departure(NamedTuple):
    """How a mode departs from free decay.

    Attributes:
        shaking: Its process noise, m²/s.
        shaken: Whether that stands out from the sensor's noise, or is only a bound.
        scatter: The variance of its residual at other frequencies, beyond that noise, m².
    """

    shaking: float
    shaken: bool
    scatter: float


class Residuals:
    """The scores y - J x of the modal coefficients at each frame, and their variances."""

    def __init__(self, fit: DecayFit) -> None:
        self._fit, layout = fit, fit.layout
        self._scores = fit.scores(fit.design(fit.state)[1])[:, layout.a]
        self._weights = fit.matrices.diagonal(axis1=1, axis2=2)[:, layout.a] + 1e-150
        self._waves = self._scores * np.exp(-1j * np.outer(fit.t, fit.state[layout.omega]))

    def static(self) -> float:
        """Return the square of the largest static deflection, m², or 0 if there is none."""
        fit, part, steady = self._fit, self._fit.layout.a, self._scores.sum(axis=0)
        offsets = (
            invert(fit.matrices[:, part, part].sum(axis=0) + np.diag(1 / fit.variance[part]))
            @ steady
        )
        plain = _beyond_chance(float(steady @ offsets), len(steady))
        return float((offsets**2).max()) if plain else 0.0

    def rough(self) -> bool:
        """Tell whether anything but noise is left, in a frame, a stretch or the whole window."""
        fit, frames = self._fit, len(self._scores)
        envelopes = np.cos(np.outer(_ENVELOPES, math.pi * fit.t / fit.span))
        slow = (2 * np.abs(envelopes @ self._waves) ** 2 / (envelopes**2 @ self._weights)).sum(0)
        freedom = 2 * len(_ENVELOPES)
        if _beyond_chance(slow.max() - 4, freedom) or _beyond_chance(
            slow.sum(), freedom * len(slow)
        ):
            return True
        waves, weights = (np.r_[0 * x[:1], x.cumsum(axis=0)] for x in (self._waves, self._weights))
        for length in 2 ** np.arange(int(math.log2(frames))):
            power = np.abs(waves[length:] - waves[:-length]) ** 2
            variance = weights[length:] - weights[:-length] + 1e-12 * weights[-1]
            usual = (power.sum(axis=0) / variance.sum(axis=0)).max()
            if (power / variance).max() > ALARM or usual > 1.2 + 6.5 * math.sqrt(length / frames):
                return True
        return False

    def departure(self, mode: int) -> Departure:
        """Split a mode's residual into what is near its frequency and what is not.

        The shaking comes from the Allan variance of the residual's amplitude, over two periods or
        as much longer as it takes. So narrow a band keeps out the errors of other modes' shapes.
        """
        fit, waves, weight = self._fit, self._waves[:, mode], self._weights[:, mode]
        step, longest = fit.span / len(waves), max(len(waves) // 5, 1)
        lag = int(min(max(4 * math.pi / fit.state[fit.layout.omega][mode] / step, 8), longest))
        scatter = None
        while True:
            taper = np.hanning(2 * lag + 1)
            total, noise = (np.convolve(weight, x, "valid") for x in (taper, taper**2))
            amplitude = 2 * np.convolve(waves, taper, "valid") / total
            if scatter is None:
                excess = (np.abs(waves) ** 2 - weight).sum() / (weight @ weight)
                scatter = max(excess - np.mean(np.abs(amplitude) ** 2) / 2, 0.0)
            change = np.mean(np.abs(amplitude[lag:] - amplitude[:-lag]) ** 2)
            floor = 20 / 3 * np.mean(noise / total**2)
            if change > 2 * floor or lag == longest:
                shaking = _ALLAN * max(change - floor, floor / 2) / (lag * step)
                return Departure(shaking, change > 2 * floor, scatter)
            lag = min(2 * lag, longest)


def _beyond_chance(chi_squared: float, freedom: int) -> bool:
    """Tell whether noise would give as much less than about once in ten thousand times."""
    return chi_squared > freedom + 3.7 * math.sqrt(2 * freedom) + 9
