"""The triangles and bars that a range sensor can see of a finite-element mesh."""

from collections.abc import Mapping

import numpy as np

from kinestate_modal.model_files.content import LINE, NO_NODE, Indices, Shape

# A polygon is a row of four corners and then the four nodes on the edges after them. A triangle
# lacks the last of each. By its number of corners: how it is cut without and with edge nodes.
_CUTS = {
    3: ([[0, 1, 2]], [[0, 4, 6], [4, 1, 5], [6, 5, 2], [4, 5, 6]]),
    4: ([[0, 1, 2], [0, 2, 3]], [[0, 4, 7], [4, 1, 5], [5, 2, 6], [6, 3, 7], [4, 5, 6], [4, 6, 7]]),
}


def outer_triangles(elements: Mapping[Shape, Indices]) -> Indices:
    """Return every shell, and each face that only one solid has, as triangles, (f, 3)."""
    shells, solids = ([np.empty((0, 8), np.int64)] for _ in range(2))
    for shape, rows in elements.items():
        faces = shape.faces.split()
        (shells if len(faces) == 1 else solids).extend(_polygons(shape, rows, f) for f in faces)
    walls = np.concatenate(solids)
    first, count = _distinct(walls[:, :4])
    polygons = np.concatenate([*shells, walls[first[count == 1]]])
    polygons = polygons[np.sort(_distinct(polygons[:, :4])[0])]  # a skin may lie on a solid

    triangles = []
    for corners, (plain, fine) in _CUTS.items():
        group = polygons[(polygons[:, 3] == NO_NODE) == (corners == 3)]
        quadratic = (group[:, 4 : 4 + corners] != NO_NODE).all(axis=1)
        triangles += [group[~quadratic][:, plain], group[quadratic][:, fine]]
    return np.concatenate([each.reshape(-1, 3) for each in triangles])


def bars(elements: Mapping[Shape, Indices]) -> Indices:
    """Return the beams as distinct straight pieces, (b, 2)."""
    lines = elements.get(LINE, np.empty((0, 3), np.int64))
    straight, bent = lines[lines[:, 2] == NO_NODE], lines[lines[:, 2] != NO_NODE]
    pieces = np.concatenate([straight[:, :2], bent[:, [0, 2]], bent[:, [2, 1]]])
    return np.take(pieces, np.sort(_distinct(pieces)[0]), axis=0)


def _polygons(shape: Shape, rows: Indices, face: str) -> Indices:
    """Return one face of each element."""
    places = {frozenset(edge): i for i, edge in enumerate(shape.edges.split(), shape.corners)}
    polygons = np.full((len(rows), 8), NO_NODE, np.int64)
    for place, (corner, following) in enumerate(zip(face, face[1:] + face[0], strict=True)):
        polygons[:, place] = rows[:, int(corner)]
        polygons[:, 4 + place] = rows[:, places[frozenset(corner + following)]]
    return polygons


def _distinct(rows: Indices) -> tuple[Indices, Indices]:
    """Return the first row with each set of nodes, and how many rows have that set."""
    keys = np.sort(rows, axis=1)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = NO_NODE  # a collapsed element repeats a node
    keys.sort(axis=1)
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=NO_NODE - 1).any(axis=1))
    return order[starts], np.diff(starts, append=len(rows))
