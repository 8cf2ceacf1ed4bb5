"""Tables of numbers in CSV and its relatives, as people and spreadsheets save them."""

import contextlib
import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core import InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import Table
from kinestate_runtime.files import cells as spelling
from kinestate_runtime.files import headers, units
from kinestate_runtime.files.layout import Layout, Record, is_comment
from kinestate_runtime.files.rows import Recording, Rows
from kinestate_runtime.files.text import Lines, western

MAX_WHOLE_CELLS = 20_000_000
"""Cells of a table that is read whole."""


def open_table(path: str | Path, wanted: Sequence[str], renames: Mapping[str, str] = {}) -> Rows:
    """Open a table to stream its rows, in SI units. An empty cell is NaN.

    Args:
        path: A CSV or TSV file, which may be gzipped.
        wanted: The columns to read, where they exist. Others are ignored whatever they hold.
        renames: The file's name for a column, by our name, `t` included.

    Raises:
        InputError: The file cannot be read or is ambiguous, now or while iterating.
    """
    return _Stream(Path(path), wanted, dict(renames))


def read_table(path: str | Path) -> Table:
    """Read a whole small table: every column by its normalised name, in SI units.

    Numbers become float arrays and text str arrays. The time, if there is one, is `t` in seconds.
    A column in a unit that is not known keeps it in its name, as in `pitch [grad]`.

    Raises:
        InputError: The file is too large or ambiguous, or has an unreadable row before its last.
    """
    with _Whole(Path(path)) as table:
        return table.read()


