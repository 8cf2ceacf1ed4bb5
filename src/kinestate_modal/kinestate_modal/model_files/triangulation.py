"""Elements for a file that has only points: a sheet through them, or a beam along them."""

import numpy as np
from scipy.spatial import Delaunay

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.model_files.content import LINE, TRIANGLE, Indices, Shape

_STRAIGHT = 1e-3  # width over length of points that count as a line
_GAP = 2.5  # times the size of the triangles around it, for a triangle that spans a gap
_CREASED = 0.1  # share of neighbouring triangles that may meet at over 60 degrees


def connect(positions: Array) -> tuple[Shape, Indices]:
    """Return the shape and the rows of elements that join the points, (v, 3).

    A sheet is triangulated on the plane that fits it best. Holes and notches stay open where they
    are wider than the points are apart.

    Raises:
        InputError: The points are neither a line nor one layer over a plane.
    """
    distinct = np.sort(np.unique(positions, axis=0, return_index=True)[1])
    if len(distinct) < 2:
        raise InputError("it has fewer than two distinct points")
    centred = positions[distinct] - positions[distinct].mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if spread[1] < _STRAIGHT * spread[0]:
        order = distinct[np.argsort(centred @ axes[0])]
        return LINE, np.c_[order[:-1], order[1:]]

    sheet = Delaunay(centred @ axes[:2].T / spread[0])
    triangles = sheet.simplices
    sides = centred[triangles] - centred[np.roll(triangles, 1, axis=1)]
    size = np.linalg.norm(sides, axis=2).max(axis=1)
    normals = np.cross(sides[:, 0], sides[:, 1])
    area = np.linalg.norm(normals, axis=1)
    keep = area > 1e-4 * size**2  # rounding leaves slivers along a straight edge
    local = np.full(len(centred), np.inf)
    np.minimum.at(local, triangles[keep], size[keep, None])
    keep &= size <= _GAP * local[triangles].max(axis=1)

    one, side = np.nonzero((sheet.neighbors >= 0) & keep[:, None] & keep[sheet.neighbors])
    other = sheet.neighbors[one, side]
    creased = (normals[one] * normals[other]).sum(axis=1) < 0.5 * area[one] * area[other]
    if len(sheet.coplanar) or creased.sum() > _CREASED * len(creased):
        raise InputError(
            "it has no elements, and its points are not one layer over a plane, so they cannot "
            "be triangulated; use a format with a mesh, such as VTU or NPZ"
        )
    return TRIANGLE, distinct[triangles[keep]]
