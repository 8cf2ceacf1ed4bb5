"""What a reader finds in a mode file, in the file's own units and node numbers."""

import math
from collections.abc import Mapping, Sequence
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
        was_complex: Whether it comes from a complex eigenvalue.
    """

    nodes: Indices
    values: Array
    frequency: float = math.nan
    decay: float = 0.0
    was_complex: bool = False

    @classmethod
    def of(cls, nodes: Indices, values: NDArray[Any], pole: complex, was_complex: bool) -> "Mode":
        """Make one from a pole in 1/s. A complex shape is turned to be as real as it can."""
        if np.iscomplexobj(values):
            with np.errstate(all="ignore"):
                values = (values * np.exp(-0.5j * np.angle((values[:, :3] ** 2).sum()))).real
        return cls(nodes, values, abs(pole.imag) / (2 * math.pi), abs(pole.real), was_complex)

    def turned(self, axes: Mapping[int, Array]) -> "Mode":
        """Return it in global axes, given as rows those of each node that has its own."""
        rows = np.flatnonzero(np.isin(self.nodes, list(axes)))
        if not len(rows):
            return self
        values, turns = self.values.copy(), [axes[node] for node in self.nodes[rows].tolist()]
        with np.errstate(all="ignore"):
            values[rows] = (values[rows].reshape(len(rows), -1, 3) @ turns).reshape(len(rows), -1)
        return self._replace(values=values)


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


def distinct(modes: Sequence[Mode]) -> list[Mode]:
    """Return modes without those that repeat a complex one: its conjugate, or its undamped form."""
    kept: list[Mode] = []
    for mode in modes:
        twin = next((place for place, other in enumerate(kept) if _same(mode, other)), None)
        if twin is None:
            kept.append(mode)
        elif not kept[twin].was_complex:
            kept[twin] = mode
    return kept


def _same(one: Mode, other: Mode) -> bool:
    """Say whether natural frequencies agree to 2 %, and shapes to a MAC of 0.9."""
    omega = [math.hypot(2 * math.pi * mode.frequency, mode.decay) for mode in (one, other)]
    if not (one.was_complex or other.was_complex) or not math.isclose(*omega, rel_tol=0.02):
        return False
    _, here, there = np.intersect1d(one.nodes, other.nodes, return_indices=True)
    a, b = one.values[here, :3].ravel(), other.values[there, :3].ravel()
    with np.errstate(all="ignore"):
        return bool((a @ b) ** 2 > 0.9 * (a @ a) * (b @ b))


def sides_last(shape: Shape, rows: Sequence[Sequence[int]]) -> Indices:
    """Reorder wedges or bricks that list their side edges before their top edges."""
    nodes = np.asarray(rows, np.int64)
    if shape not in (WEDGE, BRICK) or nodes.shape[1] != shape.nodes:
        return nodes
    start, sides, top = np.split(nodes, np.array([3, 4]) * shape.corners // 2, axis=1)
    return np.hstack([start, top, sides])
