"""CalculiX results: fixed-width text in blocks, each closed by a line ` -3`."""

import collections
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.model_files import content as shapes
from kinestate_modal.model_files.content import Content, Indices, Mode, sides_last
from kinestate_modal.model_files.reading import numbers, read_text

# By type number: the shape and the number of nodes.
_ELEMENTS = {
    1: (shapes.BRICK, 8),
    2: (shapes.WEDGE, 6),
    3: (shapes.TETRAHEDRON, 4),
    4: (shapes.BRICK, 20),
    5: (shapes.WEDGE, 15),
    6: (shapes.TETRAHEDRON, 10),
    7: (shapes.TRIANGLE, 3),
    8: (shapes.TRIANGLE, 6),
    9: (shapes.QUAD, 4),
    10: (shapes.QUAD, 8),
    11: (shapes.LINE, 2),
    12: (shapes.LINE, 3),
}


def read(path: Path) -> Content:
    """Read the nodes, the elements and the displacements of every frequency step."""
    return parse(read_text(path))


def parse(text: str) -> Content:
    """Read the text of a `.frd` file."""
    content, lines = Content(np.empty(0, np.int64), np.empty((0, 3)), []), _Lines(text)
    try:
        for line in lines:
            key = line[:6].strip()
            if key == "2C":
                nodes, positions = _vectors(lines.block(), _width(line))
                content.nodes = np.r_[content.nodes, nodes]
                content.positions = np.r_[content.positions, positions]
            elif key == "3C":
                _add_elements(content, lines.block(), _width(line))
            elif key == "100C":
                width, block = _width(line), lines.block()
                modal = line[56:58].strip() == "2" or "MODAL" in line[58:]
                if modal and next(block, "")[3:13].strip() == "DISP":
                    (frequency,) = numbers(line[12:24])
                    content.modes.append(Mode(*_vectors(block, width), frequency))
                collections.deque(block, 0)
    except InputError as error:
        raise InputError(f"line {lines.number}: {error}") from None
    except ValueError:
        raise InputError(f"line {lines.number}: its fields are not as CalculiX writes") from None
    if not len(content.nodes) and not content.modes:
        raise InputError("it has no block of nodes, so it is not a CalculiX result")
    return content


class _Lines:
    """The lines of a text, counted as they are taken."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.split("\n"), 1)
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        for self.number, line in self._lines:  # noqa: B020
            yield line

    def block(self) -> Iterator[str]:
        """Yield the lines up to the end of the block."""
        for line in self:
            if line.startswith(" -3"):
                return
            yield line
        raise InputError("the file ends inside a block, so it was cut short")


def _width(header: str) -> int:
    """Return the width of a node number in the block under this header."""
    form = header[73:75].strip()
    if form in ("2", "3"):
        raise InputError("it is binary; ask for *NODE FILE rather than *NODE OUTPUT")
    return 10 if form == "1" else 5


def _vectors(block: Iterator[str], width: int) -> tuple[Indices, Array]:
    nodes, vectors = [], []
    for line in block:
        if line.startswith(" -1"):
            vector = numbers(line[3 + width :])
            if len(vector) < 3:
                raise InputError("a node needs three numbers; the file may be cut short")
            nodes.append(int(line[3 : 3 + width]))
            vectors.append(vector[:3])
    return np.array(nodes, np.int64), np.array(vectors, float).reshape(-1, 3)


def _add_elements(content: Content, block: Iterator[str], width: int) -> None:
    by_type: dict[int, list[list[int]]] = collections.defaultdict(list)
    nodes: list[int] = []
    for line in block:
        if line.startswith(" -1"):
            kind, nodes = int(line[3 + width : 8 + width]), []
            if kind not in _ELEMENTS:
                raise InputError(f"element type {kind} is not known")
            by_type[kind].append(nodes)
        elif line.startswith(" -2"):
            nodes += (int(line[at : at + width]) for at in range(3, len(line.rstrip()), width))
    for kind, rows in by_type.items():
        shape, count = _ELEMENTS[kind]
        if any(len(row) != count for row in rows):
            raise InputError(f"an element of type {kind} above it does not have {count} nodes")
        content.add(shape, sides_last(shape, rows))
