"""From cells to a surface: triangles between neighbours, and smooth fields on their vertices."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from kinestate_core.types import Array
from kinestate_modal.common.survey.cells import Cells, Indices, Mask

_BEND = 0.25  # slope of an edge against a cell's plane: that of a radius of two cells
_HOLE = 2.5  # a triangle this many times as long as most spans a hole
_NEIGHBOURS = (12, 24, 48, 96)  # each choice halves the noise's variance


class Sheet(NamedTuple):
    """Triangles through the cells' points.

    Attributes:
        vertices: In the sensor's frame, (v, 3), m.
        cells: The cell of each vertex, (v,).
        faces: Vertex indices, (f, 3).
    """

    vertices: Array
    cells: Indices
    faces: Indices

    def only(self, faces: Mask) -> "Sheet":
        """Return some of the triangles, with the vertices that they use."""
        used, renumbered = np.unique(self.faces[faces], return_inverse=True)
        return Sheet(self.vertices[used], self.cells[used], renumbered.reshape(-1, 3))

    def inner_cells(self) -> Indices:
        """Return the cells that lie on no edge of the surface."""
        ends = np.sort(np.stack([self.faces, np.roll(self.faces, 1, axis=1)], axis=2), axis=2)
        edges, count = np.unique(ends.reshape(-1, 2), axis=0, return_counts=True)
        return np.setdiff1d(self.cells, self.cells[edges[count == 1]])

    def parts(self) -> Indices:
        """Return a number for each vertex, which those of one connected part share."""
        return connected(
            self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel(), len(self.cells)
        )


def connected(one: Indices, other: Indices, count: int) -> Indices:
    """Label the connected parts of a graph with so many nodes and these edges."""
    graph = coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def triangulate(cells: Cells, points: Array, usable: Mask) -> Sheet:
    """Join usable cells that are neighbours in the view, unless a step in depth parts them.

    Each end of an edge must lie on the plane of the other's cell, to within the noise and a bend,
    which also parts cells that flying pixels have tilted. A line scanner's cells give a ribbon.
    """
    index = np.flatnonzero(usable)
    vertices, rays = points[index], cells.rays[index]
    if len(index) < 3:
        return Sheet(vertices, index, np.empty((0, 3), np.intp))
    thinnest = np.linalg.svd(rays, full_matrices=False)[2][2]
    if np.abs(rays @ thinnest).max() < cells.pitch / 2:
        aside = cells.pitch * np.linalg.norm(vertices, axis=1)[:, None] * thinnest
        index, vertices = np.r_[index, index], np.r_[vertices - aside, vertices + aside]
    ranges = np.linalg.norm(vertices, axis=1)
    chart = cells.chart(vertices / ranges[:, None])
    faces = Delaunay(chart).simplices.astype(np.intp)
    one, other = faces, np.roll(faces, 1, axis=1)
    sides = chart[one] - chart[other]
    lengths = np.linalg.norm(sides, axis=2)
    joined = np.ones(faces.shape, bool)
    for start, end in ((one, other), (other, one)):
        step = np.einsum("fex,fex->fe", cells.planes[index[start]], vertices[end] - vertices[start])
        joined &= np.abs(step) < _BEND * lengths + np.minimum(*cells.spread[index[[start, end]]])
    longest = lengths.max(axis=1)
    sliver = np.abs(np.linalg.det(sides[:, :2])) < 0.1 * longest * lengths.min(axis=1)
    keep = joined.all(axis=1) & (longest < _HOLE * np.median(longest)) & ~sliver
    return Sheet(vertices, index, faces).only(keep)


def smooth(vertices: Array, chart: Array, fields: Array, variance: Array) -> Array:
    """Return fields, (k, v), smoothed by local quadratics as far as their noise calls for.

    Each field takes the neighbourhood, or none, with the least expected error by Mallows's Cp.

    Args:
        vertices: (v, 3), to find neighbours.
        chart: Their places in the view, (v, 2).
        fields: Noisy values.
        variance: Of each value. That of all fields varies alike over the vertices.
    """
    best, least = fields.copy(), np.full(len(fields), 2.0 * len(vertices))
    tree = KDTree(vertices)
    for count in (count for count in _NEIGHBOURS if count <= len(vertices)):
        distance, near = tree.query(vertices, count)
        arms = chart[near] - chart[:, None]
        u, v = (arms / np.abs(arms).max(axis=(1, 2), keepdims=True)).transpose(2, 0, 1)
        basis = np.stack([np.ones(u.shape), u, v, u * u, u * v, v * v], axis=1)
        weights = (1 - (distance / distance[:, -1:]) ** 2) / variance[0, near]
        weighted = basis * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        gram = weighted @ basis.transpose(0, 2, 1) + 1e-9 * np.eye(6)
        kernel = np.linalg.solve(gram, weighted)[:, 0]
        smoothed = np.einsum("vn,kvn->kv", kernel, fields[:, near])
        risk = ((smoothed - fields) ** 2 / variance).sum(axis=1) + 2 * kernel[:, 0].sum()
        best[risk < least], least = smoothed[risk < least], np.minimum(risk, least)
    return best
