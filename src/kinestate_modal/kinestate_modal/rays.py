"""Residuals along the rays: one pass over a cloud, with no work per point that grows with modes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from kinestate_core.jit import compilable, compiled
from kinestate_core.types import Array, Vector
from kinestate_modal.ray_grid import Frame, inverse_of, invert_triangles, ray_grid, weights
from kinestate_modal.samples import Points
from kinestate_modal.surface import (
    NO_MOMENTS,
    SUMS,
    Indices,
    Normal,
    Surface,
    add_moments,
    normal_equations,
    with_point,
)

FARTHEST = 1e12  # m; a point beyond this is not a return
_GRAZING = 0.1  # cosine of incidence below which a residual is no longer linear in the deflection
_EDGE = -1e-9  # so that no ray slips between two triangles
_WALK = 5  # triangles, before the grid is quicker
_SIDES = [((0, 1, 2), 1.0), ((1, 2, 0), 1.0), ((2, 0, 1), 1.0)]
_SIDES += [(axes, -1.0) for axes, _ in reversed(_SIDES)]


class Cloud(NamedTuple):
    """Points where they lie in memory: point i is `values[i * stride :][:3]`."""

    values: Points
    stride: int
    size: int

    @classmethod
    def of(cls, points: Points) -> "Cloud":
        """Wrap an (n, 3) array, without a copy if its x, y and z are adjacent native floats."""
        if points.dtype not in (np.float32, np.float64):
            points = points.astype(np.float64)
        step, item = points.strides[0], points.itemsize
        if points.strides[1] != item or step <= 0 or step % item or len(points) < 2:
            points, step = np.array(points, order="C"), 3 * item
        span = (len(points) - 1) * step // item + 3 if len(points) else 0
        return cls(as_strided(points, (span,), (item,), writeable=False), step // item, len(points))

    def thinned(self, most: int) -> "Cloud":
        """Return at most this many of the points, spread over all."""
        step = -(-self.size // most)
        if step < 2:
            return self
        while any(step % factor == 0 for factor in (2, 3, 5)):  # avoid whole columns of an image
            step += 1
        return Cloud(self.values, self.stride * step, -(-self.size // step))

    def valid(self) -> Array:
        """Return a copy of the points that are returns, (n, 3)."""
        with np.errstate(all="ignore"):
            index = self.stride * np.arange(self.size)[:, None] + np.arange(3)
            points = self.values[index].astype(float)
            size = np.abs(points).sum(axis=1)
            return np.asarray(points[(size > 0) & (size < FARTHEST)], float)


class Gate(NamedTuple):
    """Which residuals count, and how much.

    Attributes:
        share: The sigma that grows with range, as a share of it.
        floor: The sigma that does not, m.
        sigmas: Half the width of the gate.
        least: A least half width, as a share of the range, for when the shape is in doubt.
    """

    share: float
    floor: float
    sigmas: float
    least: float = 0.0


class Traced(NamedTuple):
    """A cloud's normal equations, in sigmas, its valid points, and how many rays met the mesh."""

    normal: Normal
    points: int
    hits: int


def trace(surface: Surface, seen: Array, rotation: Array, cloud: Cloud, gate: Gate) -> Traced:
    """Meet each ray with the mesh, and sum the residuals (measured / predicted range) - 1.

    The sigma comes from the predicted range: weights from the measured one would bias the shape.

    Args:
        surface: The mesh.
        seen: Its deflected vertices in the sensor's frame, (v, 3), m.
        rotation: From the sensor's axes to the structure's, 3 x 3.
        cloud: In the sensor's frame.
        gate: The noise.
    """
    count = len(surface.faces)
    sums, inverses, planes = np.zeros((count, SUMS)), np.empty((count, 9)), np.empty((count, 5))
    invert_triangles(seen, surface.faces, inverses, planes)
    gradients, limits = np.empty((count, 4)), np.empty(count)
    _weigh(planes, gate.share, gate.floor, gate.sigmas, gate.least, gradients, limits)
    done = hits = points = 0
    for axes, sign in _SIDES:
        frame, starts, members, uniform, crossings = ray_grid(
            surface, seen, inverses, axes, sign, cloud.size
        )
        here, elsewhere, met = _sum_rays(
            *cloud, axes, sign, frame, starts, members, uniform, crossings, inverses, limits, sums
        )
        done, hits, points = done + here, hits + met, here + elsewhere
        if done >= points:
            break
    return Traced(normal_equations(surface, sums, gradients, seen, rotation), points, hits)


