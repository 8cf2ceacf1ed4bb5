"""Chooses the column that holds a table's time, by its name and by what its first rows do."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinestate_core import InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import Array
from kinestate_runtime.files.columns import catalogue, headers, names, units
from kinestate_runtime.files.columns.units import Quantity
from kinestate_runtime.files.tables import cells as spelling
from kinestate_runtime.files.tables import dates
from kinestate_runtime.files.tables.table import Table

_REGULAR = 0.9  # share of the steps that go forward in a column that is trusted to time each row
_LATEST = 2**32  # s; a ROS stamp holds no more
_MOST_TRIED = 20
_OTHER_RATE = 1.25  # ratio of two clocks' spans that no jitter or drift explains
_SHARED_CLOCKS = {"stamp", "epoch", "epoc", "unix", "utc"}  # better than each file's own zero


class TimeColumn(NamedTuple):
    """A column that may be the time.

    Attributes:
        at: Its index.
        heading: Its header.
        unit: As stated anywhere, or nothing.
        times: Its first values that can be read, in its unit; dates in seconds.
        is_text: Whether it holds dates or times of day.
        fraction: The index and the unit in ns of the column with the rest, as nanosec beside sec.
    """

    at: int
    heading: headers.Heading
    unit: str
    times: Array
    is_text: bool = False
    fraction: tuple[int, int] | None = None

    @property
    def step(self) -> float:
        """The usual step forward; NaN if there is none."""
        steps = np.diff(self.times)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan

    @property
    def is_regular(self) -> bool:
        """Whether it tells one row from the next."""
        return np.count_nonzero(np.diff(self.times) > 0) >= _REGULAR * max(1, len(self.times) - 1)

    @property
    def is_whole(self) -> bool:
        return not (self.times % 1).any()

    @property
    def is_ticks(self) -> bool:
        """Whether it is whole numbers with nothing to tell their unit."""
        since_1970 = spelling.unit_since_1970(self.times.tolist()) != "s"
        return self.is_whole and not (self.unit or self.is_text or self.fraction or since_1970)

    def lacks_unit(self, longest_period: float) -> bool:
        """Tell whether it is ticks that cannot be seconds. Our own `t` is, as long as it fits."""
        is_slow = self.step > longest_period and self.heading.name != "t"
        return self.is_ticks and (is_slow or abs(self.times).max(initial=0) >= _LATEST)


def numbers(table: Table, index: int, unit: str = "") -> TimeColumn:
    """Return a column as plain numbers."""
    values = table.values(index)
    return TimeColumn(index, table.headings[index], unit, values[abs(values) < 1e30])


def choose(table: Table, theirs: str | None, longest_period: float) -> TimeColumn | None:
    """Return the column that `column_map` names as `theirs`, or else the best, if there is one."""
    if theirs and (mapped := catalogue.find_mapped(table, theirs)):
        if mapped.sign < 0:
            raise InputError("column_map: the time takes no sign; sort the rows instead")
        return _read(table, mapped.column, mapped.unit)
    if theirs and not table.name:
        raise headers.not_there(table.path, [own.text for own in table.headings], "t", theirs)
    usual = headers.find_time(table.path, table.headings)
    if (
        usual is not None
        and table.headings[usual].text == "t"
        and _advances(ours := _read(table, usual))
    ):
        return ours
    named = [i for i, own in enumerate(table.headings) if i == usual or _is_timely(own)]
    named.sort(key=lambda i: (i != usual, _SHARED_CLOCKS.isdisjoint(_words(table.headings[i]))))
    columns = [_read(table, index) for index in named[:_MOST_TRIED]]
    fractions = {column.fraction[0] for column in columns if column.fraction}

    def merit(column: TimeColumn) -> tuple[bool, bool]:
        """Prefer a column that times each row in a known unit, and then one that moves at all."""
        known = column.is_text or not column.unit or bool(units.nanoseconds(column.unit))
        good = column.is_regular and known and not column.lacks_unit(longest_period)
        return good and (column.at == usual or not column.is_ticks), math.isfinite(column.step)

    columns = [c for c in columns if c.at not in fractions and (c.at == usual or _advances(c))]
    best = max(columns, key=merit, default=None)
    if best and best.at != usual:
        _refuse_other_rates(table, best, columns)
    if best and (best.at != usual or best.fraction):
        parts = (best.at, *(best.fraction or ())[:1])
        table.warn(f"read {' and '.join(repr(table.headings[i].text) for i in parts)} as t")
    return best


def _refuse_other_rates(table: Table, best: TimeColumn, columns: Sequence[TimeColumn]) -> None:
    """Refuse sensors that stand side by side, each with a time of its own at its own rate."""
    for other in columns:
        alike = other.unit == best.unit != "" and other.is_regular and best.is_regular
        count = min(len(other.times), len(best.times))
        spans = sorted(np.ptp(each.times[:count]) for each in (best, other)) if alike else [0, 0]
        if spans[1] > _OTHER_RATE * spans[0]:
            raise InputError(
                f"{table.path}: columns {best.at + 1} ({best.heading.text!r}) and {other.at + 1} "
                f"({other.heading.text!r}) are times at different rates; name one as t in "
                "column_map, or save each sensor as a table in one folder"
            )


def _advances(column: TimeColumn) -> bool:
    """Tell a clock, which may stall or run backwards, from a duration, which goes up and down."""
    steps = np.sign(np.diff(column.times))
    return bool(steps.any() and abs(steps.sum()) >= (2 * _REGULAR - 1) * abs(steps).sum())


def _words(own: headers.Heading) -> list[str]:
    return names.words(own.name)


def _is_timely(own: headers.Heading) -> bool:
    """Tell whether a name has a word for time, or a unit of time and little else."""
    unit = _unit(own)
    is_unit = len(unit) > 1 and {*_words(own)} <= {unit, "t"}
    return is_unit or names.meaning(own).quantity is Quantity.TIME


def _unit(own: headers.Heading) -> str:
    """Return the unit in a heading's brackets or among its words, as in `TimeUS` or `nanosec`."""
    words = own.unit.lower().split() or _words(own)  # in brackets, as in `[epoch ms]` too
    said = (word for word in reversed(words) if word not in ("h", "d", "min"))
    return (
        own.unit
        if units.parse(own.unit or "?")
        else next(filter(units.nanoseconds, said), own.unit)
    )


