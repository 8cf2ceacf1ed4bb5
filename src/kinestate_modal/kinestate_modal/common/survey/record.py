"""The cells' departures over time, in bounded memory however long the recording is."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.survey.cells import Cells, Mask, returns
from kinestate_modal.common.survey.spectra import noise_floor

Frames = Iterable[tuple[float, NDArray[Any]]]
"""Each frame's time in s, and its points in the sensor's frame. It is looped over twice."""

# These bound time and memory: 26 MB for a record of 1,600 cells.
_GLIMPSES, _GLIMPSE_POINTS, _FRAME_POINTS = 32, 30_000, 110_000
_BLOCK, _BLOCKS = 256, 16


class Record(NamedTuple):
    """Frames, reduced to cells.

    Attributes:
        t: Times, (n,), s.
        values: Departures, as shares of the range, (n, c); NaN where the surface was not seen.
        frames: How many the recording had.
    """

    t: Array
    values: NDArray[np.floating[Any]]
    frames: int


def glimpses(frames: Frames) -> list[Array]:
    """Return the returns of a few frames, spread evenly over a recording of unknown length."""
    kept: list[Array] = []
    stride, count = 1, 0
    for _, points in frames:
        if count % stride == 0:
            if not len(found := returns(points, _GLIMPSE_POINTS)):
                continue
            kept.append(found)
            if len(kept) == _GLIMPSES:
                kept, stride = kept[::2], 2 * stride
        count += 1
    if not kept:
        raise InputError("no frame has a valid point")
    return kept


def departures(frames: Frames, cells: Cells) -> Iterator[tuple[float, Array]]:
    """Yield the time and the cells' departures of each frame in which most of them are seen."""
    for t, points in frames:
        values = cells.departures(returns(points, _FRAME_POINTS))
        if np.isfinite(values).mean() > 0.25:
            yield t, values


def record(frames: Frames, cells: Cells) -> Record:
    """Reduce every frame. Of a long recording, keep the blocks of frames that vibrate most."""
    rows, count = departures(frames, cells), 0
    blocks: list[tuple[float, int, Array, NDArray[np.float32]]] = []
    while block := list(itertools.islice(rows, _BLOCK)):
        t, values = np.array([t for t, _ in block]), np.array([row for _, row in block], np.float32)
        heapq.heappush(blocks, (_liveliness(values), count, t, values))
        count += len(block)
        if len(blocks) > _BLOCKS:
            heapq.heappop(blocks)
    blocks.sort(key=lambda block: block[1])
    t = np.concatenate([np.empty(0), *(block[2] for block in blocks)])
    values = np.concatenate([np.empty((0, len(cells)), np.float32), *(b[3] for b in blocks)])
    return Record(t, values, count)


def swings(values: NDArray[np.floating[Any]]) -> tuple[Array, Array, Mask]:
    """Return each cell's median, the departures from it, and which may be vibration; others are 0.

    Vibration goes both ways. Whatever passes in front of a surface, or shows behind its edge,
    goes one way only, so a departure over twice the largest on the other side is left out.
    """
    seen = np.isfinite(values)
    rest = np.nanmedian(np.where(seen.any(axis=0), values, 0.0), axis=0).astype(float)
    centred = np.where(seen, values - rest, 0.0)
    seen &= np.abs(centred) <= 2 * np.minimum(centred.max(axis=0), -centred.min(axis=0))
    return rest, centred * seen, seen


def _liveliness(values: NDArray[np.float32]) -> float:
    """Return how far the highest peak of the cells' spectra stands above their noise."""
    power = np.abs(np.fft.rfft(swings(values)[1], axis=0)) ** 2
    return float((power / noise_floor(power)).mean(axis=1)[2:].max(initial=0.0))
