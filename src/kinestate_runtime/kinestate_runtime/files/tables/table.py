"""One table of a recording: its headings, its first rows, and all its rows as cells of text."""

import contextlib
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_runtime.files.layout import Layout, Record, is_comment
from kinestate_runtime.files.rows import Recording
from kinestate_runtime.files.tables import cells as spelling
from kinestate_runtime.files.tables.sheets import Sheet
from kinestate_runtime.files.text import western


class Table:
    """An open table. What it has to say goes to the recording that owns it.

    Attributes:
        path: Where it is, for messages.
        name: Its name within the recording; empty if it is the whole recording.
        title: The lines above the header.
        headings: Its columns.
        mark: The decimal mark, as far as it is known.
        misfits: How many rows have been skipped for their number of cells.
        complaint: Why the first row was skipped.
        strict: Whether a row that cannot be read is an error.
    """

    def __init__(self, sheet: Sheet, owner: Recording, known: Collection[str] = ()) -> None:
        """Find the header, with the help of the column names that are `known` to be likely."""
        self._sheet, self._owner, self._known = sheet, owner, known
        self.path, self.name = sheet.path, sheet.name
        self._prefix = f"{self.name}: " * bool(self.name)
        with contextlib.ExitStack() as stack:
            self._lines = stack.enter_context(contextlib.closing(sheet.open()))
            self._layout = Layout(self.path, self._lines, known)
            stack.pop_all()
        self.title, self.headings = self._layout.title, self._layout.headings
        self.mark = self.complaint = ""
        self.misfits, self.strict = 0, False
        self._used: Collection[int] = ()
        # Some programs leave out the empty cells at the end of a row.
        sample = self._layout.sample
        lengths = Counter(len(cells) for _, cells in sample[:-1])
        self._ragged = {n for n, count in lengths.items() if count > max(1, len(sample) / 10)}

    def where(self, index: int, label: str) -> "Table":
        """Open the rows with this label in that column as a table of their own."""
        name = f"{self.name}/{self.headings[index].text} {western(label)}".lstrip("/")
        own = Table(self._sheet._replace(name=name), self._owner, self._known)

        def has_label(record: Record) -> bool:
            return "".join(record[1][index : index + 1])[:100].strip() == label

        own._layout.records = filter(has_label, own._layout.records)
        own._layout.sample = [*filter(has_label, own._layout.sample)]
        return own

    def close(self) -> None:
        self._lines.close()

    def fraction(self) -> float:
        return self._lines.fraction()

    def warn(self, text: str) -> None:
        self._owner.warn(self._prefix + text)

    def cells(self, index: int) -> list[str]:
        """Return a column's first cells."""
        return [cells[index] if index < len(cells) else "" for _, cells in self._layout.sample]

    def values(self, index: int) -> Array:
        """Return a column's first values, NaN where there is no number."""
        return np.array([spelling.rough(cell) for cell in self.cells(index)])

    def scan(self, index: int) -> Iterator[str]:
        """Yield all of a column's cells, in a pass of its own."""
        with contextlib.closing(self._sheet.open()) as lines:
            for _, cells in Layout(self.path, lines, self._known).records:
                yield from cells[index : index + 1]

    def use(self, indices: Collection[int]) -> None:
        """Learn from the first rows how these columns, and those named before, are spelled."""
        self._used = {*self._used, *indices}
        self.mark = spelling.decimal_mark(cell for i in self._used for cell in self.cells(i))

    def rows(self) -> Iterator[Record]:
        """Yield the rows that have their full number of cells, but not a cut-off last one."""
        width, records = len(self.headings), self._layout.records
        recent: deque[list[str]] = deque(maxlen=100)
        previous = next(records, (0, []))
        for record in records:
            if len(previous[1]) == width or self._fit(*previous):
                recent.append(previous[1])
                yield previous
            previous = record
        if not is_comment(previous[1]):
            if self._is_cut(*previous, recent):
                self._owner.drop(
                    "cut_off_line",
                    f"{self._prefix}line {previous[0]}, the last, is cut off and skipped",
                )
            elif self._fit(*previous):
                yield previous
        if self._lines.cut_short:
            self.warn("the file is cut short; it was read as far as it goes")

    def _fit(self, line: int, cells: list[str]) -> bool:
        """Bring a row to the header's width, if only empty cells make the difference."""
        width = len(self.headings)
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
        self.misfits += 1
        self.skip("unreadable_row", line, f"{len(cells)} cells under {width} names{hint}")
        return False

    def _is_cut(self, line: int, cells: list[str], above: Sequence[list[str]]) -> bool:
        """Tell whether the last row has lost a part of what is to be read."""
        last = len(self.headings) - 1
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
        mark = self.mark or "."
        decimals = {len(other.partition(mark)[2]) for other in others}
        own = len(cell.partition(mark)[2])
        if own < min(decimals) and (len(decimals) == 1 or not own):
            return True
        if own < min(decimals) or len(cell) < min(map(len, others)):
            self.warn("the last line has no line end, so its last cell may be cut off")
        return False

    def skip(self, cause: str, line: int, complaint: str) -> None:
        """Count a row that cannot be read."""
        if self.strict:
            raise InputError(f"{self.path}, line {line}: {complaint}; mend or remove the line")
        self.complaint = self.complaint or f"line {line}: {complaint}"
        self._owner.drop(cause, f"{self._prefix}rows like line {line} are skipped: {complaint}")

    def skip_cell(self, cause: str, line: int, cells: list[str], index: int, what: str) -> None:
        """Count a row with a cell that is not `what` it should be, unless it is no row of data."""
        if not self.is_filler(cells):
            cell, column = western(cells[index])[:40], self.headings[index].text
            self.skip(cause, line, f"{cell!r} under {column!r} is not {what}")

    def is_filler(self, cells: list[str]) -> bool:
        """Tell whether a row is blank, a comment, or the header again where files were joined."""
        return is_comment(cells) or cells == self._layout.header

    def ambiguous(self, line: int, index: int, error: Exception) -> InputError:
        column = self.headings[index].text
        return InputError(f"{self.path}, line {line}, column {column!r}: {error}")
