"""Why do the readings not fit? Candidate explanations are compared by likelihood over the window.

The search is a generator that yields each candidate and is sent its fit, so that the caller can
spread the work over many samples.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from kinestate_spacecraft.common.window import Records
from kinestate_spacecraft.robust.belief import Noise
from kinestate_spacecraft.robust.prediction import KICK, STEP

_FASTEST_DRIFT = 1e-5  # 1/s, which is 8 % in ten minutes; anything quicker is a step
_PRICE_OF_NOISE = 6.0  # log likelihood that a new source of noise must gain
_PRICE = {KICK: 10.0, STEP: 15.0}
_WORTHWHILE = 2.0
_ROUNDS = 4


class Explanation(NamedTuple):
    """The noise, and the sudden changes in the window as row and kind, in order."""

    noise: Noise
    changes: tuple[tuple[int, int], ...] = ()


class Fit(NamedTuple):
    """Negative log likelihood, and by what factor coloured innovations exaggerate it."""

    cost: float
    colour: float


Search = Generator[Explanation, Fit, Explanation]


def least_noticeable(rows: Records, noise: Noise, moment: float) -> dict[str, float]:
    """Return, for each source of noise that these rows can show, about the least that matters.

    Args:
        rows: The rows under review.
        noise: The noise assumed so far.
        moment: The body's mean moment of inertia, kg m².
    """
    span = max(float(rows["dt"][~rows["gap"]].sum()), 1e-6)
    gyro = rows["gyro"][np.isfinite(rows["gyro"][:, 0])]
    sightings = int(np.isfinite(rows["attitude"][:, 0]).sum())
    mean_gyro = noise.rate / max(len(gyro), 1)
    mean_rate = min(mean_gyro, 12 * noise.attitude / max(sightings, 1e-12) / span**2)
    least = {"rate": noise.rate}
    if sightings:
        least |= {"attitude": noise.attitude, "bias": 100 * mean_gyro / span}
    if rows["driven"].any():
        least |= {"jitter": 1e3 * mean_rate / span, "disturbance": 1e5 * mean_rate / span**3}
        if len(gyro):
            least["inertia"] = (
                1e3 * mean_rate / span / (float(gyro.var(axis=0).mean()) + noise.rate)
            )
        if rows["torque"].any():
            least["delay"] = float(rows["torque_stream"]["period"].mean()) ** 2
        if rows["wheels"].any():
            least["wheels"] = 100 * mean_rate * len(rows) * moment**2
    return least


class Review:
    """One search for the likeliest explanation of the rows before `stop`.

    Args:
        stated: The noise of the parameters. Less is never assumed.
        measured: The same, raised where the readings scatter more.
        least: From `least_noticeable`; the sources of noise to vary.
        stop: The row after the last under review.
    """

    def __init__(self, stated: Noise, measured: Noise, least: dict[str, float], stop: int) -> None:
        self._stated, self._measured, self._least, self._stop = stated, measured, least, stop
        self._fits: dict[Explanation, Fit] = {}

    def search(self, current: Explanation, alarmed: bool) -> Search:
        """Take the best single change of the explanation, for as long as one is worthwhile."""
        plain = current._replace(noise=self._measured)
        if (yield from self._gain(current, plain)) > _WORTHWHILE:
            current = plain
        for _ in range(_ROUNDS):
            candidates = []
            for name in self._least:
                candidates.append((yield from self._vary_noise(current, name)))
            if current.changes:
                candidates.append((yield from self._revise_change(current)))
            if alarmed and "jitter" in self._least:
                candidates.append((yield from self._add_change(current)))
            if current.noise != self._measured and "jitter" in self._least:
                quiet = current._replace(noise=self._measured)  # noise may be blamed for a change
                candidates.append((yield from self._add_change(quiet)))
            best = current
            for candidate in candidates:
                if (yield from self._gain(best, candidate)) > 0:
                    best = candidate
            if not (yield from self._gain(current, best)) > _WORTHWHILE:
                break
            current = best
        return current

    def _gain(self, old: Explanation, new: Explanation) -> Generator[Explanation, Fit, float]:
        """Return by how much the new explanation is likelier, after paying for its complexity."""
        for explanation in (old, new):
            if explanation not in self._fits:
                self._fits[explanation] = yield explanation
        before, after = self._fits[old], self._fits[new]
        if math.isinf(after.cost):
            return -math.inf
        gain = (before.cost - after.cost) / min(before.colour, after.colour)
        return gain + self._price(old) - self._price(new)

    def _price(self, explanation: Explanation) -> float:
        raised = sum(a > b for a, b in zip(explanation.noise, self._stated, strict=True))
        # Torques that nothing reports are seldom Gaussian, and their bursts can pass for changes.
        caution = 4.0 if explanation.noise.jitter or explanation.noise.disturbance else 1.0
        changes = sum(_PRICE[kind] for _, kind in explanation.changes)
        return _PRICE_OF_NOISE * raised + caution * changes

    def _vary_noise(self, base: Explanation, name: str) -> Search:
        """Walk one source of noise up or down while that helps."""
        stated, level = getattr(self._stated, name), getattr(base.noise, name)
        most = _FASTEST_DRIFT if name == "inertia" else math.inf
        factor = 4.0 if name in ("attitude", "rate") or stated else 30.0

        def at(value: float) -> Explanation:
            value = min(max(value, stated), most)
            return base._replace(noise=base.noise._replace(**{name: value}))

        if name == "delay":  # it is either estimated or not
            return base if level else at(self._least[name])
        best = at(level * factor if level else self._least[name])
        if level and (yield from self._gain(base, best)) <= 0:
            best = base
        if best is base and level == stated:
            return base
        for stride in (factor, 1 / factor, factor**0.5, factor**-0.5, factor**0.25, factor**-0.25):
            for _ in range(12):
                trial = at(getattr(best.noise, name) * stride)
                if not (yield from self._gain(best, trial)) > 0.05:
                    break
                best = trial
            if not level and (yield from self._gain(base, best)) < -_PRICE_OF_NOISE / 2:
                return base
        return at(stated) if (yield from self._gain(best, at(stated))) > 0 else best

    def _add_change(self, base: Explanation) -> Search:
        """Look back ever further for a sudden change after the last one."""
        earliest, best = base.changes[-1][0] if base.changes else 1, None
        back = 2
        while self._stop - back > earliest:
            trial = base._replace(changes=(*base.changes, (self._stop - back, STEP)))
            if best is None or (yield from self._gain(best, trial)) > 0:
                best = trial
            back *= 3
        if best is None:
            return base
        return (yield from self._revise_change(best))

    def _revise_change(self, base: Explanation) -> Search:
        """Move the last sudden change, try it as the other kind, and try with one change fewer."""
        earlier, (row, kind), best = base.changes[:-1], base.changes[-1], base
        stride = (self._stop - row + 1) // 2
        while stride:
            for moved in (row + stride, row - stride):
                if (earlier[-1][0] if earlier else 1) < moved < self._stop:
                    trial = base._replace(changes=(*earlier, (moved, kind)))
                    if (yield from self._gain(best, trial)) > 0:
                        best, row = trial, moved
                        break
            stride = stride // 2 if stride < 3 else (stride + 1) // 2
        others = [(*earlier, (row, KICK + STEP - kind)), earlier]
        if earlier:
            others += [(*earlier[:-1], (row, kind)), (*earlier[:-1], (earlier[-1][0], STEP))]
        for changes in others:
            trial = base._replace(changes=changes)
            if (yield from self._gain(best, trial)) > 0:
                best = trial
        return best
