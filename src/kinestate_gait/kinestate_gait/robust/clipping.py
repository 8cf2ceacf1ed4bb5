"""Finds a sensor's range from readings that stop at it.

A motion's own peaks are round, and no two are alike. A range gives a flat top after a steep rise,
or the very same peak at the end of different rises.
"""

from kinestate_core.jit import inlined
from kinestate_core.types import Vector

_BAND = 0.04  # of the range: by this much the axes' calibrations, and so their limits, differ
_FLAT = 0.003  # of the range; a parabola that rose through the band cannot stay this flat
_SAME = 1e-9  # of the range: rounding. Two peaks of a 16-bit sensor agree about once in a hundred
_REPEATS = 3  # of either sign, which chance then gives less than once in a million


class Clipping:
    """The history of the largest reading on any of a sensor's three axes.

    Attributes:
        limit: The range; 0 while nothing has been clipped.
        clipped: Whether the latest reading is at the range.
        peak: The largest so far.
        approach: The reading before it.
        repeats: How many signs there have been that it is a limit.
        previous: The latest.
        top: The first reading in the band below the peak, of this visit to it.
        flat: How many more have stayed that high; -1 if they cannot make a flat top.
        checksum: Of the latest reading, to pass over a driver's copies of it.
    """

    limit: float
    clipped: bool
    peak: float
    approach: float
    repeats: int
    previous: float
    top: float
    flat: int
    checksum: float


@inlined
def update(state: Clipping, reading: Vector, least_range: float) -> None:
    """Take a reading in the sensor's own axes. No sensor's range is below `least_range`."""
    size = max(abs(reading[0]), abs(reading[1]), abs(reading[2]))
    checksum = reading[0] + reading[1] + reading[2]
    if size > max(least_range, (1 - _BAND) * state.peak) and checksum != state.checksum:
        if size > (1 + _BAND) * state.peak:
            state.repeats, state.limit = 0, 0.0
        if size - state.previous > _BAND * size:
            state.top, state.flat = size, 0
        elif state.flat >= 0 and abs(size - state.top) < _FLAT * size:
            state.flat += 1
        else:
            state.flat = -1
        again = abs(size - state.peak) < _SAME * size and size - state.previous > _FLAT * size
        state.repeats += state.flat >= 2 or (
            again and abs(state.previous - state.approach) > _FLAT * size
        )
        if size > state.peak:
            state.peak, state.approach = size, state.previous
        if state.repeats >= _REPEATS:
            state.limit = state.peak
    elif checksum != state.checksum:
        state.flat = -1
    state.previous, state.checksum = size, checksum
    state.clipped = at_range(state, size)


@inlined
def at_range(state: Clipping, value: float) -> bool:
    """Return whether one axis's reading has been clipped."""
    return abs(value) > (1 - _BAND) * state.limit > 0
