"""Results on disk: CSV, JSON, and the staging that makes them appear whole."""

import contextlib
import gzip
import json
import math
import numbers
import os
import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_runtime.files.digits import format_rows
from kinestate_runtime.files.staging import staged_file, staged_folder, writing

__all__ = ["CsvWriter", "jsonable", "staged_file", "staged_folder", "write_json", "write_rows"]

_BATCH_CELLS = 16384


def _text(text: str) -> str:
    """Return text as a cell that no spreadsheet takes for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = "'" + text
    if text != text.strip() or any(special in text for special in ',;"\n\r\t'):
        return '"' + text.replace('"', '""') + '"'
    return text


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, numbers.Integral | np.bool_):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else f"{float(value):.10g}"
    return _text(str(value))


def _cells(column: Sequence[Any], kinds: set[type]) -> list[str]:
    """Return a column's cells as `_cell` would, but faster for the usual kinds."""
    if all(issubclass(kind, str | int) for kind in kinds):
        texts = {word: _cell(word) for word in set(column)}
        return list(map(texts.__getitem__, column))
    return list(map(_cell, column))


def _line(cells: Iterable[Any]) -> str:
    return ",".join(map(_cell, cells)) + "\n"


def _create(path: Path) -> Any:
    if path.suffix.lower() == ".gz":
        return gzip.GzipFile(path, "wb", compresslevel=3, mtime=0)
    return path.open("wb")


class CsvWriter:
    """Writes a table of `t` and `columns` row by row, gzipped if the name ends in `.gz`.

    Raises:
        OutputError: The disk fails, from any method.
    """

    def __init__(self, path: str | Path, columns: Sequence[str]) -> None:
        self._path = Path(path)
        self._width, self._flushed = 1 + len(columns), 0
        self._pending: list[Any] = []  # the stamps and cells of some rows, in one flat list
        with writing(self._path):
            self._file = _create(self._path)
        self._put(_line(("t", *columns)))

    @property
    def rows(self) -> int:
        """How many have been added."""
        return self._flushed + len(self._pending) // self._width

    def write(self, stamp_ns: int, cells: Sequence[Any]) -> None:
        """Add a row: floats to ten digits, booleans as 0 and 1, None and NaN as empty cells."""
        if len(cells) + 1 != self._width:
            raise ValueError(f"{len(cells)} cells for {self._width - 1} columns")
        pending = self._pending
        pending.append(stamp_ns)
        pending.extend(cells)
        if len(pending) >= _BATCH_CELLS:
            self._flush()

    def _flush(self) -> None:
        """Format the pending rows in one operation."""
        flat, width = self._pending, self._width
        self._pending, self._flushed = [], self.rows
        values, texts = np.empty((width - 1, len(flat) // width)), {}
        for index, place in enumerate(values):
            column = flat[index + 1 :: width]
            kinds = set(map(type, column))
            if kinds <= {float, np.float64}:
                struct.pack_into(f"{len(place)}d", place.data, 0, *column)
            elif kinds <= {float, np.float64, type(None)}:
                place[:] = column
            else:
                texts[index] = _cells(column, kinds)
        self._put(format_rows(flat[::width], values, texts))

    def _put(self, text: str) -> None:
        with writing(self._path):
            self._file.write(text.encode("utf-8", "replace"))

    def close(self) -> None:
        """Write what is left and close the file."""
        with writing(self._path), self._file:
            self._flush()

    def __enter__(self) -> "CsvWriter":
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        if kind is None:
            self.close()
        else:
            with contextlib.suppress(OSError):
                self._file.close()


def write_rows(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a small table that has no `t`, with cells as `CsvWriter` writes them."""
    text = "".join(map(_line, (header, *rows)))
    with writing(Path(path)), _create(Path(path)) as file:
        file.write(text.encode("utf-8", "replace"))


def jsonable(value: Any) -> Any:
    """Return a value as it would come back from a file that `write_json` wrote."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def write_json(path: str | Path, data: Any) -> None:
    """Write strict JSON, NumPy values, tuples and paths too. What is not finite becomes null."""
    text = json.dumps(jsonable(data), indent=2, allow_nan=False, ensure_ascii=False)
    with writing(Path(path)):
        Path(path).write_text(text + "\n", encoding="utf-8", errors="replace")
