"""A refit: find the window's sines, run a new filter through it, and learn the noise on the way."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.identification import LOOSEST
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.statistics import EVIDENCE
from kinestate_modal.robust.identify.history import FEWEST, Entry
from kinestate_modal.robust.identify.noise import FrameNoise
from kinestate_modal.robust.identify.search import Search
from kinestate_modal.robust.identify.sines import Sine, SineFit
from kinestate_modal.robust.identify.starts import (
    LOOSENING,
    Findings,
    Start,
    assemble,
    pool_damping,
    unknown,
)
from kinestate_modal.robust.track.tracker import ALPHA, OMEGA, Batch, Innovations, Tracker

_PASSES = 3  # to settle the noise
_SHORTEST = 8  # the least part of a window that is tried alone


class Refit:
    """Takes a window, the running filter, and the variances that amplitudes and constants may have.

    Attributes:
        tracker: A new filter at the window's last frame.
        findings: On its sines.
        noise: As the window shows it.
        since: The start of the frames used, s: later than the window's if the motion changed.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        priors: Priors,
        present: tuple[Tracker, Findings, FrameNoise],
        spread: float,
        static: Array,
    ) -> None:
        self._priors, self._spread, self._static = priors, spread, static
        (running, found, before), modes = present, len(priors.omega)
        alpha = np.where(found.followed[:modes], running.sines[ALPHA, :modes], priors.alpha)
        self._guess = 1j * running.sines[OMEGA, :modes] - alpha, found.evidence[:modes] > EVIDENCE
        self.noise = before
        self._shaken = (running.shaking * found.followed)[:modes]
        entries = sorted(entries, key=lambda entry: entry.frame.time)
        for _ in range(_PASSES):
            batch = Batch.of([entry.frame for entry in entries], self.noise.whitening)
            first = self._find_sines(batch)
            fit, entries = self._search.fit, entries[first:]
            batch, self._earlier, self.since = fit.batch, entries[0].earlier, entries[0].start
            self.tracker, self.findings = assemble(batch.t[0], self._starts(), fit.static, static)
            weights = np.sqrt(fit.weights)[:, None]
            batch = batch._replace(roots=batch.roots * weights[..., None])
            batch = batch._replace(values=batch.values * weights)
            innovations = self.tracker.update(batch)
            used, self.noise = self.noise, self.noise.refined(batch.sensors, innovations, before)
            if self.noise.is_like(used):
                break
        self.findings = self.findings._replace(levels=self._levels(batch, innovations))

    def _find_sines(self, batch: Batch) -> int:
        """Search the window, or its end if only that is steady; return the first frame used."""
        count = len(batch.t) // 2
        self._search = self._searched(batch)
        self._shaking, whole = self._search.shaking().since(self._shaken), 0 * self._shaken
        for sine, shaking in zip(self._search.fit.sines, self._shaking, strict=True):
            if sine.mode is not None:
                whole[sine.mode] = shaking
        while whole.any() and count >= max(2 * FEWEST, len(batch.t) // _SHORTEST):
            end = self._searched(Batch._make(part[-count:] for part in batch))
            if end.shaking().rules_out(whole):
                self._search, self._shaking = end, np.zeros(len(end.fit.sines))
                return len(batch.t) - count
            count //= 2
        return 0

    def _searched(self, batch: Batch) -> Search:
        return Search(SineFit(batch, self._priors, self._spread, self._static), *self._guess)

    def _starts(self) -> list[Start]:
        sines = self._search.fit.sines
        sure = [abs(sine.z) ** 2 for sine in sines if sine.gain > 2 * EVIDENCE]
        self._largest = max(sure, default=self._spread**2)
        fitted = [self._from_fit(*each) for each in zip(sines, self._shaking, strict=True)]
        found = {
            s.mode: start for s, start in zip(sines, fitted, strict=True) if s.mode is not None
        }
        found = pool_damping(found, self._priors)
        starts = [self._mode(mode, found.get(mode)) for mode in range(len(self._priors.omega))]
        return starts + [
            start for sine, start in zip(sines, fitted, strict=True) if sine.mode is None
        ]

    def _mode(self, mode: int, start: Start | None) -> Start:
        """Join what the window shows of a mode to what was known before, unless they differ."""
        search, priors, earlier = self._search, self._priors, self._earlier[:, mode]
        if start is None:
            level = search.spectrum.level(search.powers[mode], priors.omega[mode])
            hidden = search.least[mode] * level / (2 * search.fit.information[mode, mode] + 1e-100)
            start = unknown(priors, mode, min(hidden, self._largest))
        if np.isnan(earlier[0]):
            return start
        if start.shaking:  # which may have gone unnoticed then
            earlier = np.r_[earlier[:2], earlier[2:] + np.divide(start.variance[2:], LOOSENING)]
        omega, variance = start.state[OMEGA], start.variance[OMEGA] / LOOSENING
        agrees = start.followed and (omega - earlier[0]) ** 2 < EVIDENCE * (variance + earlier[2])
        proven = start.evidence > EVIDENCE and variance < (LOOSEST * omega) ** 2
        if proven and not agrees:
            return start
        if not agrees:
            start = Start((0.0, 0.0), (self._largest,) * 2, np.eye(len(priors.omega))[mode], 0.0)
        state, variances = (*start.state[:2], *earlier[:2]), (*start.variance[:2], *earlier[2:])
        return Start(state, variances, start.shape, start.shaking, True, math.inf)

    def _from_fit(self, sine: Sine, shaking: float) -> Start:
        search, fit, omega = self._search, self._search.fit, sine.pole.imag
        # A phase that wanders blurs the pole, whatever the sensor's noise.
        blur = shaking / (2 * fit.power(sine) * fit.span + 1e-100)
        level = search.spectrum.level(search.power(sine), omega)
        poles = (min(LOOSENING * (level * x + blur), (omega / 10) ** 2) for x in sine.variances)
        amplitude = max(self._largest, abs(sine.z) ** 2)
        return Start(
            (sine.z.real, sine.z.imag, omega, -sine.pole.real),
            (amplitude, amplitude, *poles),
            sine.shape,
            shaking,
            True,
            search.evidence(sine),
            sine.mixed and not shaking and search.decays(sine) is None,
            sine.forced,
        )

    def _levels(self, batch: Batch, innovations: Innovations) -> Array:
        """Return the power of the innovations near each sine, over what the filter expected."""
        spectrum, shapes = self._search.spectrum, self.tracker.shapes
        seen = innovations.whitening @ (batch.roots[..., : len(shapes)] @ shapes)
        powers = spectrum.power((innovations.white[:, None] @ seen)[:, 0].T)
        powers /= np.einsum("ndk,ndk->k", seen, seen)[:, None] + 1e-100
        each = zip(powers, self.tracker.sines[OMEGA].tolist(), strict=True)
        return np.array([spectrum.level(power, omega) for power, omega in each])
