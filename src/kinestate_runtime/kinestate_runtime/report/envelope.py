"""Thins a table of any length, as it is written, to the extremes of each stretch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kinestate_core.types import Array
from kinestate_runtime.plugin import Cell

_MOST_ROWS = 40_000  # that a browser draws without a pause
_MOST_CELLS = 1_200_000  # about what fits in a report
_BLOCK = 1024  # rows converted at once; a power of two


def extremes(table: Array, stretch: int) -> Array:
    """Reduce each stretch of rows to two: every column's least and greatest value, in their order.

    A column of times thus keeps each stretch's first and last. NaN is kept only if it is all.
    """
    if stretch <= 2:
        return table
    padded = np.pad(table, ((0, -len(table) % stretch), (0, 0)), "edge")
    groups = padded.reshape(-1, stretch, table.shape[1])
    unknown = np.isnan(groups)
    least = np.where(unknown, np.inf, groups).argmin(axis=1)
    greatest = np.where(unknown, -np.inf, groups).argmax(axis=1)
    order = np.sort(np.stack([least, greatest], axis=1), axis=1)
    return np.take_along_axis(groups, order, axis=1).reshape(-1, table.shape[1])


class Envelope:
    """A table of bounded size in which every spike survives. Words are kept as their numbers.

    Attributes:
        stretch: How many rows each pair of rows stands for; 2 until it is thinned.
    """

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns, self._width = columns, 1 + len(columns)
        self._limit = max(_BLOCK, min(_MOST_ROWS, _MOST_CELLS // self._width))
        self._words: dict[int, dict[str, int]] = {}
        self._pending: list[Cell] = []  # whole rows, in one flat list
        self._blocks: list[Array] = []
        self.stretch, self._full = 2, _BLOCK * self._width

    def add(self, t: float, row: Sequence[Cell]) -> None:
        """Add a row."""
        pending = self._pending
        pending.append(t)
        pending.extend(row)
        if len(pending) >= self._full:
            self._flush()
            if sum(map(len, self._blocks)) > self._limit:
                self.thin()

    def thin(self) -> bool:
        """Halve the table; return whether there was anything to halve."""
        table = self._table()
        self._blocks, self.stretch = [extremes(table, 4)], 2 * self.stretch
        self._full = max(_BLOCK, self.stretch) * self._width
        return len(table) > 2

    def content(self) -> dict[str, Any]:
        """Return the table for `explore.js`, with six digits of each value."""
        t, *cells = self._table().T
        with np.errstate(over="ignore"):
            values = np.array(cells, np.float32).reshape(len(cells), len(t))
        values[~np.isfinite(values)] = np.nan
        values = ((values.view(np.uint32) + 4) & np.uint32(0xFFFF_FFF8)).view(np.float32)
        columns = [
            {"name": name, "values": column, "words": list(self._words.get(index, ()))}
            for index, (name, column) in enumerate(zip(self._columns, values, strict=True), 1)
        ]
        return {"t": t.round(6), "columns": columns, "stretch": self.stretch}

    def _table(self) -> Array:
        self._flush()
        return np.concatenate(self._blocks)

    def _flush(self) -> None:
        flat, self._pending = self._pending, []
        block = np.empty((len(flat) // self._width, self._width))
        for index in range(self._width):
            block[:, index] = self._numbers(index, flat[index :: self._width])
        self._blocks.append(extremes(block, self.stretch) if flat else block)

    def _numbers(self, index: int, cells: Sequence[Cell]) -> Array:
        if index not in self._words:
            if not any(issubclass(kind, str) for kind in set(map(type, cells))):
                return np.array(cells, float)
            if not any(isinstance(cell, str) and cell for cell in cells):
                return np.array([None if cell == "" else cell for cell in cells], float)
        words = self._words.setdefault(index, {})
        numbers = {
            cell: np.nan if cell is None else words.setdefault(str(cell), len(words))
            for cell in dict.fromkeys(cells)
        }
        return np.array([numbers[cell] for cell in cells], float)
