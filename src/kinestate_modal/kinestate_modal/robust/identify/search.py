"""The global part of a refit: each band is scanned, and look-alike modes trade frequencies.

Every figure here is a fall in chi-squared with all amplitudes solved for, so a mode gains nothing
from motion that the others explain as well.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.robust.identify.decay_fit import CALL, DecayFit, Work, invert

BEYOND_DOUBT = 200.0  # a gain or a margin that more data will not overturn
_STEPS_PER_LOBE = 5
_MOST_STEPS = 1500
_HEAVY_DAMPING = (0.03, 0.12)  # damping ratios tried beside the model's own
_ALIKE = 0.3  # correlation of two shapes, as seen, above which they may be mistaken
_OVERRULE = 30.0  # the gain that overrules what was known before the window


class Peaks(NamedTuple):
    """What the search found for each mode, (m,).

    Attributes:
        gain: Of its frequency over its absence.
        margin: Of its frequency over the best other one.
    """

    gain: Array
    margin: Array


class Search:
    """Moves a fit's poles to the best of their bands, one mode or one pair at a time."""

    def __init__(self, fit: DecayFit, peaks: Peaks) -> None:
        self._fit, self._peaks, self._layout = fit, peaks, fit.layout

    def run(self, wanted: NDArray[np.bool_]) -> Work[bool]:
        """Search for these modes, and note their peaks; tell whether any pole has moved."""
        fit, moved = self._fit, False
        self._free = fit.linear()
        self._basis, self._matrix, self._vector = yield from fit.linear_system()
        for mode in np.flatnonzero(wanted).tolist():
            moved |= yield from self._scan(mode)
        total = fit.matrices[:, self._layout.a, self._layout.a].sum(axis=0)
        alike = total**2 > _ALIKE**2 * np.outer(total.diagonal(), total.diagonal())
        for one, other in np.argwhere(np.triu(alike & (wanted | wanted[:, None]), 1)).tolist():
            moved |= yield from self._trade(one, other)
        return moved

    def _scan(self, mode: int) -> Work[bool]:
        fit, layout, priors = self._fit, self._layout, self._fit.priors
        others = np.flatnonzero(~self._own(mode))
        inverse, states = invert(self._matrix[np.ix_(others, others)]), self._free[others]
        links = fit.matrices[:, mode, fit.coordinate[states]] * self._basis[:, states]
        residual = fit.vectors[:, mode] - links @ (inverse @ self._vector[others])
        present = complex(-fit.state[layout.alpha][mode], fit.state[layout.omega][mode])

        poles, gains = [np.array([present])], []
        gains.append(self._gains(mode, np.exp(present * fit.t)[None], links, inverse, residual))
        rates = self._decay_rates(mode, -present.real)
        for alpha in rates[:1] if gains[0][0] > BEYOND_DOUBT else rates:
            step = max(2 * math.pi / fit.span, 2 * alpha) / _STEPS_PER_LOBE
            steps = min(int((priors.high[mode] - priors.low[mode]) / step) + 3, _MOST_STEPS)
            omega = np.linspace(priors.low[mode], priors.high[mode], steps)
            waves = np.tile(np.exp(1j * (omega[1] - omega[0]) * fit.t), (steps, 1))
            waves[0] = np.exp((1j * omega[0] - alpha) * fit.t)
            gains.append(self._gains(mode, waves.cumprod(axis=0), links, inverse, residual))
            poles.append(1j * omega - alpha)
            yield 1.5 * CALL + waves.size * (10 + len(states) / 10)

        pole, gain = np.concatenate(poles), np.concatenate(gains)
        gain -= np.log1p(((pole.real + priors.alpha[mode]) / priors.alpha_scale[mode]) ** 2)
        best, held = int(gain.argmax()), fit.known[mode]
        if gain[best] < gain[0] + (_OVERRULE if held else 0.5):
            best = 0
        apart = np.abs(pole.imag - pole[best].imag) > max(5.5 / fit.span, -3 * pole[best].real)
        self._peaks.gain[mode] = gain[best]
        self._peaks.margin[mode] = gain[best] - gain[apart].max(initial=0.0)
        if best:
            fit.release(mode)
            yield from self._move({mode: pole[best]})
        return best > 0

    def _decay_rates(self, mode: int, present: float) -> list[float]:
        """Return the decay rates to try: those that the window can tell apart."""
        priors, rates = self._fit.priors, [max(present, 0.0)]
        for rate in (priors.alpha[mode], *np.multiply(_HEAVY_DAMPING, priors.omega[mode])):
            if all(abs(rate - r) > 2 / self._fit.span + 0.6 * max(rate, r) for r in rates):
                rates.append(rate)
        return rates

    def _gains(
        self,
        mode: int,
        waves: NDArray[np.complex128],
        links: Array,
        inverse: Array,
        residual: Array,
    ) -> Array:
        """Return the gain of each wave, (K, N), from the Schur complement of the other states."""
        parts = np.array([waves.real, waves.imag])
        cross = parts @ links
        shared = cross @ inverse
        weights, prior = self._fit.matrices[:, mode, mode], 1 / self._fit.variance[mode]
        xx, yy = np.maximum(parts**2 @ weights - (cross * shared).sum(axis=2), 0.0) + prior
        xy = (parts[0] * parts[1]) @ weights - (cross[0] * shared[1]).sum(axis=1)
        x, y = parts @ residual
        determinant = np.maximum(xx * yy - xy**2, 1e-12 * xx * yy)
        return np.asarray((x * x * yy - 2 * x * y * xy + y * y * xx) / determinant, float)

    def _trade(self, one: int, other: int) -> Work[bool]:
        fit, priors, pair = self._fit, self._fit.priors, [one, other]
        omega, alpha = fit.state[self._layout.omega][pair], fit.state[self._layout.alpha][pair]
        slack = 1 / fit.span
        inside = (omega[::-1] > priors.low[pair] - slack) & (
            omega[::-1] < priors.high[pair] + slack
        )
        if not (inside & ~fit.known[pair]).all() or abs(omega[0] - omega[1]) < slack:
            return False
        poles, before = 1j * omega - alpha, self._explained()
        kept = fit.state.copy(), self._basis.copy(), self._matrix.copy(), self._vector.copy()
        yield from self._move({one: poles[1], other: poles[0]})
        gain = self._explained() - before
        yield CALL + len(self._free) ** 3 / 3
        self._peaks.margin[pair] = np.minimum(self._peaks.margin[pair], abs(gain))
        if gain < 0.5:
            fit.state, self._basis, self._matrix, self._vector = kept
        return gain >= 0.5

    def _explained(self) -> float:
        return float(self._vector @ np.linalg.solve(self._matrix, self._vector))

    def _own(self, mode: int) -> NDArray[np.bool_]:
        return np.asarray((self._free == mode) | (self._free == self._layout.b.start + mode))

    def _move(self, poles: dict[int, complex]) -> Work[None]:
        """Give some modes new poles, and bring the linear system up to date."""
        fit, layout, own = self._fit, self._layout, np.zeros(len(self._free), bool)
        for mode, pole in poles.items():
            fit.state[layout.omega][mode], fit.state[layout.alpha][mode] = pole.imag, -pole.real
            wave = np.exp(pole * fit.t)
            self._basis[:, mode], self._basis[:, layout.b.start + mode] = wave.real, -wave.imag
            own |= self._own(mode)
        states = self._free[own]
        columns = yield from fit.products(self._basis, self._free, states)
        columns[own] += np.diag(1 / fit.variance[states])
        self._matrix[:, own], self._matrix[own] = columns, columns.T
        measured = fit.vectors[:, fit.coordinate[states]]
        self._vector[own] = (self._basis[:, states] * measured).sum(axis=0)
