"""Universal files: text in numbered sets, each between two lines `    -1`.

The sets are read as streams of numbers, so a record may run over any number of lines. pyuff
takes one line for each, which fails on quadratic solids and on double precision.
"""

import collections
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.model_files import content as shapes
from kinestate_modal.model_files.content import Content, Indices, Mode, distinct
from kinestate_modal.model_files.coordinates import CARTESIAN, CYLINDRICAL, SPHERICAL, System
from kinestate_modal.model_files.reading import numbers, read_text

_START = re.compile(r"^ {0,5}-1 *\n *(15|18|55|82|164|2411|2412|2414|2420) *\n", re.MULTILINE)
_END = re.compile(r"^ {0,5}-1 *$", re.MULTILINE)

_BEAM, _SHELL, _SOLID = range(11, 33), range(41, 97), (*range(101, 120), 312)
# By family and number of nodes: the shape, and where the file has each of the shape's nodes.
_ELEMENTS: dict[tuple[Any, int], tuple[shapes.Shape, Any]] = {
    (_BEAM, 2): (shapes.LINE, range(2)),
    (_BEAM, 3): (shapes.LINE, (0, 2, 1)),
    (_SHELL, 3): (shapes.TRIANGLE, range(3)),
    (_SHELL, 4): (shapes.QUAD, range(4)),
    (_SHELL, 6): (shapes.TRIANGLE, (0, 2, 4, 1, 3, 5)),
    (_SHELL, 8): (shapes.QUAD, (0, 2, 4, 6, 1, 3, 5, 7)),
    (_SOLID, 4): (shapes.TETRAHEDRON, range(4)),
    (_SOLID, 5): (shapes.PYRAMID, range(5)),
    (_SOLID, 6): (shapes.WEDGE, range(6)),
    (_SOLID, 8): (shapes.BRICK, range(8)),
    (_SOLID, 10): (shapes.TETRAHEDRON, (0, 2, 4, 9, 1, 3, 5, 6, 7, 8)),
    (_SOLID, 15): (shapes.WEDGE, (0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8)),
    (_SOLID, 20): (
        shapes.BRICK,
        (0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11),
    ),
}
_NORMAL, _COMPLEX = 2, (3, 7)  # types of analysis
_MOTION = (0, 1, 8, 11, 12)  # results that are a shape: unnamed, displacement and its derivatives


def read(path: Path) -> Content:
    """Read nodes (15, 2411), elements (2412) or trace lines (82), and modes (55, 2414)."""
    content = Content(np.empty(0, np.int64), np.empty((0, 3)), [])
    traces: list[Indices] = []
    systems: dict[int, System] = {}  # a label that no set defines is the global system
    labels = np.empty((0, 2), np.int64)  # of the systems of each node's position and motion
    for kind, lines in _sets(read_text(path)):
        try:
            if kind in (15, 2411):
                table = _table(lines, 7)
                content.nodes = np.r_[content.nodes, _whole(table[:, 0])]
                content.positions = np.r_[content.positions, table[:, 4:]]
                if kind == 2411:  # its positions are always global
                    table[:, 1] = -1
                labels = np.r_[labels, _whole(table[:, 1:3])]
            elif kind == 2412:
                _add_elements(content, lines)
            elif kind == 82:
                pen = _whole(_table(lines[2:], 1)[:, 0])  # a zero lifts it
                pieces = np.c_[pen[:-1], pen[1:]]
                traces.append(pieces[pieces.all(axis=1)])
            elif kind == 164:
                content.unit = 1 / numbers(lines[1])[0]
            elif kind in (18, 2420):
                _add_systems(systems, kind, lines)
            elif mode := (_mode_55 if kind == 55 else _mode_2414)(lines):
                content.modes.append(mode)
        except InputError as error:
            raise InputError(f"set {kind}: {error}") from None
        except (ValueError, IndexError, ArithmeticError):
            raise InputError(f"set {kind} lacks fields, or has too many") from None
    if not len(content.nodes) and not content.modes:
        raise InputError("it has neither nodes (set 15 or 2411) nor modes (set 55 or 2414)")
    _make_global(content, labels, systems)
    if traces and not content.elements:
        content.add(shapes.LINE, np.concatenate(traces))
    return content


