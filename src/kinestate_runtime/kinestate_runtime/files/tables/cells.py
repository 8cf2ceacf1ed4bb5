"""Numbers as they are spelled in the cells of a table.

What cannot be read raises `ValueError`. What can be read in two ways raises `AmbiguousError`.
"""

import itertools
import math
import re
import statistics
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal

_WORDS = {
    **dict.fromkeys(("", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "null", "none"), math.nan),
    "-nan(ind)": math.nan,
    "true": 1.0,
    "false": 0.0,
}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_GROUP_GAP = re.compile("(?<=\\d)[ '\u2019\udca0](?=\\d{3}(?!\\d))")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")
_EXACT = Context(prec=40)


class AmbiguousError(Exception):
    """A cell has two meanings. The message says which, and what to do."""


def _tidy(cell: str) -> str:
    """Undo a spreadsheet's display format, except for points and commas."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    cell = _GROUP_GAP.sub("", cell.strip().strip("'\udca0\u200b"))
    negative = _ACCOUNTING.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that the cells prove, or nothing if they prove neither or both."""
    marks = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in marks)) and _NUMERIC.fullmatch(
            cell := _tidy(cell)
        ):
            last = cell[max(cell.rfind(","), cell.rfind("."))]
            if cell.count(last) == 1 and not _GROUPED[last].fullmatch(cell):
                marks.add(last)
    return marks.pop() if len(marks) == 1 else ""


def _with_point(cell: str, mark: str) -> str:
    """Return a number's text with a decimal point and without separators of thousands."""
    last = "," if cell.rfind(",") > cell.rfind(".") else "."
    other = "." if last == "," else ","
    if other in cell:
        whole, _, decimals = cell.rpartition(last)
        if not _GROUPED[other].fullmatch(whole):
            raise ValueError(cell)
        return f"{whole.replace(other, '')}.{decimals}"
    if last != mark and _GROUPED[last].fullmatch(cell):
        if cell.count(last) > 1 or mark == ".":
            return cell.replace(last, "")
        if "," in (last, mark):
            raise AmbiguousError(
                f"{cell!r} may be {cell.replace(',', '.')} or {cell.replace(last, '')}; "
                "save numbers with a decimal point and no separator of thousands"
            )
    return cell.replace(",", ".")


def number(cell: str, mark: str) -> float:
    """Read a number, given the table's decimal mark if it is known. An empty cell is NaN."""
    if mark == "," and "." not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    cell = _tidy(cell)
    word = _WORDS.get(cell.lower())
    return float(_with_point(cell, mark)) if word is None else word


def exact_stamp(text: str, unit: float) -> int:
    """Return a number, as Python spells it, times `unit` nanoseconds, to the nanosecond."""
    stamp = float(text) * unit
    if -1e15 < stamp < 1e15:
        return round(stamp)
    if not -9.2e18 < stamp < 9.2e18:
        raise ValueError(text)
    return round(_EXACT.multiply(Decimal(text), Decimal(unit)))


def stamp(cell: str, mark: str, unit: float) -> int:
    """Read a number of units of time, however it is spelled, in nanoseconds."""
    return exact_stamp(_with_point(_tidy(cell), mark), unit)


def rough(cell: str) -> float:
    """Read a number well enough to tell what its column is; NaN if there is none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        try:
            return number(cell, "")
        except (ValueError, AmbiguousError):
            return math.nan


def look_like_days(times: Sequence[float]) -> bool:
    """Tell whether times are a spreadsheet's dates: days since 1900, less than 9 s apart."""
    if len(times) < 3 or not all(30_000 < time < 75_000 for time in times):
        return False
    return 0 < statistics.mean(b - a for a, b in itertools.pairwise(times)) < 1e-4


def unit_since_1970(times: Iterable[float]) -> str:
    """Return the unit of times that state none: seconds, unless they are too large for that."""
    sizes = [abs(time) for time in times if math.isfinite(time)]
    typical = statistics.median_low(sizes) if sizes else 0.0
    for unit, low in (("ms", 1e12), ("us", 1e15), ("ns", 1e18)):
        if 0.9 * low < typical < 4 * low:  # from 1998 to 2096
            return unit
    return "s"
