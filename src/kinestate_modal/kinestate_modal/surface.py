"""The model made ready for clouds, and the step from sums per triangle to modal information.

Shapes are linear on a triangle, so its points matter only through ten sums. With b the barycentric
weights of a point and e its residual, they are those of b b^T (six), b e (three) and e².
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compilable, compiled
from kinestate_core.types import Array
from kinestate_modal.model import ModalModel

Indices = NDArray[np.int64]

SUMS = 10
_BATCH = 256  # triangles at a time, so that their rows stay in the cache


class Surface:
    """A mesh whose shapes all have an RMS of 1 m, so that their given scale cannot matter.

    Attributes:
        vertices: (v, 3), m.
        faces: (f, 3).
        shapes: (v, 3, m).
        scale: The RMS of each given shape, (m,), m: our coefficients over the model's.
        neighbours: The face across the edge opposite each corner, (f, 3); -1 if not just one.
        beyond: That face's third vertex, (f, 3).
        size: The diameter of a sphere about the mesh's centre that holds it, m.
    """

    def __init__(self, model: ModalModel) -> None:
        self.vertices, self.faces = model.vertices.copy(), model.faces.copy()
        corners = self.vertices[self.faces]
        areas = np.linalg.norm(np.cross(*np.diff(corners, axis=1).swapaxes(0, 1)), axis=1)
        weights = np.bincount(self.faces.ravel(), np.repeat(areas, 3), len(self.vertices))
        weights = (weights + 1e-9 * weights.mean()) / weights.sum()
        self.scale: Array = np.sqrt(np.einsum("mvx,mvx,v->m", model.modes, model.modes, weights))
        self.shapes = np.ascontiguousarray(model.modes.transpose(1, 2, 0)) / self.scale
        self.neighbours, self.beyond = _adjacency(self.faces)
        self.centre: Array = weights @ self.vertices
        self.size = 2 * float(np.linalg.norm(corners - self.centre, axis=2).max())

    def deflected(self, coefficients: Array) -> Array:
        """Return the vertices, (v, 3), m, for coefficients in m."""
        shift = self.shapes.reshape(-1, len(coefficients)) @ coefficients
        return np.asarray(self.vertices + shift.reshape(-1, 3), float)


class Normal(NamedTuple):
    """Normal equations over the m coefficients and then a sensor's six pose errors.

    Attributes:
        matrix: The sum of h h^T over the points, where h is the gradient of the residual.
        vector: The sum of h e.
        squares: The sum of e².
        count: Of the points.
    """

    matrix: Array
    vector: Array
    squares: float
    count: int  # type: ignore[assignment]


def normal_equations(
    surface: Surface, sums: Array, gradients: Array, seen: Array, rotation: Array
) -> Normal:
    """Turn the triangles' sums into normal equations, in O(touched triangles x modes²).

    Args:
        surface: The mesh.
        sums: (f, 10).
        gradients: For each triangle, the change of a residual per displacement of the surface, in
            the sensor's axes, and then one over the residual's sigma: (f, 4).
        seen: The vertices in the sensor's frame, (v, 3), m.
        rotation: From the sensor's axes to the structure's, 3 x 3.
    """
    touched = np.flatnonzero(sums[:, 0] + sums[:, 3] + sums[:, 5])
    width = surface.shapes.shape[2] + 7
    rows, total = np.empty((3 * _BATCH, width)), np.zeros((width, width))
    count = squares = 0.0
    for start in range(0, len(touched), _BATCH):
        batch = touched[start : start + _BATCH]
        more = _rows(batch, sums, gradients, surface.faces, surface.shapes, seen, rotation, rows)
        filled = rows[: 3 * len(batch)]
        total += filled.T @ filled
        count, squares = count + more[0], squares + more[1]
    return Normal(total[:-1, :-1], total[-1, :-1], squares, round(count))


@compilable
def add_point(sums: Array, face: int, b0: float, b1: float, b2: float, e: float) -> None:
    """Add a point with these barycentric weights and this residual to its triangle's sums."""
    sums[face, 0] += b0 * b0
    sums[face, 1] += b0 * b1
    sums[face, 2] += b0 * b2
    sums[face, 3] += b1 * b1
    sums[face, 4] += b1 * b2
    sums[face, 5] += b2 * b2
    sums[face, 6] += b0 * e
    sums[face, 7] += b1 * e
    sums[face, 8] += b2 * e
    sums[face, 9] += e * e