class _Table(Recording):
    """What streaming and reading whole share: the layout, the spelling and the time."""

    def __init__(self, path: Path, known: Sequence[str] = ()) -> None:
        super().__init__(path)
        with self._opening() as resources:
            self._lines = resources.enter_context(contextlib.closing(Lines(path)))
            self._layout = Layout(path, self._lines, known)
        self._headings, sample = self._layout.headings, self._layout.sample
        self._used: Sequence[int] = ()
        self._mark, self._unit = "", SECOND
        # Some programs leave out the empty cells at the end of a row.
        lengths = Counter(len(cells) for _, cells in sample[:-1])
        self._ragged = {n for n, count in lengths.items() if count > max(1, len(sample) / 10)}

    def _use(self, indices: Sequence[int], time: int | None) -> None:
        """Learn from the first rows how the columns to be read are spelled."""
        self._used = indices
        rows = [cells for _, cells in self._layout.sample]
        self._mark = spelling.decimal_mark(row[i] for row in rows for i in indices if i < len(row))
        if time is not None:
            self._choose_time_unit(time)

    def _sampled(self, index: int) -> list[float]:
        values = []
        for _, cells in self._layout.sample:
            with contextlib.suppress(ValueError, IndexError, spelling.AmbiguousError):
                values.append(spelling.number(cells[index], self._mark))
        return values

    def _choose_time_unit(self, index: int) -> None:
        own, times = self._headings[index], self._sampled(index)
        unit = own.unit or spelling.unit_since_1970(times)
        if not any(map(math.isfinite, times)):
            return  # dates, whose "unit" is a format or a zone
        if not own.unit and spelling.look_like_days(times):
            raise InputError(
                f"{self.path}: column {own.text!r} may be in seconds or in a spreadsheet's days; "
                f"name it '{own.text} [s]' or '{own.text} [days]'"
            )
        if (size := units.nanoseconds(unit)) is None:
            raise InputError(
                f"{self.path}: column {own.text!r} has the unit {unit!r}, which is not a known "
                "unit of time; use s, ms, us or ns"
            )
        self._unit = size
        if size != SECOND:
            how = "converted from" if own.unit else "too large for seconds, so it is read as"
            self.warn(f"column {own.text!r} is {how} {unit}")
        elif not own.unit and own.name != "t" and all(t % 1 == 0 for t in times):
            self.warn(
                f"column {own.text!r} has whole numbers and no unit, and is read as seconds; "
                f"if it is not, name the unit, as in '{own.text} [ms]'"
            )

    def _rows(self) -> Iterator[Record]:
        """Yield the rows that have their full number of cells, but not a cut-off last one."""
        width, records = len(self._headings), self._layout.records
        recent: deque[list[str]] = deque(maxlen=100)
        previous = next(records, None)
        for record in records:
            assert previous is not None
            if len(previous[1]) == width or self._fit(*previous):
                recent.append(previous[1])
                yield previous
            previous = record
        if previous is not None and not is_comment(previous[1]):
            if self._is_cut(*previous, recent):
                self.drop("cut_off_line", f"line {previous[0]}, the last, is cut off and skipped")
            elif self._fit(*previous):
                yield previous
        if self._lines.cut_short:
            self.warn("the file is cut short; it was read as far as it goes")

    def _fit(self, line: int, cells: list[str]) -> bool:
        """Bring a row to the header's width, if only empty cells make the difference."""
        width = len(self._headings)
        if is_comment(cells):
            return False
        if len(cells) >= width and not "".join(cells[width:]).strip():
            return True
        if len(cells) < width and len(cells) in self._ragged:
            cells += [""] * (width - len(cells))
            return True
        if width < len(cells) == len(self._layout.header):
            return True  # a remark under an unnamed column
        hint = "; are there decimal commas, or a name missing?" if len(cells) > width else ""
        self._skip("unreadable_row", line, f"{len(cells)} cells under {width} names{hint}")
        return False

    def _is_cut(self, line: int, cells: list[str], above: Sequence[list[str]]) -> bool:
        """Tell whether the last row has lost a part of what is to be read."""
        last = len(self._headings) - 1
        if len(cells) <= last and len(cells) not in self._ragged:
            return True
        if line != self._lines.unfinished or (last := len(cells) - 1) not in self._used:
            return False
        if self._lines.cut_short:
            return True
        # All cells are there but the line end is not, which many complete files also lack.
        cell, others = cells[last].strip(), [row[last].strip() for row in above]
        if len(others) < 5:
            return False
        mark = self._mark or "."
        decimals = {len(other.partition(mark)[2]) for other in others}
        own = len(cell.partition(mark)[2])
        if own < min(decimals) and (len(decimals) == 1 or not own):
            return True
        if own < min(decimals) or len(cell) < min(map(len, others)):
            self.warn("the last line has no line end, so its last cell may be cut off")
        return False

    def _skip(self, cause: str, line: int, complaint: str) -> None:
        raise NotImplementedError

    def _is_filler(self, cells: list[str]) -> bool:
        """Tell whether a row is blank, a comment, or the header again where files were joined."""
        return is_comment(cells) or cells == self._layout.header

    def _ambiguous(self, line: int, index: int, error: Exception) -> InputError:
        column = self._headings[index].text
        return InputError(f"{self.path}, line {line}, column {column!r}: {error}")

    def _stamp(self, line: int, cells: list[str], index: int) -> int | None:
        try:
            return spelling.stamp(cells[index], self._mark, self._unit)
        except spelling.AmbiguousError as error:
            raise self._ambiguous(line, index, error) from None
        except ValueError:
            if not self._is_filler(cells):
                complaint = (
                    f"{western(cells[index])[:40]!r} is not a time in seconds or an ISO date"
                )
                self._skip("unreadable_time", line, complaint)
            return None


