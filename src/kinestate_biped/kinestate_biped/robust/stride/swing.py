"""The swing test: at the apex of its swing a foot is in the air on any ground, and reads zero."""

from typing import NamedTuple

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.robust.beliefs import CONFIDENCE
from kinestate_biped.robust.stride.window import Beliefs, History, Window
from kinestate_core.types import Array

_LOOK_BACK = 16  # blocks over which the total force is compared: a third of a second
_SWINGS = 8  # that a line is fitted through
_MAD = 1.4826  # sigmas in a Gaussian's median absolute deviation


class Swing(NamedTuple):
    """One apex.

    Attributes:
        block: The number of the block after it.
        time: Its middle.
        side: The raised foot.
        levels: (c,) that foot's median readings, N.
        scatter: (c,) one sigma of them about that.
        raised: The normal force on that foot, with the known faults taken out, N.
        borne: That on the other foot.
        touching: The load that the raised foot reads and the other lacks; 0 if it is in the air.
    """

    block: int
    time: float
    side: int
    levels: Array
    scatter: Array
    raised: float
    borne: float
    touching: float


def _median(rows: Array) -> Array:
    """Return the median of each column, many times quicker than NumPy's for so few."""
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2)


def measure_swing(history: History, start: int, feet: Feet, beliefs: Beliefs) -> Swing:
    """Return the apex that has just been passed, somewhere after the block `start`."""
    window, params = (
        Window(history, min(start, history.end - _LOOK_BACK), feet, beliefs),
        beliefs.params,
    )
    gap, each = window.body["gap"], len(feet.sense)
    side = int(gap[-1] < 0)
    heights = (-gap if side else gap) * window.body["valid"]
    heights[: np.flatnonzero(heights[:-1] < params.clearance / 2).max(initial=0)] = 0
    apex = heights >= heights.max() - params.clearance / 2
    own = slice(side * each, (side + 1) * each)
    readings = window.channels["reading"][apex, own]
    levels = _median(readings)
    scatter = _MAD * _median(np.abs(readings - levels))
    raised, borne = _median(window.loads[apex])[[side, 1 - side]]

    # An offset adds to the total force. Real load, or a crossed wire, takes it from the other foot.
    values = _median(window.values[apex, own])
    load = (
        (values > params.air_allowance * beliefs.weight) * values @ (feet.to_wrench[0] * feet.scale)
    )
    excess = (window.loads.sum(axis=1) - beliefs.body.mass * window.accel)[-_LOOK_BACK:].mean()
    touching = load if excess - raised + load < load / 2 else 0.0
    time = float(_median(window.body["time"][apex]))
    return Swing(history.end, time, side, levels, scatter, raised, borne, float(touching))


class ZeroTracker:
    """One sensor's readings in the air, and the line through those that are not zero."""

    def __init__(self, index: int) -> None:
        self._index = index
        self._tare: float | None = None
        self._times: list[float] = []
        self._levels: list[float] = []

    def take(self, time: float, level: float, scatter: float, beliefs: Beliefs) -> None:
        """Name an offset at the first swing that shows it, and confirm it at the second."""
        params, fault = beliefs.params, beliefs.faults[self._index]
        weight = beliefs.weight
        allowance, noise = params.air_allowance * weight, params.air_noise * weight
        if fault["frozen"]:
            level = scatter = 0.0
        elif self._tare is None:  # a sensor that was never zeroed may start off by twice as much
            untared = not (params.cell_zeros or params.wrench_zeros) and abs(level) < 2 * allowance
            self._tare = level * untared
        error = min(abs(level), abs(level - (self._tare or 0.0)))
        if CONFIDENCE * scatter > max(error, allowance):
            return
        if len(self._times) > 1 and abs(level - self._line(time, noise)[0]) > allowance:
            self._times, self._levels = [], []
        self._times, self._levels = (
            [*self._times[1 - _SWINGS :], time],
            [*self._levels[1 - _SWINGS :], level],
        )
        if error < CONFIDENCE * noise:
            self._times, self._levels = [], []
        if error < allowance or not self._times:
            fault["offset"], fault["slope"], fault["offset_confirmed"] = 0.0, 0.0, False
            fault["offset_since"] = time
            return
        if not fault["offset"]:  # it began somewhere between the last clean swing and this one
            fault["offset_since"] = (fault["offset_since"] + time) / 2
        fault["offset"], fault["slope"], fault["offset_sigma"], fault["slope_sigma"] = self._line(
            time, noise
        )
        if fault["slope"] * fault["offset"] > 0:  # a drift began where its line leaves zero
            fault["offset_since"] = max(time - fault["offset"] / fault["slope"], 0.0)
        fault["offset_time"] = time
        fault["offset_confirmed"] |= len(self._times) > 1

    def _line(self, now: float, noise: float) -> tuple[float, float, float, float]:
        """Return the offset now, its slope if that is significant, and the sigma of each."""
        t, y = np.array(self._times) - now, np.array(self._levels)
        if len(t) == 1:
            return y[0], 0.0, noise, 0.0
        spread = np.sum((t - t.mean()) ** 2)
        slope = (t - t.mean()) @ y / spread
        misfit = y - y.mean() - slope * (t - t.mean())
        if np.abs(misfit).max() > CONFIDENCE * noise:  # it has changed its course
            del self._times[0], self._levels[0]
            return self._line(now, noise)
        slope_sigma = noise / np.sqrt(spread)
        if abs(slope) < CONFIDENCE * slope_sigma:
            return y.mean(), 0.0, noise, 0.0
        return y.mean() - slope * t.mean(), slope, noise, slope_sigma
