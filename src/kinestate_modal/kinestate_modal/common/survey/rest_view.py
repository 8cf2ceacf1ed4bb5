"""A scene at rest as a fixed sensor sees it, and where its rays meet a mesh."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.survey.cells import WARP, Cells, Indices
from kinestate_modal.common.survey.record import Frames, departures, glimpses
from kinestate_modal.common.survey.sheet import connected

FEWEST_RAYS = 12
"""Two for each unknown of a pose."""

_CELL_POINTS, _MOST_RAYS = 1.2, 6000  # nearly a cell for each pixel, as far as time allows
_MOST_FRAMES = 1024  # their mean leaves under 1 % of a vibration of 30 frames' period
_STEEPEST = np.tan(np.radians(75))  # a surface's incidence, beyond which sensors lose it


class Hits(NamedTuple):
    """For each ray: the range of its first hit, m, or infinity, and the unit normal there."""

    ranges: Array
    normals: Array


class RestView:
    """The mean range along each of a few thousand rays, without what passed by.

    Attributes:
        rays: Unit directions, (n, 3).
        ranges: (n,), m.
        tolerance: How far each may be from the true surface, through noise and warp, (n,), m.
        spacing: Between neighbouring rays, rad.

    Raises:
        InputError: There are too few points.
    """

    def __init__(self, frames: Frames) -> None:
        cells = Cells(glimpses(frames), _CELL_POINTS, _MOST_RAYS)
        sums, counts, total = np.zeros(len(cells)), np.zeros(len(cells)), 0
        for _, values in itertools.islice(departures(frames, cells), _MOST_FRAMES):
            near = np.abs(values) <= cells.gate
            sums, counts, total = sums + np.where(near, values, 0), counts + near, total + 1
        if (steady := counts > total / 4).sum() < FEWEST_RAYS:
            raise InputError("too few points stay in view to find a pose")
        self.rays: Array = cells.rays[steady]
        self.ranges: Array = np.linalg.norm(cells.points(sums / counts.clip(1))[steady], axis=1)
        self.tolerance: Array = self.ranges * (
            2 * WARP + (cells.gate / counts.clip(1) ** 0.5)[steady]
        )
        self._tree = KDTree(self.rays)
        self._apart, self._neighbours = self._tree.query(self.rays, 5)
        self.spacing = float(np.median(self._apart[:, 2]))

    @property
    def points(self) -> Array:
        """In the sensor's frame, (n, 3), m."""
        return np.asarray(self.rays * self.ranges[:, None])

    def parts(self) -> Indices:
        """Return a number for each ray, which those on one unbroken surface share."""
        steps = np.abs(np.log(self.ranges[self._neighbours] / self.ranges[:, None]))
        joined = (steps < _STEEPEST * self._apart) & (self._apart < 2 * self.spacing)
        return connected(np.nonzero(joined)[0], self._neighbours[joined], len(self.rays))

    def cast(self, vertices: Array, faces: Indices) -> Hits:
        """Meet the rays with a mesh in the sensor's frame, each triangle with those in its cone."""
        units = (vertices / np.linalg.norm(vertices, axis=1, keepdims=True).clip(1e-300))[faces]
        axes = units.sum(axis=1)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-300)
        radii = np.linalg.norm(units - axes[:, None], axis=2).max(axis=1)
        inside = self._tree.query_ball_point(axes, np.where(radii < np.sqrt(2), radii, 2.0))
        face = np.repeat(np.arange(len(faces)), [len(rays) for rays in inside])
        ray = np.fromiter(itertools.chain.from_iterable(inside), np.intp, len(face))
        # The ray d meets a, b, c with barycentric weights as d.(b x c) : d.(c x a) : d.(a x b).
        corners = vertices[faces]
        walls = np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
        weights = np.einsum("nwx,nx->nw", walls[face], self.rays[ray])
        with np.errstate(all="ignore"):
            total = weights.sum(axis=1)
            ranges = np.einsum("fx,fx->f", corners[:, 0], walls[:, 0])[face] / total
            met = np.flatnonzero((weights / total[:, None] >= -1e-9).all(axis=1) & (ranges > 0))
        met = met[np.argsort(ranges[met])]
        hit, first = np.unique(ray[met], return_index=True)
        found = Hits(np.full(len(self.rays), np.inf), np.zeros(self.rays.shape))
        normals = walls[face[met[first]]].sum(axis=1)
        found.ranges[hit] = ranges[met[first]]
        found.normals[hit] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        return found
