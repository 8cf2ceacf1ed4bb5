"""The paper's modal decomposition (section III): least squares on heights over the surface."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core import rotations
from kinestate_core.jit import compiled
from kinestate_core.types import Array
from kinestate_modal.common.cloud import LEAST_NOISE, Cloud, range_ratio
from kinestate_modal.common.information import Information
from kinestate_modal.common.lanes import filled
from kinestate_modal.common.surface import SUMS, Indices, Surface, add_points, normal_equations
from kinestate_modal.samples import Scan, View

_WALK = 64  # triangles


class Decomposed(NamedTuple):
    """A scan's M_Y and <Phi, z>_Y over sigma², or None if it missed; its RMS height, m."""

    information: Information | None
    view: View
    spread: float = 0.0


class Decomposition:
    """Drops each point on the undeflected mesh along the normal. Every point that lands counts."""

    def __init__(self, surface: Surface) -> None:
        from scipy.spatial import KDTree

        self._surface, corners = surface, surface.vertices[surface.faces]
        self._tree = KDTree(corners.mean(axis=1))
        sides = corners[:, 1:] - corners[:, :1]
        self._frames = np.linalg.inv(np.stack([sides[:, 0], sides[:, 1], surface.normals], axis=2))
        self._origins = np.ascontiguousarray(corners[:, 0])

    def __call__(self, scan: Scan, range_noise: float, floor: float) -> Decomposed:
        """Return the terms of eq. 3, with the one sigma of eq. 4b taken from the residuals."""
        surface, cloud = self._surface, Cloud.of(scan.points)
        local, modes = cloud.valid(), surface.shapes.shape[2]
        points = local @ np.array(rotations.to_matrix(scan.pose.quat_xyzw)).T + scan.pose.position
        sums = np.zeros((len(surface.faces), SUMS))
        nearest = self._tree.query(points, eps=0.5)[1].astype(np.int64)
        _sum_heights(
            points, nearest, self._origins, self._frames, surface.neighbours, surface.size, sums
        )
        gradients = np.column_stack([surface.normals, np.ones(len(sums))])
        normal = normal_equations(surface, sums, gradients, surface.vertices, np.eye(3))
        view = View(scan.sensor, len(points), normal.count, normal.count)
        if normal.count < 3:
            view = view._replace(used=0, range_ratio=range_ratio(surface, scan, cloud))
            return Decomposed(None, view)

        correlation, product = normal.matrix[:modes, :modes], normal.vector[:modes]
        coarse = Information(correlation, product).coarse()[0]
        stated = max(range_noise, LEAST_NOISE) ** 2 * (local**2).sum() / len(local) + floor**2
        left = max(normal.squares - float(coarse @ product), 0.0)
        variance = (left + stated) / (max(normal.count - modes, 0) + 1)
        return Decomposed(
            Information(correlation / variance, product / variance),
            view._replace(noise=math.sqrt(variance / stated)),
            math.sqrt(max(normal.squares / normal.count, variance)),
        )


@compiled
def _sum_heights(
    points: Array,
    nearest: Indices,
    origins: Array,
    frames: Array,
    neighbours: Indices,
    highest: float,
    sums: Array,
) -> None:
    """Walk from a nearby triangle to the one under each point, unless it is beyond the edge."""
    for k in range(len(points)):
        face, previous = nearest[k], -2
        for _ in range(_WALK):
            v = w = height = 0.0
            for axis in range(3):
                offset = points[k, axis] - origins[face, axis]
                v += frames[face, 0, axis] * offset
                w += frames[face, 1, axis] * offset
                height += frames[face, 2, axis] * offset
            u = 1 - v - w
            after = neighbours[face, 0 if u < min(v, w) else 1 if v < w else 2]
            if min(u, v, w) >= -1e-9 or after == previous:  # under it, or over a ridge
                if abs(height) < highest:
                    add_points(sums, face, 1, filled(v), filled(w), filled(height))
                break
            if after < 0:
                break
            face, previous = after, face