def _read(table: Table, index: int, unit: str = "") -> TimeColumn:
    column = numbers(table, index, unit or _unit(table.headings[index]))
    cells = table.cells(index)
    texts = cells if 2 * len(column.times) <= len(cells) else []
    if stamps := [stamp for stamp in map(_date, texts) if stamp is not None]:
        column = column._replace(
            times=np.array([(s - stamps[0]) / SECOND for s in stamps]), is_text=True
        )
    in_seconds = column.is_text or units.nanoseconds(column.unit or "s") == SECOND
    return _with_fraction(table, column) if in_seconds and column.is_whole else column


def _date(cell: str) -> int | None:
    """Read a date whichever way it can be read."""
    for day_first in (True, False):
        with contextlib.suppress(ValueError):
            return dates.stamp(cell, day_first)
    return None


def _with_fraction(table: Table, column: TimeColumn) -> TimeColumn:
    """Add the column that is named alike, but for a smaller unit, and stays below a second."""
    own = {*_words(column.heading)}
    for index, other in enumerate(table.headings):
        size = units.nanoseconds(unit := _unit(other)) or SECOND
        if index != column.at and size < SECOND and {*_words(other)} - {unit} <= own:
            parts = numbers(table, index).times * size / SECOND
            if len(parts) == len(column.times) and (parts < 1).all():
                return column._replace(times=column.times + parts, fraction=(index, size))
    return column