class _Stream(_Table):
    def __init__(self, path: Path, wanted: Sequence[str], renames: dict[str, str]) -> None:
        super().__init__(path, [*wanted, *renames.values()])
        self._first_complaint = ""
        with self._opening():
            self._time, found = headers.select(path, self._headings, wanted, renames)
            self.columns, self._indices = tuple(found), list(found.values())
            self._use([self._time, *self._indices], self._time)
            self._factors = self._conversions(found)

    def _conversions(self, columns: Mapping[str, int]) -> list[tuple[int, float]]:
        """Return the place and the factor of each cell that is not in SI."""
        factors, converted = [], dict[str, list[str]]()
        for place, (name, index) in enumerate(columns.items()):
            own = self._headings[index]
            if (factor := units.si_factor(own.unit, name)) is None:
                raise InputError(
                    f"{self.path}: column {own.text!r} has the unit {own.unit!r}, which is not "
                    f"known for '{name}'; convert it to SI and remove the unit from the header"
                )
            if factor != 1.0:
                factors.append((place, factor))
                self.converted.add(name)
                converted.setdefault(own.unit, []).append(name)
        for unit, names in converted.items():
            self.warn(f"{', '.join(names)} converted from {unit}; leave unit parameters at SI")
        return factors

    def fraction(self) -> float:
        return self._lines.fraction()

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        time, indices, unit, factors = self._time, self._indices, self._unit, self._factors
        plain, exact_stamp, any_read = self._mark != ",", spelling.exact_stamp, False
        for line, cells in self._rows():
            try:
                if not plain:
                    raise ValueError
                stamp, values = (
                    exact_stamp(cells[time], unit),
                    [float(cells[i] or "nan") for i in indices],
                )
            except ValueError:
                if (row := self._spelled(line, cells)) is None:
                    continue
                stamp, values = row
            for place, factor in factors:
                values[place] *= factor
            any_read = True
            yield stamp, values
        if not any_read:
            complaint = self._first_complaint or "there is nothing below the header"
            raise InputError(f"{self.path}: no row can be read: {complaint}")

    def _spelled(self, line: int, cells: list[str]) -> tuple[int, list[float]] | None:
        """Read a row that is not in Python's own spelling."""
        if (stamp := self._stamp(line, cells, self._time)) is None:
            return None
        values = []
        for index in self._indices:
            try:
                values.append(
                    spelling.number(cells[index], self._mark) if cells[index] else math.nan
                )
            except spelling.AmbiguousError as error:
                raise self._ambiguous(line, index, error) from None
            except ValueError:
                cell, column = western(cells[index])[:40], self._headings[index].text
                self._skip("unreadable_row", line, f"{cell!r} under {column!r} is not a number")
                return None
        return stamp, values

    def _skip(self, cause: str, line: int, complaint: str) -> None:
        self._first_complaint = self._first_complaint or f"line {line}: {complaint}"
        self.drop(cause, f"rows like line {line} are skipped: {complaint}")


class _Whole(_Table):
    def read(self) -> Table:
        time = headers.find_time(self.path, self._headings)
        self._use(range(len(self._headings)), time)
        records, times = [], []
        for line, cells in self._rows():
            if time is None and self._is_filler(cells):
                continue
            if time is not None:
                if (stamp := self._stamp(line, cells, time)) is None:
                    continue
                times.append(stamp / SECOND)
            records.append((line, cells))
            if len(records) * len(cells) > MAX_WHOLE_CELLS:
                raise InputError(
                    f"{self.path}: more than the limit of {MAX_WHOLE_CELLS:,} cells; thin it out"
                )
        table: Table = {} if time is None else {"t": np.array(times)}
        for index, own in enumerate(self._headings):
            if index == time or not own.name:
                continue
            factor = units.si_factor(own.unit, own.name)
            name = own.name if factor else f"{own.name} [{own.unit}]"
            if name in table:
                raise InputError(f"{self.path}: two columns are named '{name}'; rename one")
            table[name] = self._column(records, index, factor or 1.0)
        return table

    def _column(self, records: Sequence[Record], index: int, factor: float) -> Any:
        """Return numbers, or text if that is what most of the filled cells hold."""
        if self._mark != ",":
            with contextlib.suppress(ValueError):
                return np.array([float(cells[index] or "nan") for _, cells in records]) * factor
        values, words = [], []
        for line, cells in records:
            try:
                values.append(spelling.number(cells[index], self._mark) * factor)
            except spelling.AmbiguousError as error:
                raise self._ambiguous(line, index, error) from None
            except ValueError:
                words.append((line, western(cells[index])))
        numbers = sum(map(math.isfinite, values))
        if words and 10 * len(words) < numbers:
            line, word = words[0]
            column = self._headings[index].text
            self._skip("unreadable_row", line, f"{word[:40]!r} under {column!r} is not a number")
        texts = [western(cells[index]).strip() for _, cells in records]
        # Among numbers "none" is an empty cell, and by itself a label.
        is_text = words or (not numbers and "none" in texts)
        return np.array(texts, str) if is_text else np.array(values)

    def _skip(self, cause: str, line: int, complaint: str) -> None:
        raise InputError(f"{self.path}, line {line}: {complaint}; mend or remove the line")
