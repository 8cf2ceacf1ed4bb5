"""A surface for beams and trusses, whose elements are only lines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array

SIDES = 8


class Tubes(NamedTuple):
    """Triangles round some bars. Vertex k lies at `offsets[k]` from node `nodes[k]`."""

    nodes: NDArray[np.int64]
    offsets: Array
    faces: NDArray[np.int64]


def tubes(positions: Array, bars: NDArray[np.int64], radius: float) -> Tubes:
    """Wrap each bar in a prism as wide on average as the round bar, closed at its free ends.

    Args:
        positions: Of the nodes, (v, 3).
        bars: The two nodes of each bar, (b, 2), which must lie apart.
        radius: Of the round bar, in the unit of the positions.
    """
    along = positions[bars[:, 1]] - positions[bars[:, 0]]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angles = 2 * np.pi * np.arange(SIDES)[:, None] / SIDES
    ring = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(along, across)[:, None]
    offsets = np.repeat(ring * (radius / np.sinc(1 / SIDES)), 2, axis=0).reshape(-1, 3)

    here = np.arange(SIDES)
    after = (here + 1) % SIDES
    wall = np.r_[np.c_[here, after, after + SIDES], np.c_[here, after + SIDES, here + SIDES]]
    cap = np.c_[np.zeros(SIDES - 2, int), here[1:-1], here[2:]]
    ends = bars.ravel()
    starts = SIDES * np.arange(len(ends))[:, None, None]
    free = np.bincount(ends)[ends] == 1
    faces = np.r_[(starts[::2] + wall).reshape(-1, 3), (starts[free] + cap).reshape(-1, 3)]
    return Tubes(np.repeat(ends, SIDES), offsets, faces)