def _sets(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the lines of each set that matters."""
    position = 0
    while start := _START.search(text, position):
        if not (end := _END.search(text, start.end())):
            raise InputError(f"the file ends inside set {start[1]}, so it was cut short")
        yield int(start[1]), text[start.end() : end.start()].split("\n")[:-1]
        position = end.end()


def _table(lines: list[str], columns: int) -> Array:
    return np.array(numbers(" ".join(lines)), float).reshape(-1, columns)


def _whole(values: Array) -> Indices:
    if not ((np.abs(values) < 1e15) & (values == np.floor(values))).all():
        raise InputError("it has a node or element number that is not whole")
    return values.astype(np.int64)


def _add_elements(content: Content, lines: list[str]) -> None:
    stream = iter(_whole(_table(lines, 1)[:, 0]).tolist())
    groups: dict[tuple[int, int], list[list[int]]] = collections.defaultdict(list)
    while header := list(itertools.islice(stream, 6)):
        _, kind, _, _, _, count = header
        skipped = 3 if kind in _BEAM else 0  # the orientation and the cross-sections
        groups[kind, count].append(list(itertools.islice(stream, skipped, skipped + count)))
    for (kind, count), rows in groups.items():
        family = next((family for family in (_BEAM, _SHELL, _SOLID) if kind in family), None)
        if family is None:
            continue  # springs, masses and rigid links cannot be seen
        if (family, count) not in _ELEMENTS:
            raise InputError(f"element type {kind} with {count} nodes is not supported")
        shape, order = _ELEMENTS[family, count]
        content.add(shape, np.array(rows)[:, list(order)])


def _add_systems(systems: dict[int, System], kind: int, lines: list[str]) -> None:
    step = 4 if kind == 18 else 6
    for start in range(0 if kind == 18 else 2, len(lines), step):
        label, form, parent = _whole(np.array(numbers(lines[start])[:3])).tolist()
        rows = _table(lines[start + 2 : start + step], 3)
        with np.errstate(all="ignore"):
            if kind == 18:  # the origin, a point on x, and a point in the x-z plane
                origin, on_x, in_xz = systems[parent].positions(rows) if parent in systems else rows
                x, y = on_x - origin, np.cross(in_xz - origin, on_x - origin)
                axes = np.array([x, y, np.cross(x, y)])
            else:
                axes, origin = rows[:3], rows[3]
            axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
            square = np.allclose(axes @ axes.T, np.eye(3), atol=1e-2)
        if form not in (CARTESIAN, CYLINDRICAL, SPHERICAL) or not square:
            systems[label] = System(-1, axes, origin)  # a fault only if a node uses it
        else:
            systems[label] = System(form, axes, origin)


def _make_global(content: Content, labels: Indices, systems: dict[int, System]) -> None:
    """Convert positions and modes, given for each node the labels of their systems, (v, 2)."""
    used = {label: systems[label] for label in np.unique(labels).tolist() if label in systems}
    if bad := [label for label, system in used.items() if system.kind < 0]:
        raise InputError(f"its coordinate system {bad[0]} is of no known type, or is not square")
    with np.errstate(all="ignore"):
        for label, system in used.items():
            rows = labels[:, 0] == label
            content.positions[rows] = system.positions(content.positions[rows])
        nodes = zip(content.nodes.tolist(), labels[:, 1].tolist(), content.positions, strict=True)
        axes = {node: used[label].directions(at) for node, label, at in nodes if label in used}
    content.modes = distinct([mode.turned(axes) for mode in content.modes])


def _mode_55(lines: list[str]) -> Mode | None:
    form = numbers(lines[5])
    if not _is_mode(form):
        return None
    reals = [*numbers(lines[7]), 0.0, 0.0]
    pole = _pole(reals[0], reals[2]) if form[1] == _NORMAL else complex(reals[0], reals[1])
    return _mode(form, pole, lines[8:])


def _mode_2414(lines: list[str]) -> Mode | None:
    if numbers(lines[2])[0] != 1 or not _is_mode(form := numbers(lines[8])):
        return None
    reals = numbers(lines[11])
    poles = _pole(reals[1], reals[4]), complex(*numbers(lines[12])[:2])
    stated, other = poles if form[1] == _NORMAL else poles[::-1]
    return _mode(form, stated or other, lines[13:])  # some writers fill in only the other field


def _is_mode(form: list[float]) -> bool:
    _, analysis, _, result, _, count = form
    return analysis in (_NORMAL, *_COMPLEX) and result in _MOTION and count in (3, 6)


def _pole(hertz: float, damping_ratio: float) -> complex:
    ratio = damping_ratio if 0 < damping_ratio < 1 else 0.0
    return 2 * math.pi * max(hertz, 0.0) * complex(-ratio, math.sqrt(1 - ratio**2))


def _mode(form: list[float], pole: complex, lines: list[str]) -> Mode:
    parts = 2 if form[4] in (5, 6) else 1
    table = _table(lines, 1 + parts * int(form[5]))
    values: NDArray[Any] = table[:, 1:]
    if parts == 2:
        values = np.ascontiguousarray(values).view(complex)
    return Mode.of(_whole(table[:, 0]), values, pole, form[1] != _NORMAL)
