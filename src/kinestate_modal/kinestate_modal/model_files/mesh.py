"""A mode file's visible surface, and each mode's shape on it."""

import numpy as np
from numpy.typing import NDArray

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.model import check_size
from kinestate_modal.model_files import surface
from kinestate_modal.model_files.content import NO_NODE, Content, Indices, Shape
from kinestate_modal.model_files.tubes import SIDES, tubes

_FARTHEST = 1e12  # in the file's unit


class Mesh:
    """The part of a structure that can be seen and that the modes cover, in the file's unit.

    Args:
        content: What was read.
        beam_radius: Of the tubes that stand for beams; 0 leaves beams out.

    Attributes:
        vertices: Positions, (v, 3): nodes in the file's order, then the corners of the tubes.
        faces: Vertex indices, (f, 3).
    """

    def __init__(self, content: Content, beam_radius: float) -> None:
        self._content, positions = content, content.positions
        if not len(positions):
            raise InputError(
                "it has mode shapes but no geometry; export the nodes and elements too"
            )
        if not content.modes:
            raise InputError("it has no mode shapes; export the displacements of a modal analysis")
        if not (near := (np.abs(positions) < _FARTHEST).all(axis=1)).all():
            bad = near.argmin()
            raise InputError(f"node {content.nodes[bad]} is at {positions[bad].tolist()}")
        self._order = np.argsort(content.nodes)
        self._sorted = content.nodes[self._order]
        if (twice := self._sorted[1:][np.diff(self._sorted) == 0]).size:
            raise InputError(f"it defines node {twice[0]} twice")
        self._covered = self._covered_by(0)

        elements = self._elements()
        triangles, bars = surface.outer_triangles(elements), surface.bars(elements)
        triangles, bars = (rows[self._covered[rows].all(axis=1)] for rows in (triangles, bars))
        bars = bars[np.linalg.norm(positions[bars[:, 0]] - positions[bars[:, 1]], axis=1) > 0]
        if not len(triangles) and not len(bars):
            raise InputError("its modes do not cover all the nodes of any shell, solid or beam")
        if not len(triangles) and not beam_radius:
            raise InputError("it has only beams, which have no surface; set beam_radius")
        bars = bars if beam_radius else bars[:0]

        used, faces = np.unique(triangles, return_inverse=True)
        check_size(len(used) + 2 * SIDES * len(bars), len(triangles) + 2 * SIDES * len(bars), 1)
        beams = tubes(positions, bars, beam_radius)
        self._nodes = np.r_[used, beams.nodes]
        self._offsets = np.r_[np.zeros((len(used), 3)), beams.offsets]
        self.vertices: Array = positions[self._nodes] + self._offsets
        self.faces: Indices = np.r_[faces.reshape(-1, 3), beams.faces + len(used)]

    def shape(self, index: int) -> Array:
        """Return the displacement of each vertex in one of the file's modes, (v, 3)."""
        mode = self._content.modes[index]
        if not np.array_equal(self._covered_by(index)[self._nodes], self._covered[self._nodes]):
            raise InputError(f"its mode {index + 1} lacks nodes that its mode 1 has")
        rows, values = self._rows(mode.nodes), np.zeros((len(self._covered), 6))
        values[rows[rows != NO_NODE], : mode.values.shape[1]] = mode.values[rows != NO_NODE]
        values = values[self._nodes]
        if not (good := (np.abs(values) < 1e30).all(axis=1)).all():
            node = self._content.nodes[self._nodes[good.argmin()]]
            raise InputError(f"its mode {index + 1} has no usable value at node {node}")
        return np.asarray(values[:, :3] + np.cross(values[:, 3:], self._offsets))

    def _rows(self, nodes: Indices) -> Indices:
        """Return the file's row for each node number, or `NO_NODE`."""
        places = np.searchsorted(self._sorted, nodes).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[places] == nodes, self._order[places], NO_NODE)

    def _covered_by(self, index: int) -> NDArray[np.bool_]:
        return np.isin(self._content.nodes, self._content.modes[index].nodes)

    def _elements(self) -> dict[Shape, Indices]:
        """Return the elements with rows for node numbers, making some if the file has none."""
        content, elements = self._content, {}
        if not content.elements:
            from kinestate_modal.model_files.triangulation import connect

            check_size(int(self._covered.sum()), 0, 1)
            shape, rows = connect(content.positions[self._covered])
            content.add(shape, content.nodes[self._covered][rows])
        for shape, blocks in content.elements.items():
            nodes = np.concatenate(blocks)
            rows = self._rows(nodes)
            needed = (nodes != NO_NODE) | (np.arange(shape.nodes) < shape.corners)
            if (unknown := nodes[needed & (rows == NO_NODE)]).size:
                raise InputError(f"an element names node {unknown[0]}, which is not defined")
            on_edges = rows[:, shape.corners :]
            on_edges[~self._covered[on_edges]] = NO_NODE
            elements[shape] = rows
        return elements
