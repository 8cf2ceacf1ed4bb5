"""Evens out the stamps of a steady sensor whose samples were stamped in bursts, as by a radio."""

from collections.abc import Sequence

import numpy as np

from kinestate_runtime.flow.tally import Tally

_MEMORY = 1000  # samples; a sensor's rate drifts far more slowly than this
_BUNCHED = 0.25  # of the period: a sensor cannot have taken two samples this close
_HABIT = 3.0  # bunched stamps within the memory; fewer are accidents, left to the stamp check


class Spreader:
    """Fits a line to stamp against count, and gives its value while stamps come in bunches.

    Sound stamps pass unchanged, however uneven. No sample is held back.
    """

    def __init__(self, source: str, max_gap: int, tally: Tally) -> None:
        """`max_gap` is in nanoseconds: a stamp this far off the line starts a new one."""
        self._source, self._max_gap, self._tally = source, max_gap, tally
        self._stamp = self._given = self._count = 0
        self._cells: Sequence[float] = ()
        self._offset = self._period = 0.0  # the line, ns: its value less `_stamp`, and its slope
        self._bunched, self._spreading = 0.0, False

    def spread(self, stamp: int, cells: Sequence[float]) -> int:
        """Return the stamp to use. A copy of the last sample gets the same stamp again."""
        step, period = stamp - self._stamp, self._period
        if not step and np.array_equal(cells, self._cells, equal_nan=True):
            return self._given
        self._stamp, self._cells = stamp, cells
        error = step - self._offset - period
        if not (self._count and -self._max_gap < error < self._max_gap):
            self._count, self._offset, self._period, self._given = 1, 0.0, 0.0, stamp
            return stamp

        # Least squares in recursive form: an alpha-beta filter whose memory grows.
        n = self._count = self._count + (self._count < _MEMORY)
        gain = error / (n * (n + 1))
        self._offset, self._period = (4 * n - 2) * gain - error, period + 6 * gain
        self._bunched += (0 <= step <= _BUNCHED * period) - self._bunched / _MEMORY
        if self._spreading or self._bunched > _HABIT:
            stamp = self._on_the_line(stamp)
        self._given = stamp
        return stamp

    def skip(self) -> None:
        """Start a new line after dropped samples, or those that are left would pass for bursts."""
        self._count = 0

    def _on_the_line(self, stamp: int) -> int:
        if self._period <= 0:
            return stamp
        if not self._spreading:
            self._tally.note(
                f"{self._source} bunched",
                f"{self._source}: stamps repeat or come in bursts, so they were spread evenly; "
                "that is wrong if two sensors are interleaved",
            )
        self._spreading = self._bunched > 1 or stamp <= self._given
        if not self._spreading:
            return stamp
        return max(stamp + round(self._offset), self._given + round(self._period / 2))
