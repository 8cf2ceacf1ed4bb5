"""The balance over windows of every length, an octave apart, each with a Student distribution.

Noise spoils the short windows and unreported torques the long ones. No one has to say where the
good ones lie: each band is weighted by the residuals that it shows.
"""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.types import Array
from kinestate_spacecraft.common.inertia import as_terms
from kinestate_spacecraft.common.scatter import FEWEST
from kinestate_spacecraft.robust.fit.balance import (
    COLUMNS,
    GAIN,
    RESIDUAL,
    SHAPES,
    SPHERE,
    evaluate,
)
from kinestate_spacecraft.robust.fit.streams import Grid
from kinestate_spacecraft.robust.job import Work

_FREEDOM = 4.0  # of the Student distribution: the usual choice for robust regression
_TAPS = (1 / 16, 5 / 16, 10 / 16, 10 / 16, 5 / 16, 1 / 16)  # a binomial low-pass before halving
_TELLING = 0.1  # of the clearest band's signal-to-residual power
_MOST = 128  # windows kept of a band; more would add cost and no weight
_AT_ONCE = 640  # points of the grid in one piece of work
_WIDTH = 3 * COLUMNS


class Band(NamedTuple):
    """The windows of one length, from one sensor's rate.

    Attributes:
        gram: The weighted Gram matrix of the columns, scaled to 1 for the residual.
        width: The squared scale of the residuals.
        places: Where each window lies on the grid.
        squares: Each one's squared residual.
    """

    gram: Array
    width: float
    places: Array
    squares: Array

    @property
    def clarity(self) -> float:
        """The actuation's power over the residual's, for a gain of 1."""
        return float(self.gram[GAIN, GAIN])


def telling(bands: list[Band]) -> list[Band]:
    """Return the bands that are nearly as clear as the clearest."""
    best = max(band.clarity for band in bands)
    return [band for band in bands if band.clarity >= _TELLING * best]


def bands_of(
    grid: Grid, rates: Array, by_gyro: bool, step: float, x: Array, robust: bool
) -> Work[list[Band]]:
    """Return the bands that have enough windows clear of holes, linearised at the unknowns `x`."""
    levels = max(1, (len(rates) // FEWEST).bit_length())
    windows, places = np.empty((levels, _MOST, _WIDTH)), np.empty((levels, _MOST))
    points, recent = np.zeros((3, 2, _WIDTH)), np.empty((levels + 1, len(_TAPS), _WIDTH))
    seen, kept = np.zeros((2, levels), np.int64)
    j = SPHERE + x[:GAIN] @ SHAPES
    for first in range(1, len(rates) - 1, _AT_ONCE):
        span = first, min(first + _AT_ONCE, len(rates) - 1)
        _sweep(grid, rates, by_gyro, step, x, j, *span, points, recent, seen, kept, windows, places)
        yield
    found = []
    for level, count in enumerate(kept.tolist()):
        if count >= FEWEST:
            squares = np.empty(count)
            width = _weigh(windows[level], squares, robust)
            weighted = windows[level, :count].reshape(-1, COLUMNS)
            gram = weighted.T @ weighted
            if gram[RESIDUAL, RESIDUAL] > 0:  # a body at perfect rest tells nothing
                gram /= gram[RESIDUAL, RESIDUAL]
                found.append(Band(gram, width, places[level, :count], squares))
    yield
    return found


@compiled
def _sweep(
    grid: Grid,
    rates: Array,
    by_gyro: bool,
    step: float,
    x: Array,
    j: Array,
    first: int,
    stop: int,
    points: Array,
    recent: Array,
    seen: Array,
    kept: Array,
    windows: Array,
    places: Array,
) -> None:
    """Integrate the balance by Simpson's rule, and pass it down a cascade of filters that halve it.

    `points` holds the last three of M and T, and `recent` each level's last windows. Of the windows
    that each level has `seen`, those `kept` go to `windows`, and their middles to `places`.
    """
    taps = len(_TAPS)
    for k in range(first, stop):
        evaluate(grid, rates, by_gyro, k, step, x, as_terms(j), points[k % 3])
        if k < 3:
            continue
        a, b, c, slot = (k + 1) % 3, (k + 2) % 3, k % 3, int(seen[0]) % taps
        for i in range(_WIDTH):
            turning = points[a, 1, i] + 4 * points[b, 1, i] + points[c, 1, i]
            recent[0, slot, i] = points[c, 0, i] - points[a, 0, i] + step / 3 * turning
        for level in range(len(seen)):
            count, place = int(seen[level]), int(kept[level])
            seen[level] += 1
            slot = count % taps
            if count % (1 + (len(rates) >> level) // _MOST) == 0 and place < _MOST:
                zero = 0.0  # or NaN, if the window touches a hole
                for i in range(0, _WIDTH, COLUMNS):
                    for column in range(COLUMNS):
                        zero += 0 * recent[level, slot, i + column]
                if zero == 0:
                    for i in range(_WIDTH):
                        windows[level, place, i] = recent[level, slot, i]
                    places[level, place] = k - 1 - (taps - 1) / 2 * ((1 << level) - 1)
                    kept[level] += 1
            if count < taps - 1 or count % 2 == 0:
                break
            target = recent[level + 1, (count - taps + 1) // 2 % taps]
            for i in range(_WIDTH):
                target[i] = 0.0
            for tap in range(taps):
                source, factor = recent[level, (count - tap) % taps], _TAPS[tap]
                for i in range(_WIDTH):
                    target[i] += factor * source[i]


@compiled
def _weigh(windows: Array, squares: Array, robust: bool) -> float:
    """Scale each window by the root of its weight; return the Student distribution's width."""
    count, width = len(squares), 0.0
    for n in range(count):
        squares[n] = 0.0
        for i in range(RESIDUAL, _WIDTH, COLUMNS):
            squares[n] += windows[n, i] * windows[n, i]
        width += squares[n] / (3 * count)
    if not (robust and width > 0):
        return width
    for _ in range(30):  # expectation-maximisation, in the form that converges fastest
        total = weights = 0.0
        for n in range(count):
            weight = 1 / (_FREEDOM * width + squares[n])
            total, weights = total + weight * squares[n], weights + weight
        width, before = total / (3 * weights), width
        if abs(width - before) < 0.01 * width:
            break
    for n in range(count):
        root = math.sqrt(width / (_FREEDOM * width + squares[n]))
        for i in range(_WIDTH):
            windows[n, i] *= root
    return width
