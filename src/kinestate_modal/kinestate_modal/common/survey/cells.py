"""A sensor's view divided into cells of equal solid angle, each with a plane at rest.

Points are binned by their direction alone, so a cloud needs no order and no constant size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

WARP = 0.005
"""Share of the range by which a depth camera's steps and fixed warp may put a point off."""

_GATE = 4.0  # sigmas; passes all but 1 in 16,000 points of Gaussian noise
_FARTHEST = 1e12  # m; a point beyond this is not a return
_FINEST = 1e-6  # rad; float32 points resolve no narrower cell


def returns(points: NDArray[Any], most: int) -> Array:
    """Return those of at most so many points, spread over all, that are finite and not zero."""
    step = max(-(-len(points) // most), 1)
    while step % 2 == 0 or step % 5 == 0:  # or whole columns of an image would be skipped
        step += 1
    with np.errstate(all="ignore"):
        chosen = np.asarray(points[::step], float)
        squared = np.einsum("nx,nx->n", chosen, chosen)
        return np.compress((squared > 0) & (squared < _FARTHEST**2), chosen, axis=0)


class Cells:
    """The cells that have returns, fitted to a few frames.

    A point p departs from its cell's plane by n.p - 1, which is a share of its range.

    Args:
        frames: Returns in the sensor's frame, each (n, 3), m.
        points: How many of a frame's points a cell should hold.
        most: How many cells there may be.

    Attributes:
        pitch: A cell's width, rad.
        rays: The mean direction of each cell's surface, (c, 3).
        planes: The vectors n, (c, 3), 1/m.
        spread: Sigma of a point's departure, from noise and motion together, (c,).
    """

    def __init__(self, frames: Sequence[Array], points: float, most: int) -> None:
        pooled = np.concatenate(frames)
        ranges = np.linalg.norm(pooled, axis=1)
        rays = pooled / ranges[:, None]
        self._axes = _axes(rays)
        chart = self.chart(rays)
        wanted = np.clip(np.median([len(frame) for frame in frames]) / points, 1, most)
        self.pitch = _pitch(chart[:: 1 + len(chart) // (64 * most)], float(wanted))
        keys, cell, counts = np.unique(
            _keys(chart, self.pitch), return_inverse=True, return_counts=True
        )
        filled = counts >= np.median(counts[cell]) / 8  # not one that stray points fell into
        self._keys, kept = keys[filled], filled[cell]
        self._fit_planes(rays[kept], ranges[kept], (np.cumsum(filled) - 1)[cell[kept]])

    def __len__(self) -> int:
        return len(self._keys)

    def chart(self, rays: Array) -> Array:
        """Return Lambert's equal-area projection of unit rays about the view's middle, (n, 2)."""
        local = rays @ self._axes
        return np.asarray(local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], _FINEST)))

    def points(self, departures: Array) -> Array:
        """Return the point on each cell's ray that departs by so much from its plane, (c, 3)."""
        ranges = (1 + departures) / np.einsum("cx,cx->c", self.planes, self.rays)
        return np.asarray(self.rays * ranges[:, None])

    def departures(self, points: Array) -> Array:
        """Return each cell's departure in one frame, (c,); NaN where it has no point.

        It is the mean of the points near the cell's median. So flying pixels and a background
        behind an edge are left out, however far the surface itself has moved.
        """
        cell, known = self._locate(points)
        values = np.einsum("nx,nx->n", points, self.planes.take(cell, axis=0)) - 1
        cell, values = cell[known], values[known]
        middle = _quantiles(values, cell, len(self), 0.5)
        near = np.abs(values - middle[cell]) <= self.gate[cell]
        with np.errstate(invalid="ignore"):
            sums = np.bincount(cell, values * near, len(self))
            return np.asarray(sums / np.bincount(cell, near, len(self)))

    def delays(self, points: NDArray[Any], times: NDArray[Any]) -> Array:
        """Return when each cell is seen within a scan, from its points' own times, (c,), s."""
        with np.errstate(all="ignore"):
            cell, known = self._locate(np.asarray(points, float))
        known &= np.isfinite(times) & np.isfinite(points).all(axis=1) & points.any(axis=1)
        counts = np.bincount(cell[known], minlength=len(self)).clip(1)
        return np.asarray(np.bincount(cell[known], times[known], len(self)) / counts)

    @property
    def gate(self) -> Array:
        """The departure within which a point is on its cell's surface, (c,)."""
        return np.asarray(np.maximum(_GATE * self.spread, WARP))

    def _locate(self, points: Array) -> tuple[Indices, Mask]:
        """Return each point's cell, and whether it is in one at all."""
        rays = points / np.sqrt(np.einsum("nx,nx->n", points, points))[:, None]
        keys = _keys(self.chart(rays), self.pitch)
        cell = np.searchsorted(self._keys, keys).clip(max=len(self) - 1)
        return cell, self._keys[cell] == keys

    def _fit_planes(self, rays: Array, ranges: Array, cell: Indices) -> None:
        """Fit 1 / range = n.ray to the layer that holds most of each cell's points."""
        count = len(self)

        def means(values: Array, weights: Mask) -> Array:
            sums = [np.bincount(cell, weights * column, count) for column in values.T]
            return np.asarray(np.transpose(sums) / np.bincount(cell, weights, count)[:, None])

        level = np.log(ranges / ranges.max())
        level /= 1 - level.min()  # within the bounds of `_quantiles`
        misfit = np.abs(level - _quantiles(level, cell, count, 0.5)[cell])
        on = misfit <= _quantiles(misfit, cell, count, 0.5)[cell] + _FINEST
        for _ in range(4):
            centre = means(np.c_[rays, 1 / ranges], on)
            arms, rise = rays - centre[cell, :3], 1 / ranges - centre[cell, 3]
            moments = np.stack([means(arms * arm[:, None], on) for arm in arms.T], axis=1)
            moments += (self.pitch / 100) ** 2 * np.eye(3)  # a single ray or row has no slope
            slopes = np.linalg.solve(moments, means(arms * rise[:, None], on)[..., None])[..., 0]
            length = np.linalg.norm(centre[:, :3], axis=1)
            self.rays: Array = centre[:, :3] / length[:, None]
            along = centre[:, 3] / length - np.einsum("cx,cx->c", slopes, self.rays)
            self.planes: Array = slopes + along[:, None] * self.rays
            misfit = np.abs(ranges * np.einsum("nx,nx->n", rays, self.planes[cell]) - 1)
            # The lower quartile of |noise| is 0.319 sigma, and it stands half of a cell being off.
            self.spread: Array = _quantiles(misfit, cell, count, 0.25) / 0.319
            on = misfit <= np.where(self.spread < 1, self.gate, np.inf)[cell]


def _axes(rays: Array) -> Array:
    """Return as columns the long and the short axis of a view, and its middle."""
    middle = rays.mean(axis=0) + _FINEST * rays[0]  # a full sweep has no mean direction
    middle /= np.linalg.norm(middle)
    across = np.linalg.svd(middle[None])[2][1:].T
    turn = np.linalg.eigh(across.T @ (rays.T @ rays) @ across)[1]
    return np.asarray(np.c_[across @ turn[:, ::-1], middle])


def _keys(chart: Array, pitch: float) -> NDArray[np.int64]:
    column, row = np.rint(chart / pitch).astype(np.int64).T
    return np.asarray((row << 32) + column)


def _pitch(chart: Array, count: float) -> float:
    """Return the width at which the points fill about so many cells."""
    low, high = _FINEST, 4.0
    while high > 1.02 * low:
        middle = float(np.sqrt(low * high))
        low, high = (
            (middle, high) if len(np.unique(_keys(chart, middle))) > count else (low, middle)
        )
    return high


def _quantiles(values: Array, cell: Indices, count: int, share: float) -> Array:
    """Return a quantile of each cell's values, which are cut to between -1 and 1; else NaN."""
    ordered = np.r_[np.sort(4.0 * cell + values.clip(-1, 1)), np.nan]
    sizes = np.bincount(cell, minlength=count)
    places = np.cumsum(sizes) - sizes + (share * sizes).astype(int)
    return np.asarray(ordered[np.where(sizes > 0, places, -1)] - 4.0 * np.arange(count))
