"""Watches the innovations for what free decay does not explain, and says how to allow for it.

The filter's score z = (C + J^-1)^-1 (measured - predicted) is white, with variance W, while the
model holds. Its sums over 1, 4, 16 ... frames tell the kinds of trouble apart:

- at a mode's own frequency, once: a strike, so the amplitude is opened;
- there, all the time: shaking or a drifting phase, so process noise is learned;
- at other frequencies: a wrong shape or a missing mode, so measurement noise is learned;
- at zero frequency: a pose error or a static load, so those states are opened.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array

ALARM = 30.0  # chi-squared; noise passes it once in millions of tests
SPANS = 4.0 ** np.arange(6)  # frames
NARROW = 6 * math.pi  # rad of a mode's phase: a span this long hears little of other modes
_KEEP = 1 - 1 / SPANS
_TINY = 1e-150
_CLIP = 9.0  # most that one frame's power may count, in its own variance
_NOISE_RATE = 0.05  # per frame
_SHAKING_RATE = 0.5  # per span
_SUSPICION = (1.7, 30.0)  # the power that counts as excess, and the sum of it that is proof

Complex = NDArray[np.complex128]


class Sums(NamedTuple):
    """Fading sums over each span, (d, spans), or (m, spans) for the complex ones.

    Attributes:
        steady: Of z.
        variance: Of W: the variance of `steady` and of `resonant`.
        resonant: Of z, turned on at the mode's frequency.
        skew: The mean of `resonant` squared, which is not zero within a period.
    """

    steady: Array
    variance: Array
    resonant: Complex
    skew: Complex

    @classmethod
    def empty(cls, modes: int, measured: int) -> "Sums":
        """Return sums of nothing."""
        real, wave = np.zeros((measured, len(SPANS))), np.zeros((modes, len(SPANS)), complex)
        return cls(real, real + _TINY, wave, wave)

    def add(self, score: Array, weight: Array, angle: Array) -> "Sums":
        """Return the sums after a frame; `angle` is each mode's phase since the last, rad."""
        modes, score, weight = len(angle), score[:, None], weight[:, None] + _TINY
        turn = np.exp(1j * angle)[:, None] * _KEEP
        return Sums(
            _KEEP * self.steady + score,
            _KEEP**2 * self.variance + weight,
            turn * self.resonant + score[:modes],
            turn**2 * self.skew + weight[:modes],
        )

    def without(self, alarmed: NDArray[np.bool_]) -> "Sums":
        """Return the sums with some coordinates, (d,), started afresh."""
        keep, modes = ~alarmed[:, None], len(self.resonant)
        return Sums(
            keep * self.steady,
            keep * self.variance + _TINY,
            keep[:modes] * self.resonant,
            keep[:modes] * self.skew,
        )

    def power(self) -> Array:
        """Return the power at each mode's frequency over what is expected, (m, spans)."""
        return np.asarray(np.abs(self.resonant) ** 2 / self.variance[: len(self.resonant)], float)

    def surprise(self) -> tuple[Array, Array]:
        """Return the chi-squared of `resonant`, in its own direction, and that of `steady`."""
        size = np.abs(self.resonant) ** 2
        lean = (self.skew.conj() * self.resonant**2).real / (size + _TINY)
        along = np.maximum(self.variance[: len(size)] + lean, self.variance[: len(size)])
        return 2 * size / along, self.steady**2 / self.variance


class Disturbance(NamedTuple):
    """What has been learned of the departures from free decay.

    Attributes:
        shaking: Process noise of each mode, (m,), m²/s.
        scatter: Extra measurement variance of each coordinate, (d,); m² or rad².
        suspicion: The running excess of each coordinate's power, while its scatter is zero.
        weight: The usual W² of each.
    """

    shaking: Array
    scatter: Array
    suspicion: Array
    weight: Array

    @classmethod
    def none(cls, modes: int, measured: int) -> "Disturbance":
        """Return the state of a structure that has done nothing but decay."""
        zeros = np.zeros(measured)
        return cls(np.zeros(modes), zeros, zeros, zeros + _TINY)

    def learn(self, sums: Sums, angle: Array, period: float) -> "Disturbance":
        """Move both noises towards those at which the innovations have the power expected.

        Args:
            sums: With this frame.
            angle: Each mode's phase from one frame to the next, rad.
            period: The usual time between frames, s.
        """
        modes, weight = len(angle), sums.variance[:, 0]
        power = np.minimum(sums.power(), _CLIP)
        broad = np.minimum(sums.steady[:, 0] ** 2 / weight, _CLIP)
        suspicion = np.maximum(self.suspicion + broad - _SUSPICION[0], 0.0)
        usual = np.maximum(0.9 * self.weight + 0.1 * weight**2, weight**2)
        scatter, shaking = self.scatter, self.shaking
        active = (scatter > 0) | (suspicion > _SUSPICION[1])
        if active.any():
            brief = np.outer(angle, SPANS) < math.pi
            brief[:, 0] = True
            broad[:modes] = (power * brief).sum(axis=1) / brief.sum(axis=1)
            step = _NOISE_RATE * (broad - 1) + (scatter == 0)
            scatter = active * np.maximum(scatter + step * weight / (usual + _TINY), 0.0)
            suspicion = suspicion * ~active
        if shaking.any():
            # The span must be too narrow a band for other modes, and outlast the filter's memory.
            memory = 1 / np.sqrt(shaking * period * np.sqrt(usual[:modes]) + _TINY)
            wanted = np.maximum(memory, NARROW / angle)
            span = np.minimum(np.searchsorted(SPANS, wanted), len(SPANS) - 1)
            excess = power[np.arange(modes), span] - 1
            shaking = shaking * np.exp(_SHAKING_RATE * excess / SPANS[span])
        return Disturbance(shaking, scatter, suspicion, usual)
