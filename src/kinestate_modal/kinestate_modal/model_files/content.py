"""What a reader finds in a mode file, in the file's own units and node numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array

Indices = NDArray[np.int64]

NO_NODE = -1


class Shape(NamedTuple):
    """A kind of element. Its nodes are its corners, then one for each edge in the order given.

    Edges and faces name corners by their digits. The order is that of VTK.
    """

    corners: int
    edges: str
    faces: str

    @property
    def nodes(self) -> int:
        """How many nodes the quadratic element has."""
        return self.corners + len(self.edges.split())


LINE = Shape(2, "01", "")
TRIANGLE = Shape(3, "01 12 20", "012")
QUAD = Shape(4, "01 12 23 30", "0123")
TETRAHEDRON = Shape(4, "01 12 20 03 13 23", "021 013 123 203")
PYRAMID = Shape(5, "01 12 23 30 04 14 24 34", "0321 014 124 234 304")
WEDGE = Shape(6, "01 12 20 34 45 53 03 14 25", "021 345 0143 1254 2035")
BRICK = Shape(8, "01 12 23 30 45 56 67 74 04 15 26 37", "0321 4567 0154 1265 2376 3047")


class Mode(NamedTuple):
    """One mode.

    Attributes:
        nodes: The numbers of the nodes that it covers, (n,).
        values: Their translations, (n, 3), or those and their rotations in rad, (n, 6).
        frequency: Damped, Hz; NaN if the file does not say.
        decay: Decay rate, 1/s.
    """

    nodes: Indices
    values: Array
    frequency: float = math.nan
    decay: float = 0.0


@dataclass
class Content:
    """A mode file's mesh and modes.

    Attributes:
        nodes: Node numbers, in any order and with any gaps, (v,).
        positions: Of those nodes, (v, 3).
        modes: In the file's order.
        elements: By shape, blocks with a row of node numbers per element. A row has a place for
            every node of the quadratic element, and `NO_NODE` in those that it lacks.
        unit: The file's own word on its unit of length, m; None if it has none.
        converted: Whether the positions are already in metres, whatever the user's unit.
    """

    nodes: Indices
    positions: Array
    modes: list[Mode]
    elements: dict[Shape, list[Indices]] = field(default_factory=dict)
    unit: float | None = None
    converted: bool = False

    def add(self, shape: Shape, rows: Sequence[Sequence[int]] | NDArray[Any]) -> None:
        """Add elements that have equally many nodes. Nodes inside a face or a solid are ignored."""
        given = np.asarray(rows, np.int64)[:, : shape.nodes]
        block = np.full((len(given), shape.nodes), NO_NODE, np.int64)
        block[:, : given.shape[1]] = given
        self.elements.setdefault(shape, []).append(block)


def sides_last(shape: Shape, rows: Sequence[Sequence[int]]) -> Indices:
    """Reorder wedges or bricks that list their side edges before their top edges."""
    nodes = np.asarray(rows, np.int64)
    if shape not in (WEDGE, BRICK) or nodes.shape[1] != shape.nodes:
        return nodes
    start, sides, top = np.split(nodes, np.array([3, 4]) * shape.corners // 2, axis=1)
    return np.hstack([start, top, sides])
