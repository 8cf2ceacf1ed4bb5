"""Results on disk: CSV, JSON, and the staging that makes them appear whole."""

import contextlib
import gzip
import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core.stamps import SECOND, format_stamp
from kinestate_runtime.files.staging import staged_file, staged_folder, writing

__all__ = ["CsvWriter", "staged_file", "staged_folder", "write_json", "write_rows", "writing"]

_BATCH_ROWS = 512
_MAX_REMEMBERED = 1024
_FORMATS = {float: ",%.10g", np.float64: ",%.10g", int: ",%d", bool: ",%d", type(None): ",%.0s"}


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
        self._lines = [_line(("t", *columns))]
        self._formats: dict[tuple[type, ...], tuple[str, tuple[int, ...]]] = {}
        self._plain_words: set[str] = set()
        with writing(self._path):
            self._file = _create(self._path)

    def write(self, stamp_ns: int, cells: Sequence[Any]) -> None:
        """Add a row: floats to ten digits, booleans as 0 and 1, None and NaN as empty cells."""
        kinds = tuple(map(type, cells))
        template, words = self._formats.get(kinds) or self._learn(kinds)
        for index in words:
            if cells[index] not in self._plain_words and not self._is_plain(cells[index]):
                template = ""
        if template and stamp_ns >= 0:
            whole, fraction = divmod(stamp_ns, SECOND)
            decimals = str(SECOND + fraction).rstrip("0")[1:] or "0"
            line = (template % (whole, decimals, *cells)).replace(",nan", ",")
        else:
            line = format_stamp(stamp_ns) + _line((None, *cells))
        self._lines.append(line)
        if len(self._lines) >= _BATCH_ROWS:
            self._flush()

    def _learn(self, kinds: tuple[type, ...]) -> tuple[str, tuple[int, ...]]:
        """Return one format for a row of these types, if there is one, and where its text is."""
        words = tuple(index for index, kind in enumerate(kinds) if issubclass(kind, str))
        parts = [",%s" if i in words else _FORMATS.get(kind, "") for i, kind in enumerate(kinds)]
        entry = (f"%d.%s{''.join(parts)}\n" if all(parts) else "", words)
        if len(self._formats) < _MAX_REMEMBERED:
            self._formats[kinds] = entry
        return entry

    def _is_plain(self, word: str) -> bool:
        plain = _text(word) == word and not word.startswith("nan")
        if plain and len(self._plain_words) < _MAX_REMEMBERED:
            self._plain_words.add(word)
        return plain

    def _flush(self) -> None:
        text, self._lines = "".join(self._lines), []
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


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def write_json(path: str | Path, data: Any) -> None:
    """Write strict JSON, NumPy values, tuples and paths too. What is not finite becomes null."""
    text = json.dumps(_jsonable(data), indent=2, allow_nan=False, ensure_ascii=False)
    with writing(Path(path)):
        Path(path).write_text(text + "\n", encoding="utf-8", errors="replace")
