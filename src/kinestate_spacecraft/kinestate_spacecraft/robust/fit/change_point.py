"""Finds where the last stretch of rows begins that one inertia explains.

What went before may be a hand that held the body, or the body before a deployment.
"""

import math

import numpy as np

from kinestate_core.records import Records
from kinestate_core.types import Array
from kinestate_spacecraft.robust.fit.bands import Band, bands_of, telling
from kinestate_spacecraft.robust.fit.identification import Fit, identify
from kinestate_spacecraft.robust.fit.knowledge import Claim
from kinestate_spacecraft.robust.fit.regression import timing_of
from kinestate_spacecraft.robust.fit.streams import Streams, streams_of
from kinestate_spacecraft.robust.job import Work

_HALVINGS = 4  # so a stretch is found once it is a sixteenth of the rows
_BETTER = 4.0  # times, in the residuals' size: more than they vary between parts of one motion
_HOPELESS = 0.5  # misfit: the actuation is not what moves the body


def last_stretch(
    rows: Records, whole: Fit, bias_sigma: float
) -> Work[tuple[int, Fit, Claim | None]]:
    """Return the stretch's first row, its fit and the inertia before; 0 and `whole` if all fit.

    The last half, quarter and so on are fitted. If one stands out, the stretch is all that its
    inertia explains.
    """
    for halvings in range(1, _HALVINGS + 1):
        end = yield from identify(rows[-(len(rows) >> halvings) - 1 :], bias_sigma)
        if end is None or not _stands_out(end, whole):
            continue
        if (streams := (yield from streams_of(rows))) is None:
            break
        own = yield from _residuals(streams, end)
        overall = yield from _residuals(streams, whole)
        if not (own and overall):
            continue
        place = _onset(own, overall)
        first = int(np.searchsorted(streams.t, streams.times[0] + place * streams.step))
        later = yield from identify(rows[first:], bias_sigma)
        if later is None or not later.knowledge.fixes_any:
            continue
        before = yield from identify(rows[:first], bias_sigma)
        if before and before.knowledge.fixes_any:
            # A short stretch can always be fitted closely. The body before must fail on it, too.
            rise = _rise((yield from _residuals(streams, before)), place)
            if rise > _BETTER and later.knowledge.disagrees_with(before.knowledge):
                return first, later, before.knowledge.claim()
        elif not (whole.knowledge.fixes_any or (before and before.misfit < _HOPELESS)):
            return first, later, None
    return 0, whole, None


def _stands_out(part: Fit, whole: Fit) -> bool:
    """Whether a part of the rows fits far better than they all do, or shows another body."""
    own = part.knowledge
    closer = _BETTER * part.misfit < whole.misfit
    return own.sized and own.possible and (closer or own.disagrees_with(whole.knowledge))


def _residuals(streams: Streams, fit: Fit) -> Work[list[Band]]:
    """Return the bands of all the rows, for a fit of some of them."""
    yield
    timing = timing_of(fit.unknowns)
    grid, bands = streams.grid(timing), list[Band]()
    yield
    for rates, by_gyro in streams.rates(timing):
        bands += yield from bands_of(grid, rates, by_gyro, streams.step, fit.unknowns, True)
    return bands


def _sizes(bands: list[Band]) -> tuple[Array, Array]:
    """Return each window's place, rising, and the logarithm of its residual against its band's."""
    places = np.concatenate([band.places for band in bands])
    sizes = [np.log(band.squares / band.width + 1e-12) / 2 for band in bands]
    order = places.argsort()
    return places[order], np.concatenate([each - each.mean() for each in sizes])[order]


def _onset(own: list[Band], other: list[Band]) -> float:
    """Return the place on the grid after which one fit gains on another, by a CUSUM."""
    (places, sizes), (other_places, other_sizes) = _sizes(own), _sizes(other)
    order = np.append(places, other_places).argsort(kind="stable")
    places, sizes = np.append(places, other_places)[order], np.append(sizes, -other_sizes)[order]
    earlier = np.arange(1, len(places))
    return float(places[1 + (sizes.cumsum()[:-1] / np.sqrt(earlier * earlier[::-1])).argmax()])


def _rise(bands: list[Band], place: float) -> float:
    """Return by what factor the residuals grow at a place, in the bands that tell the most."""
    if not bands:
        return 1.0
    places, sizes = _sizes(telling(bands))
    split = int(np.searchsorted(places, place))
    return math.exp(sizes[split:].mean() - sizes[:split].mean()) if 0 < split < len(sizes) else 1.0
