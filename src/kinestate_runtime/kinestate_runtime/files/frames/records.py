"""What PCD and PLY files share: a header in text, and then one record for each point."""

import codecs
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_runtime import clouds
from kinestate_runtime.clouds import RangeFrame

MAX_HEADER_BYTES = 1 << 16


class Field(NamedTuple):
    """A part of a point's record: so many values of one type. Its name is in lower case."""

    name: str
    dtype: np.dtype[Any]
    length: int = 1

    @property
    def size(self) -> int:
        return self.dtype.itemsize * self.length


def split_header(data: bytes, last: str) -> tuple[list[list[str]], memoryview]:
    """Return the words of each line, in lower case, up to the one that starts with `last`.

    Returns:
        Those lines, and the bytes after them.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    lines, at = [], len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    while (end := data.find(b"\n", at, MAX_HEADER_BYTES)) >= 0:
        words, at = data[at:end].decode("ascii", "replace").lower().split(), end + 1
        if words:
            lines.append(words)
            if words[0] == last:
                return lines, memoryview(data)[at:]
    raise ValueError(f"its header has no {last.upper()} line")


def whole_number(word: str) -> int:
    """Read a count of a header."""
    if not word.isdecimal() or len(word) > 18:
        raise ValueError(f"its header has {word[:20]!r} where a count belongs")
    return int(word)


def from_binary(
    body: Any, fields: Sequence[Field], count: int, by_field: bool = False
) -> RangeFrame:
    """Read packed records, or with `by_field` all values of one field after another."""
    step = sum(field.size for field in fields)
    if len(body) < count * step:
        raise ValueError(f"it is cut short: {len(body):,} bytes of data, not {count * step:,}")

    def column(index: int) -> NDArray[Any]:
        field, offset = fields[index], sum(field.size for field in fields[:index])
        place = (offset * count, (field.size,)) if by_field else (offset, (step,))
        return np.ndarray((count,), field.dtype, body, *place)

    return _frame(fields, count, column)


def from_text(body: memoryview, fields: Sequence[Field], count: int, skip: int = 0) -> RangeFrame:
    """Read a line of numbers for each point, after so many other lines."""
    starts = np.cumsum([0, *(field.length for field in fields)]).tolist()
    text = bytes(body).split(b"\n", skip)[-1].replace(b";", b" ")
    first = text[:MAX_HEADER_BYTES].lstrip().partition(b"\n")[0].split()
    decimal_commas = len(first) >= starts[-1] and not any(word[-1:] == b"," for word in first)
    text = text.replace(b",", b"." if decimal_commas else b" ")
    chosen = _chosen(fields)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of blank lines, or of no line at all
        table = np.loadtxt(
            io.BytesIO(text),
            usecols=[starts[index] for index in chosen],
            max_rows=min(count, len(text)),
            ndmin=2,
            encoding="latin-1",
        )
    if len(table) < count:
        raise ValueError(f"it is cut short: {len(table):,} points, not {count:,}")

    def column(index: int) -> NDArray[Any]:
        kind = np.float64 if fields[index].dtype.itemsize == 8 else np.float32
        return table[:, chosen.index(index)].astype(
            kind if fields[index].dtype.kind == "f" else int
        )

    return _frame(fields, count, column)


def _chosen(fields: Sequence[Field]) -> list[int]:
    """Return the places of x, y, z and, if there is one, the time among the fields."""
    names = [field.name for field in fields]
    if any(names.count(axis) != 1 or fields[names.index(axis)].length != 1 for axis in "xyz"):
        raise ValueError(f"it needs one each of x, y and z, and has {' '.join(names):.200}")
    time = clouds.time_field(field.name for field in fields if field.length == 1)
    return [names.index(name) for name in (*"xyz", time) if name]


def _frame(fields: Sequence[Field], count: int, column: Callable[[int], Any]) -> RangeFrame:
    chosen = _chosen(fields)
    points = np.empty(
        (count, 3), np.result_type(np.float32, *(fields[i].dtype for i in chosen[:3]))
    )
    if not count:
        return RangeFrame(points)
    with np.errstate(all="ignore"):
        for axis in range(3):
            points[:, axis] = column(chosen[axis])
        return RangeFrame(points, column(chosen[3]) if chosen[3:] else None)
