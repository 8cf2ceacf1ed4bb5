"""Whether each frequency has been found, why not, and whether it has shifted since."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.common.baseline import Baseline
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.statistics import EVIDENCE
from kinestate_modal.samples import Modes, ModeStatus

LOOSEST = 0.02  # sigma of an identified frequency, as a share of it
_UNSEEN = 1e-3  # mean square of a shape where and as it is seen, over that of all of it
_REGULAR = 0.9  # coherence of the frame times above which an alias fits as well as the truth


class Identifier:
    """Follows what is seen and when, and gives the verdict on each mode.

    Attributes:
        ambiguous: Which modes a search could not settle, (m,).
        baseline: The frequencies that shifts are measured from.
    """

    def __init__(self, priors: Priors) -> None:
        self._priors, modes = priors, len(priors.omega)
        self.ambiguous = np.zeros(modes, bool)
        self.baseline = Baseline(modes)
        self._seen, self._watched = np.zeros(modes), 0.0
        self._times: deque[float] = deque(maxlen=48)
        self._frames, self._sampling = 0, 0.0

    def note(self, time: float, seen: Array, watched: float) -> None:
        """Note a frame, with the diagonal of its J and what a unit shape facing it would give."""
        self._seen, self._watched = 0.99 * self._seen + seen, 0.99 * self._watched + watched
        self._times.append(time)
        self._frames += 1
        if self._frames % 8 == 0:
            times = np.array(self._times) - time
            steps = np.diff(times)
            counts = np.round(steps / max(float(np.median(steps)), 1e-9))
            rate = 2 * math.pi * counts.sum() / max(steps.sum(), 1e-9)
            self._sampling = rate if abs(np.exp(1j * rate * times).mean()) > _REGULAR else 0.0

    def judge(
        self, poles: Array, variances: Array, evidence: Array, shift_threshold: float
    ) -> Modes:
        """Return the modes.

        Args:
            poles: The filter's omega and alpha, (2, m).
            variances: Theirs, (2, m).
            evidence: The chi-squared of each amplitude, (m,).
            shift_threshold: The smallest shift to report, as a share of the frequency.
        """
        priors, omega, (sigma, alpha_sigma) = self._priors, poles[0], np.sqrt(np.abs(variances))
        held = np.clip(omega, priors.low, priors.high)
        weak = (evidence < EVIDENCE) | (sigma > LOOSEST * held)
        status = np.zeros(len(held), np.int64)
        status[np.abs(omega - held) > 4 * sigma] = ModeStatus.OUT_OF_BAND
        status[self.ambiguous] = ModeStatus.AMBIGUOUS
        status[weak] = ModeStatus.TOO_WEAK
        status[self._aliased(held) & (evidence >= EVIDENCE)] = ModeStatus.ALIASED
        status[weak & (self._seen <= _UNSEEN * self._watched)] = ModeStatus.UNSEEN
        identified = status == ModeStatus.IDENTIFIED
        found = identified | (status == ModeStatus.OUT_OF_BAND)
        shift = self.baseline.compare(
            self._times[-1] if self._times else 0.0, omega, sigma, found, shift_threshold
        )
        sigma = np.where(identified, sigma, priors.omega_sigma)
        return Modes(held, sigma, poles[1].copy(), alpha_sigma, status, shift)

    def _aliased(self, omega: Array) -> NDArray[np.bool_]:
        """Tell which frequencies have a twin in their band that gives the same frames."""
        rate, low, high = self._sampling, self._priors.low, self._priors.high
        if not rate or 2 * high.max() < rate:
            return np.zeros(len(omega), bool)
        mirrors = np.floor((high + omega) / rate) >= np.ceil((low + omega) / rate)
        return np.asarray(mirrors | (omega - rate >= low) | (omega + rate <= high))
