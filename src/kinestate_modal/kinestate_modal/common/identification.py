"""Whether each frequency has been found, why not, and whether it has shifted since."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Memory, Records
from kinestate_core.types import Array
from kinestate_modal.common.baseline import Baseline, compare, miss
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.statistics import EVIDENCE
from kinestate_modal.samples import Modes, ModeStatus

LOOSEST = 0.02  # sigma of an identified frequency, as a share of it
_OUTSIDE = 4.0  # sigmas beyond its band
_UNSEEN = 1e-3  # mean square of a shape where and as it is seen, over that of all of it
_REGULAR = 0.9  # coherence of the frame times above which an alias fits as well as the truth


class Identifier:
    """Follows what is seen and when, and gives the verdict on each mode.

    Attributes:
        ambiguous: Which modes may as well be something else, (m,).
        fitted_since: The start of the frames that one fit explains, s, if there is a fit.
        steady: Which modes it explains without process noise, (m,).
    """

    def __init__(self, priors: Priors) -> None:
        self._priors, modes = priors, len(priors.omega)
        self.ambiguous, self.steady = np.zeros((2, modes), bool)
        self.fitted_since = math.inf
        self._baselines = Memory(Baseline, modes)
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
        priors, time = self._priors, self._times[-1] if self._times else 0.0
        found, status = np.empty((5, len(evidence))), np.empty(len(evidence), np.int64)
        estimates = np.array(
            [*poles, *variances, evidence, self.ambiguous, self.steady, self._seen]
        )
        seen, bands = _UNSEEN * self._watched, (priors.low, priors.high, priors.omega_sigma)
        history = self._baselines.array, time, self.fitted_since, self._sampling
        _judge(estimates, bands, seen, *history, shift_threshold, found, status)
        return Modes(found[0], found[1], found[2], found[3], status, found[4])


@compiled
def _judge(
    estimates: Array,
    bands: tuple[Array, Array, Array],
    least_seen: float,
    baselines: Records,
    time: float,
    since: float,
    sampling: float,
    least_shift: float,
    found: Array,
    status: NDArray[np.int64],
) -> None:
    for i in range(len(status)):
        omega, alpha, variance, alpha_variance, evidence, ambiguous, steady, seen = estimates[:, i]
        low, high, sigma = bands[0][i], bands[1][i], math.sqrt(abs(variance))
        held, verdict = min(max(omega, low), high), ModeStatus.IDENTIFIED
        weak = evidence < EVIDENCE or sigma > LOOSEST * held
        if weak and seen <= least_seen:
            verdict = ModeStatus.UNSEEN
        elif evidence >= EVIDENCE and aliased(held, low, high, sampling):
            verdict = ModeStatus.ALIASED
        elif weak:
            verdict = ModeStatus.TOO_WEAK
        elif ambiguous:
            verdict = ModeStatus.AMBIGUOUS
        elif abs(omega - held) > _OUTSIDE * sigma:
            verdict = ModeStatus.OUT_OF_BAND
        identified = verdict == ModeStatus.IDENTIFIED
        if identified or verdict == ModeStatus.OUT_OF_BAND:
            compare(baselines[i], time, (omega, sigma, since, steady > 0), least_shift)
        else:
            miss(baselines[i], time)
        found[0, i], found[1, i], found[2, i] = held, sigma if identified else bands[2][i], alpha
        found[3, i], found[4, i] = math.sqrt(abs(alpha_variance)), baselines[i].shift
        status[i] = verdict.value


@compilable
def aliased(omega: float, low: float, high: float, sampling: float) -> bool:
    """Tell whether a frequency has a twin in its band at this frame rate; all are in rad/s."""
    if not sampling:
        return False
    mirrored = (high + omega) // sampling >= -(-(low + omega) // sampling)
    return mirrored or omega - sampling >= low or omega + sampling <= high