@compilable
def _root(pivot: float) -> tuple[float, float]:
    """Return a pivot's square root and its reciprocal, or zeros if the points do not fix it."""
    if pivot < 1e-10:
        return 0.0, 0.0
    root = math.sqrt(pivot)
    return root, 1 / root


@compiled
def _rows(
    batch: Indices,
    sums: Array,
    gradients: Array,
    faces: Indices,
    shapes: Array,
    seen: Array,
    rotation: Array,
    rows: Array,
) -> tuple[float, float]:
    """Write three rows per triangle that have the same normal equations as all of its points.

    With G the gradients at the corners and L L^T the sum of b b^T, they are [L^T G, L^-1 sum b e].
    """
    modes, count, squares = shapes.shape[2], 0.0, 0.0
    for slot in range(len(batch)):
        f, row = batch[slot], 3 * slot
        l00, over0 = _root(sums[f, 0])
        l10, l20 = sums[f, 1] * over0, sums[f, 2] * over0
        l11, over1 = _root(sums[f, 3] - l10 * l10)
        l21 = (sums[f, 4] - l10 * l20) * over1
        l22, over2 = _root(sums[f, 5] - l20 * l20 - l21 * l21)
        w = gradients[f, 3]
        qx, qy, qz = w * gradients[f, 0], w * gradients[f, 1], w * gradients[f, 2]
        nx = rotation[0, 0] * qx + rotation[0, 1] * qy + rotation[0, 2] * qz
        ny = rotation[1, 0] * qx + rotation[1, 1] * qy + rotation[1, 2] * qz
        nz = rotation[2, 0] * qx + rotation[2, 1] * qy + rotation[2, 2] * qz
        for corner in range(3):
            v, at = faces[f, corner], row + corner
            for i in range(modes):
                rows[at, i] = nx * shapes[v, 0, i] + ny * shapes[v, 1, i] + nz * shapes[v, 2, i]
            x, y, z = seen[v, 0], seen[v, 1], seen[v, 2]
            rows[at, modes], rows[at, modes + 1], rows[at, modes + 2] = -qx, -qy, -qz
            rows[at, modes + 3] = qy * z - qz * y
            rows[at, modes + 4] = qz * x - qx * z
            rows[at, modes + 5] = qx * y - qy * x
        for i in range(modes + 6):
            g0, g1, g2 = rows[row, i], rows[row + 1, i], rows[row + 2, i]
            rows[row, i] = l00 * g0 + l10 * g1 + l20 * g2
            rows[row + 1, i] = l11 * g1 + l21 * g2
            rows[row + 2, i] = l22 * g2
        e0 = w * sums[f, 6] * over0
        e1 = (w * sums[f, 7] - l10 * e0) * over1
        e2 = (w * sums[f, 8] - l20 * e0 - l21 * e1) * over2
        rows[row, modes + 6], rows[row + 1, modes + 6], rows[row + 2, modes + 6] = e0, e1, e2
        count += sums[f, 0] + sums[f, 3] + sums[f, 5] + 2 * (sums[f, 1] + sums[f, 2] + sums[f, 4])
        squares += w * w * sums[f, 9]
    return count, squares


def _adjacency(faces: Indices) -> tuple[Indices, Indices]:
    first, second = np.roll(faces, -1, axis=1).ravel(), np.roll(faces, -2, axis=1).ravel()
    keys = np.minimum(first, second) * (faces.max() + 1) + np.maximum(first, second)
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[starts[counts == 2]], order[starts[counts == 2] + 1]
    twin = np.full(faces.size, -1)
    twin[one], twin[other] = other, one
    return (twin // 3).reshape(-1, 3), faces.ravel()[twin].reshape(-1, 3)
