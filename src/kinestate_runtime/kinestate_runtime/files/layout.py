"""Finds a table's header and separator, and splits the lines below into cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from kinestate_core import InputError
from kinestate_runtime.files.columns import headers, units
from kinestate_runtime.files.text import LineSource, western

MAX_TITLE_LINES = 200
MAX_COLUMNS = 10_000

Record = tuple[int, list[str]]
"""A row's line number and its cells."""

_MAX_CELL_LINES = 50
_SAMPLE_ROWS, _SAMPLE_CELLS = 1000, 10_000
_NAME = re.compile(r"""[\s#%/"']*[^\W\d]""")
_NUMBER = re.compile(r"\s*[+-]?[.,]?\d")
_SETTING = re.compile(r"\s*[^\W\d][^,;\t|:=]*(: |=)")  # a title's "name: value"
_UNIT_APART = re.compile(r"\s+(?=[(\[])")


class NoTableError(InputError):
    """A file is empty, or has no header."""


def _split(line: str, separator: str) -> list[str]:
    """Split a line. Raises `csv.Error` if it ends inside quotes."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    line = line.strip() if separator == " " else line
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num > 1:
        raise csv.Error
    return cells


def _records(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Record]:
    """Split lines into cells. A quoted cell may span lines; a stray quote is just a character."""
    plain = None if separator == " " else separator
    for number, line in lines:
        if '"' not in line:
            yield number, line.split(plain)
            continue
        taken = [(number, line)]
        while (cells := _closed(taken, separator)) is None and len(taken) < _MAX_CELL_LINES:
            if (following := next(lines, None)) is None:
                break
            taken.append(following)
            if following[1].count(separator) >= max(line.count(separator), 2) and (
                '"' not in following[1]
            ):
                break  # a row in its own right
        if cells is not None:
            yield number, cells
        else:
            yield from ((number, _loosely(line, separator)) for number, line in taken)


def _closed(lines: Sequence[tuple[int, str]], separator: str) -> list[str] | None:
    try:
        return _split("\n".join(line for _, line in lines), separator)
    except csv.Error:
        return None


def _loosely(line: str, separator: str) -> list[str]:
    cells = _closed([(0, line)], separator)
    return line.split(None if separator == " " else separator) if cells is None else cells


def _header_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _UNIT_APART.sub("", line.lstrip("#% "))
    return _loosely(line, separator)


def _find_header(
    lines: Sequence[str], separators: str, known: Collection[str]
) -> tuple[int, str] | None:
    """Return the header's index and the separator: the line that best names the rows below."""
    best, best_score = None, (0, False, False, False, 0, False)
    tail = [line for line in lines if line.strip()][-20:]
    for separator in separators:
        widths = Counter(len(_loosely(line, separator)) for line in tail)
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
            if not _NAME.match(line.lstrip(",;|")):
                continue
            cells = _header_cells(line, separator)[: MAX_COLUMNS + 1]
            names = [headers.heading(cell).name for cell in cells if _NAME.match(cell)]
            if len(names) <= sum(1 for cell in cells if _NUMBER.match(cell)):
                continue
            timed = any(map(headers.is_time, names))
            hits = timed + len({name for name in names if name in known})
            fits = len(cells) > 1 and abs(len(cells) - usual) <= (separator != " ")
            marked = fits and usual > 1 and separator != " "  # names and dates have spaces too
            score = (
                hits if hits > 1 else 0,
                fits,
                marked,
                timed,
                len(set(names)),
                not is_comment(cells),
            )
            if score > best_score and (separator != " " or fits):
                best, best_score = (index, separator), score
    return best


def _is_all_title(head: Sequence[str], header: int) -> bool:
    """Tell whether what was taken for the header is only a line of a title that goes on."""
    below = [line for line in head[header + 1 : MAX_TITLE_LINES + 1] if line.strip()]
    return len(below) > 20 and all(is_comment([line]) or _SETTING.match(line) for line in below)


_FORMULA_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")


def is_comment(cells: Sequence[str]) -> bool:
    """Tell whether a row is blank or a comment."""
    text = "".join(cells).strip(" \t\0\x1a\xa0")
    return not text or (text.startswith(("#", "%", "//")) and not text.startswith(_FORMULA_ERRORS))


class Layout:
    """A table's header and rows.

    Attributes:
        title: The lines above the header.
        headings: The columns, without unnamed ones at the end.
        sample: The first rows that are not blank.
        records: All rows, from the first, blank ones included.
    """

    def __init__(self, path: Path, lines: LineSource, known: Collection[str] = ()) -> None:
        """Find the header, with the help of the column names that are `known` to be likely."""
        stream = iter(lines)
        head = list(itertools.islice(stream, MAX_TITLE_LINES + 20))
        if not any(line.strip() for line in head):
            raise NoTableError(f"{path}: the file is empty")
        found = _find_header(head, lines.separators, {headers.heading(name).name for name in known})
        if found is None or (len(head) > MAX_TITLE_LINES and _is_all_title(head, found[0])):
            raise NoTableError(
                f"{path}: no header in the first {MAX_TITLE_LINES} lines; "
                "put a line of column names above the numbers, and no more lines above that"
            )
        index, separator = found
        self.title = head[:index]
        self.header = _header_cells(head[index], separator)
        if len(self.header) > MAX_COLUMNS:
            raise InputError(f"{path}: more columns than the limit of {MAX_COLUMNS:,}")
        self.headings = [headers.heading(cell) for cell in self.header]
        while not self.headings[-1].text:
            self.headings.pop()
        below = enumerate(itertools.chain(head[index + 1 :], stream), index + 2)
        records = _records(below, separator)
        rows = min(_SAMPLE_ROWS, max(20, _SAMPLE_CELLS // len(self.header)))
        filled = (record for record in records if not is_comment(record[1]))
        self.sample = list(itertools.islice(filled, rows))
        self._adopt_rows_below()
        if self.title:
            self._adopt_row_above(_header_cells(self.title[-1], separator))
        self.records: Iterator[Record] = itertools.chain(self.sample, records)

    def _adopt_rows_below(self) -> None:
        """Take the units from a row below the header, and more of the names from a row between."""
        for count, (_, cells) in enumerate(self.sample[:2]):
            stated = [western(cell).strip().strip("[]()") for cell in cells]
            if any(_NUMBER.match(unit) and unit not in ("1", "1/s") for unit in stated):
                return
            named = [unit for unit in stated if unit.strip("-1")]
            known = [unit for unit in named if units.si_factor(unit, "ax") is not None]
            if any(map(units.nanoseconds, named)) or len(named) < 2 * len(known) > 2:
                for index, (own, unit) in enumerate(zip(self.headings, stated, strict=False)):
                    if count and (more := "".join(self.sample[0][1][index : index + 1]).strip()):
                        own = headers.heading(f"{own.text} {more}")
                    self.headings[index] = own._replace(unit=own.unit or unit)
                del self.sample[: count + 1]
                return

    def _adopt_row_above(self, cells: Sequence[str]) -> None:
        """Put the name of its group before each name that comes twice, as `Gyro` above x, y, z."""
        counts = Counter(own.name for own in self.headings)
        if not 1 < sum(1 for cell in cells if cell.strip()) <= len(cells) <= len(self.header):
            return
        text = ""
        for index, own in enumerate(self.headings):
            text = "".join(cells[index : index + 1]).strip() or text
            if counts[own.name] > 1 and text:
                group = headers.heading(text)
                self.headings[index] = headers.Heading(
                    f"{group.text} {own.text}", f"{group.name}_{own.name}", own.unit or group.unit
                )
