"""Rows of numbers as CSV text, compiled: Python's own formatting costs as much as an estimator."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compiled, inlined
from kinestate_core.types import Array

_DIGITS = 10
_WIDEST = 24  # bytes of a cell, with its comma
_EXACT_POWERS = np.array([float(10**n) for n in range(23)])
_NEAR_A_TIE = 1e-4  # of the last digit: far more than the rounding error of scaling to it
_COMMA, _NEWLINE, _MINUS, _PLUS, _POINT, _ZERO, _E, _PERCENT, _S = b",\n-+.0e%s"

Bytes = NDArray[np.uint8]


def format_rows(stamps: Sequence[int], numbers: Array, texts: Mapping[int, Sequence[str]]) -> str:
    """Return a line for each stamp: as `format_stamp`, and then numbers as `%.10g`, NaN as nothing.

    Args:
        stamps: In nanoseconds, within 64 bits.
        numbers: (columns, rows).
        texts: By their index, the columns that are text instead.
    """
    columns, rows = numbers.shape
    out = np.empty(rows * (columns + 1) * _WIDEST, np.uint8)
    is_text = np.zeros(columns, np.bool_)
    is_text[list(texts)] = True
    left = np.zeros((rows, columns), np.bool_)
    size = _write_rows(np.array(stamps, np.int64), numbers, is_text, out, left)
    cells = np.empty((rows, columns), object)
    for index, column in texts.items():
        cells[:, index] = column
    hard = left & ~is_text
    cells[hard] = [f"{value:.{_DIGITS}g}" for value in numbers.T[hard].tolist()]
    return str(out.data[:size], "ascii") % tuple(cells[left].tolist())


@compiled
def _write_rows(
    stamps: NDArray[np.int64],
    numbers: Array,
    is_text: NDArray[np.bool_],
    out: Bytes,
    left: NDArray[np.bool_],
) -> int:
    """Write the lines, with `%s` for each cell that is `left` to the caller; return their size."""
    at = 0
    for row in range(len(stamps)):
        out[at] = _MINUS
        at += stamps[row] < 0
        whole = 1
        while whole < 10 and abs(stamps[row]) >= 10 ** (9 + whole):
            whole += 1
        at = max(_write_decimal(out, at, abs(stamps[row]), whole, 9), at + whole + 2)  # keeps .0
        for column in range(len(numbers)):
            out[at] = _COMMA
            end = -1 if is_text[column] else _write_number(out, at + 1, numbers[column, row])
            if end < 0:
                out[at + 1], out[at + 2], end = _PERCENT, _S, at + 3
                left[row, column] = True
            at = end
        out[at] = _NEWLINE
        at += 1
    return at


@inlined
def _write_number(out: Bytes, at: int, value: float) -> int:
    """Return where the number ends; -1 if one product or quotient cannot settle its digits."""
    if math.isnan(value):
        return at
    out[at] = _MINUS
    at += math.copysign(1.0, value) < 0
    size = abs(value)
    if size == 0:
        out[at] = _ZERO
        return at + 1
    if not 1e-13 < size < 1e30:
        return -1
    exponent = int(math.log10(size) + 100) - 100
    places = _DIGITS - 1 - exponent
    scaled = size * _EXACT_POWERS[places] if places >= 0 else size / _EXACT_POWERS[-places]
    digits = int(scaled + 0.5)
    if abs(scaled - digits) > 0.5 - _NEAR_A_TIE or not 1e9 <= scaled < 1e10 - 1:
        return -1
    if -4 <= exponent < _DIGITS:
        return _write_decimal(out, at, digits, max(exponent, 0) + 1, places)
    at = _write_decimal(out, at, digits, 1, _DIGITS - 1)
    out[at], out[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
    out[at + 2], out[at + 3] = _ZERO + abs(exponent) // 10, _ZERO + abs(exponent) % 10
    return at + 4


@inlined
def _write_decimal(out: Bytes, at: int, digits: int, whole: int, places: int) -> int:
    """Write digits, so many before the point and so many after it, less the trailing zeros."""
    ten, one = np.uint64(10), np.uint64(1)  # unsigned, so that a division is a multiplication
    rest, point = np.uint64(digits), np.uint64(at + whole)
    for place in range(places):
        out[point + np.uint64(places - place)], rest = _ZERO + rest % ten, rest // ten
    out[point] = _POINT
    for place in range(whole):
        out[point - one - np.uint64(place)], rest = _ZERO + rest % ten, rest // ten
    end = at + whole + places
    while out[end] == _ZERO:
        end -= 1
    return end + int(out[end] != _POINT)
