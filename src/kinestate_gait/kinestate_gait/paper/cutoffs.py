"""Fits the paper's cut-off frequencies to a reference angle (its section 3.2)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import GaitBatch, GaitEstimate, GaitSample

_GRID = np.linspace(math.log(1e-3), math.log(100.0), 16)  # log rad/s
_ROUNDS = 3
_FEWEST_SAMPLES = 20


class _Filter(Protocol):
    def update(self, sample: GaitSample) -> GaitEstimate: ...

    def update_batch(
        self, stamps: Any, gyro: Any, accel: Any, heel: Any, toe: Any
    ) -> GaitBatch: ...


class CutoffFit:
    """The paper's filter on one recording, as a function of its cut-offs."""

    def __init__(
        self,
        make: Callable[[GaitParams], _Filter],
        samples: Sequence[GaitSample],
        pitch: Array,
        params: GaitParams,
    ) -> None:
        """Take the estimator's class, good samples in order, and their true pitch or NaN, rad."""
        self._make = make
        self._params = replace(params, method="paper", cutoff_low=0.0, cutoff_high=1.0)
        stamps, *readings = zip(*samples, strict=True)
        self._arrays = [np.array(stamps), *(np.array(column, float) for column in readings)]
        self._pitch, self._known = pitch, np.isfinite(pitch)
        # With cut-offs of 0 and 1, the cut-off is the trust in the accelerometer.
        signals = (estimate.fuzzy for estimate in map(make(self._params).update, samples))
        self._trusted = np.array([fuzzy.cutoff > 0.5 for fuzzy in signals if fuzzy])

    def error(self, low: float, high: float) -> Array:
        """Return the pitch error at each sample in rad, for cut-offs in rad/s."""
        estimator = self._make(replace(self._params, cutoff_low=low, cutoff_high=high))
        error = estimator.update_batch(*self._arrays).rpy[:, 1] - self._pitch
        return np.asarray((error + math.pi) % (2 * math.pi) - math.pi)

    def fixed(self) -> float:
        """Return the one cut-off with the least error over the whole recording."""
        return _best(lambda cutoff: self.error(cutoff, cutoff)[self._known])

    def varying(self) -> tuple[float, float]:
        """Return the low cut-off, fitted in swing and transitions, and the high one, in stance.

        Each error depends on both cut-offs, so they are fitted in turn.

        Raises:
            InputError: The reference does not cover both stance and swing.
        """
        stance, swing = self._known & self._trusted, self._known & ~self._trusted
        if min(stance.sum(), swing.sum()) < _FEWEST_SAMPLES:
            raise InputError(
                f"the reference covers {stance.sum()} samples of stance and {swing.sum()} of "
                "swing; it must cover some walking, on the recording's clock"
            )

        def improve(low: float) -> tuple[float, float]:
            high = _best(lambda cutoff: self.error(low, cutoff)[stance])
            return _best(lambda cutoff: self.error(cutoff, high)[swing]), high

        low, high = improve(GaitParams.cutoff_low)
        for _ in range(_ROUNDS - 1):
            low, high = improve(low)
        return low, high


def _best(error: Callable[[float], Array]) -> float:
    """Minimise a 2-norm over the cut-off: on a grid, as it may have several minima, then finely."""

    def cost(log_cutoff: float) -> float:
        return float(np.linalg.norm(error(math.exp(log_cutoff))))

    index = int(np.argmin([cost(point) for point in _GRID]))
    bounds = _GRID[max(index - 1, 0)], _GRID[min(index + 1, len(_GRID) - 1)]
    return math.exp(minimize_scalar(cost, bounds=bounds, options={"xatol": 0.01}).x)