@compiled
def _weigh(
    planes: Array,
    share: float,
    floor: float,
    sigmas: float,
    least: float,
    gradients: Array,
    limits: Array,
) -> None:
    for f in range(len(planes)):
        sigma = (share**2 + (floor / planes[f, 3]) ** 2) ** 0.5 if floor else share
        gradients[f, 0], gradients[f, 1], gradients[f, 2] = planes[f, 0], planes[f, 1], planes[f, 2]
        gradients[f, 3] = 1 / sigma
        limits[f] = min(max(sigmas * sigma, least), 0.9) if planes[f, 4] > _GRAZING else 0.0


@compilable
def _point(values: Points, start: int) -> Vector:
    x, y, z = values[np.uint64(start)], values[np.uint64(start + 1)], values[np.uint64(start + 2)]
    return (float(np.float64(x)), float(np.float64(y)), float(np.float64(z)))


@compilable
def _inside(u: float, v: float, w: float) -> bool:
    """Tell whether these are the weights of a real point on a ray through the triangle."""
    return min(u, v, w) > 0 and u + v + w < FARTHEST


@compiled
def _sum_rays(
    values: Points,
    stride: int,
    size: int,
    axes: tuple[int, int, int],
    sign: float,
    frame: Frame,
    starts: NDArray[np.uint32],
    members: NDArray[np.uint32],
    uniform: NDArray[np.bool_],
    crossings: Indices,
    inverses: Array,
    limits: Array,
    sums: Array,
) -> tuple[int, int, int]:
    """Sum the rays through one side of the cube; count them, the other valid ones, and the hits.

    A ray usually meets the same triangle as the one before it, or a neighbour. Where no outline
    crosses them, nothing can be in front, and the grid need not be searched. So the outer loop
    searches it once, and the inner ones run on from there with a triangle's sums in registers.
    """
    left, top, per_x, per_y, side = frame
    point = here = elsewhere = hits = 0
    face: Any = np.uint64(0)  # unsigned, which spares a test for negative indices
    u = v = w = 0.0
    while point < size:
        p = _point(values, point * stride)
        x, y, z = sign * p[axes[0]], sign * p[axes[1]], sign * p[axes[2]]
        point += 1
        if not (abs(x) < z and abs(y) < z and z < FARTHEST):
            elsewhere += 0 < abs(x) + abs(y) + abs(z) < FARTHEST
            continue
        here += 1
        column, row = (x / z - left) * per_x, (y / z - top) * per_y
        if not (0 <= column < side and 0 <= row < side):
            continue
        cell, nearest = int(row) * side + int(column), 0.0
        for slot in range(starts[np.uint64(cell)], starts[np.uint64(cell + 1)]):
            a, b, c = weights(inverse_of(inverses, members[slot]), p)
            if min(a, b, c) >= _EDGE * (a + b + c) and a + b + c > nearest:
                face, nearest, u, v, w = np.uint64(members[slot]), a + b + c, a, b, c
        if not nearest:
            continue

        last, inverse, found = size * uniform[face], inverse_of(inverses, face), True
        while found:
            first, limit, moments = point, limits[face], NO_MOMENTS
            while True:
                ratio = u + v + w
                if abs(ratio - 1) < limit:
                    scale = 1 / ratio
                    moments = with_point(moments, v * scale, w * scale, ratio - 1)
                if point >= last:
                    break
                p = _point(values, point * stride)
                u, v, w = weights(inverse, p)
                if not _inside(u, v, w):
                    break
                point += 1
            add_moments(sums, face, moments)
            here, hits = here + point - first, hits + (limit > 0) * (point - first + 1)
            found = False
            for _ in range(_WALK if point < last and min(u, v, w) < 0 else 0):
                after = crossings[face, np.uint64((u >= min(v, w)) * (1 + (v >= w)))]
                if after < 0:
                    break
                face = np.uint64(after)
                inverse = inverse_of(inverses, face)
                u, v, w = weights(inverse, p)
                if _inside(u, v, w):
                    point, here, found = point + 1, here + 1, True
                    break
    return here, elsewhere, hits
