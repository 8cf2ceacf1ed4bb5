"""Finds a table's time: a column of times, two that make one, a counter, or the rows' order."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kinestate_core import InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import Array
from kinestate_runtime.files.columns import headers, matching, names, units
from kinestate_runtime.files.columns.units import Quantity
from kinestate_runtime.files.rows import UnsettledError, column_map
from kinestate_runtime.files.tables import cells as spelling
from kinestate_runtime.files.tables import dates
from kinestate_runtime.files.tables.table import Table

Stamped = tuple[int, int, list[str]]
"""A row's stamp in nanoseconds, its line number and its cells."""

_COUNTER = re.compile(r"counter|packet|sample|frame|seq|index|idx|tick|^(count|cnt|n|nr|no)$")
_STATED_RATE = re.compile(
    r"(?:sampl|update|output|data)\w*[ _]?(?:rate|freq\w*)(?: ?[(\[]hz[)\]])?[\s:=,;\"]+"
    r"(\d+(?:[.,]\d+)?)(?![\d.,]* ?[km])",
    re.IGNORECASE,
)
_REGULAR = 0.9  # share of the steps that go forward in a column that is trusted to time each row
_DAY = 86400 * SECOND


class Timing(NamedTuple):
    """What is known of the time beforehand.

    Attributes:
        sample_rate: In Hz, for a table with a counter or no time; 0 if it is not known.
        longest_period: Seconds. Whole numbers further apart than this are in another unit.
    """

    sample_rate: float = 0.0
    longest_period: float = 3600.0


class Clock:
    """Stamps a table's rows, and counts on where a device's counter or the day starts again."""

    def __init__(
        self,
        table: Table,
        read: Callable[[list[str]], int],
        column: int | None = None,
        wraps: Sequence[tuple[float, float]] = (),
    ) -> None:
        """Take the stamps from `read`, which may wrap around after each (span, tolerance) in ns."""
        self._table, self._read, self.column, self._wraps = table, read, column, wraps

    def rows(self) -> Iterator[Stamped]:
        """Yield the rows that have a time."""
        table, read, last, offset = self._table, self._read, -math.inf, 0
        for line, cells in table.rows():
            try:
                stamp = read(cells)
            except spelling.AmbiguousError as error:
                raise table.ambiguous(line, self.column or 0, error) from None
            except ValueError:
                table.skip_cell(
                    "unreadable_time", line, cells, self.column or 0, "a time or a date"
                )
                continue
            if stamp < last or (offset and stamp - last > SECOND):
                offset += self._wrap(stamp - last)
            last = stamp
            yield stamp + offset, line, cells

    def _wrap(self, step: float) -> int:
        """Return the span that explains a step: forward again for a row that came late."""
        for span, tolerance in self._wraps:
            if 0 <= span - abs(step) <= tolerance:
                self._table.warn(
                    f"the time wraps around after {span / SECOND:.6g} s; it is counted on"
                )
                return round(math.copysign(span, -step))
        return 0


class _Column(NamedTuple):
    """A column that may be the time, with its first values in its own unit; dates in seconds."""

    at: int
    unit: str
    times: Array
    is_text: bool
    fraction: tuple[int, int] | None = None  # another column and its unit, as nanosec beside sec

    @property
    def step(self) -> float:
        """The usual step forward; NaN if there is none."""
        steps = np.diff(self.times)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan

    @property
    def is_regular(self) -> bool:
        return np.count_nonzero(np.diff(self.times) > 0) >= _REGULAR * max(1, len(self.times) - 1)

    @property
    def is_ticks(self) -> bool:
        """Whether it is whole numbers with nothing to tell their unit."""
        unsaid = not (self.unit or self.is_text or self.fraction)
        since_1970 = spelling.unit_since_1970(self.times.tolist()) != "s"
        return unsaid and not since_1970 and not (self.times % 1).any()


def find_clock(table: Table, theirs: str | None, timing: Timing) -> Clock | None:
    """Return the table's clock, if it has one. `theirs` is what `column_map` says of `t`.

    Raises:
        InputError: The time runs backwards, or its unit is unknown.
    """
    column = _mapped(table, theirs) if theirs else _best(table)
    if column is not None and not len(column.times):
        # Beside an empty column there may be a rate. Otherwise its rows will say what is wrong.
        return _counted(table, None, timing) or _timed(table, column._replace(is_text=True))
    if column is None:
        return _counted(table, None, timing)
    steps, text = np.diff(column.times), table.headings[column.at].text
    if np.count_nonzero(steps < 0) > max(2, 3 * np.count_nonzero(steps > 0)):
        raise InputError(f"{table.path}: the rows run backwards in {text!r}; sort them by time")
    is_ours = table.headings[column.at].name == "t" and abs(column.times).max() < 2**32
    unlikely = (
        column.is_ticks
        and not is_ours
        and (column.step > timing.longest_period or abs(column.times).max() >= 2**32)
    )
    needs_rate = timing.sample_rate and (column.is_ticks or not column.is_regular)
    if (unlikely or needs_rate) and (clock := _counted(table, column, timing)):
        return clock
    if column.is_ticks and not is_ours:
        _advise_on_unit(table, column, unlikely)
    return _timed(table, column, timing.sample_rate)


def no_clock(table: Table) -> InputError:
    """Return the error for a table that has no time."""
    return UnsettledError(
        f"{table.path}: no time column among {headers.listed([h.text for h in table.headings])}; "
        "set sample_rate, or name the time in column_map, as 't=NAME [ms]'"
    )


def _column(table: Table, index: int, unit: str) -> _Column:
    times = table.values(index)
    texts = table.cells(index) if 2 * np.isnan(times).sum() > len(times) else []
    if stamps := [stamp / SECOND for cell in texts if (stamp := _rough_date(cell)) is not None]:
        column = _Column(index, unit, np.array(stamps), True)
        times = np.array(stamps) if len(stamps) == len(times) else times
    else:
        column = _Column(index, unit, times[abs(times) < 1e30], False)
    if (unit and not column.is_text and units.nanoseconds(unit) != SECOND) or (
        column.times % 1
    ).any():
        return column
    own = {*names.words(table.headings[index].name)}
    for other, heading in enumerate(table.headings):
        size = units.nanoseconds(part := _time_unit(heading)) or SECOND
        if other != index and size < SECOND and {*names.words(heading.name)} - {part} <= own:
            parts = table.values(other) * size / SECOND
            if len(both := (times + parts)[(parts < 1) & (abs(times) < 1e30)]) == len(column.times):
                return column._replace(times=both, fraction=(other, size))
    return column


def _rough_date(cell: str) -> int | None:
    for day_first in (True, False):
        try:
            return dates.stamp(cell, day_first)
        except ValueError:
            pass
    return None


def _time_unit(own: headers.Heading) -> str:
    """Return the unit in a heading's brackets or among its words, as in `TimeUS` or `nanosec`."""
    words = (word for word in reversed(names.words(own.name)) if word not in ("h", "d", "min"))
    return own.unit or next(filter(units.nanoseconds, words), "")


def _mapped(table: Table, theirs: str) -> _Column | None:
    if (found := matching.find_mapped(table, theirs)) is None:
        if table.name:
            return _best(table)
        raise headers.not_there(table.path, [own.text for own in table.headings], "t", theirs)
    if found.sign < 0:
        raise InputError("column_map: the time takes no sign; sort the rows instead")
    return _column(table, found.column, found.unit or _time_unit(table.headings[found.column]))


def _best(table: Table) -> _Column | None:
    """Return the column with a usual name, unless another one tells the rows apart better."""
    usual, ranked = headers.find_time(table.path, table.headings), []
    for index, own in enumerate(table.headings):
        words, unit = names.words(own.name), _time_unit(own)
        is_unit = len(words) == 1 and bool(units.nanoseconds(words[0])) and len(words[0]) > 1
        timely = names.meaning(own)[:2] == (Quantity.TIME, names.Evidence.WORD)
        if index == usual or timely or is_unit or (words[:1] == ["t"] and unit in words):
            absolute = not {"stamp", "epoch", "epoc", "unix", "utc"}.isdisjoint(words)
            ranked.append((index != usual, not absolute, index, unit))
    columns: list[_Column] = []
    for *_, index, unit in sorted(ranked)[:20]:
        if any(each.fraction and each.fraction[0] == index for each in columns):
            continue
        column = _column(table, index, unit)
        ours = table.headings[index].name == "t"
        known = column.is_text or not unit or units.nanoseconds(unit)
        if len(column.times) and (ours or (column.is_regular and known and not column.is_ticks)):
            if not _is_fraction(table, column):
                break
        elif index == usual or column.is_regular:
            columns.append(column)
    else:
        if not columns:
            return None
        column = max(columns, key=lambda each: math.isfinite(each.step))
    if column.at != usual:
        table.warn(f"read {table.headings[column.at].text!r} as t")
    return column


def _is_fraction(table: Table, column: _Column) -> bool:
    """Whether it is the part below a second of a time whose seconds come in a later column."""
    if (units.nanoseconds(column.unit) or SECOND) >= SECOND:
        return False
    later = (
        i for i, own in enumerate(table.headings) if units.nanoseconds(_time_unit(own)) == SECOND
    )
    return any((_column(table, i, "s").fraction or (None,))[0] == column.at for i in later)


def _advise_on_unit(table: Table, column: _Column, unlikely: bool) -> None:
    """Say which unit would give whole numbers a sensor's rate, and refuse if seconds do not."""
    text, step = table.headings[column.at].text, column.step
    rates = {
        unit: SECOND / (step * size) for unit, size in (("ms", 10**6), ("us", 10**3), ("ns", 1))
    }
    unit = next((unit for unit, rate in rates.items() if rate >= 5), "ns" if step > 1 else "ms")
    entries = [] if step == 1 else [f"t={text} [{unit}]"]
    outcome = "" if unlikely else ", and is read as seconds"
    advice = (
        f"column {text!r} has whole numbers and no unit{outcome}. "
        f"If they are {unit}, for {rates[unit]:.4g} Hz, add {column_map([f't={text} [{unit}]'])}; "
        "if they count something else, set sample_rate"
    )
    if unlikely:
        raise UnsettledError(f"{table.path}: {advice}", entries)
    table.warn(advice)


def _timed(table: Table, column: _Column, sample_rate: float = 0.0) -> Clock:
    index, text = column.at, table.headings[column.at].text
    table.use([index])
    size = SECOND if column.is_text else _size(table, column)
    period, mark = column.step * size, table.mark
    if sample_rate and abs(sample_rate * period / SECOND - 1) > 0.05:
        table.warn(
            f"sample_rate is not used, since {text!r} has the time, at {SECOND / period:.4g} Hz"
        )
    day_first = None
    if any(map(dates.is_local, table.cells(index) if column.is_text else ())):
        day_first = dates.is_day_first(column.unit, table.scan(index))

    def spelled(cells: list[str]) -> int:
        stamp = dates.stamp(cells[index], day_first)
        return spelling.stamp(cells[index], mark, size) if stamp is None else stamp

    def plain(cells: list[str]) -> int:
        try:
            stamp = float(cells[index]) * size
            return (
                round(stamp) if -1e15 < stamp < 1e15 else spelling.exact_stamp(cells[index], size)
            )
        except ValueError:
            return spelled(cells)

    read = spelled if column.is_text or mark == "," else plain
    if column.fraction:
        whole, (other, part) = read, column.fraction
        return Clock(table, lambda c: whole(c) + spelling.stamp(c[other], mark, part), index)
    if column.is_text:  # a time of day, or its minutes and seconds alone
        return Clock(table, read, index, [(_DAY, _DAY / 2), *_wraps([_DAY / 24], period)])
    spans = [2**32 * 1e3] if size >= SECOND else [2.0**bits * size for bits in (16, 24, 31, 32)]
    return Clock(table, read, index, _wraps(spans, period))


def _wraps(spans: Sequence[float], period: float) -> list[tuple[float, float]]:
    """Allow for a hundred rows lost at the wrap, so that a recording that loops is rarely one."""
    return [(span, min(span / 16, 100 * period)) for span in spans]


def _size(table: Table, column: _Column) -> float:
    """Return the unit of a column of numbers, in nanoseconds."""
    text, times = table.headings[column.at].text, column.times.tolist()
    if not column.unit and spelling.look_like_days(times):
        raise InputError(
            f"{table.path}: column {text!r} may be in seconds or in a spreadsheet's days; "
            f"say which in column_map, as 't={text} [s]' or 't={text} [days]'"
        )
    unit = column.unit or spelling.unit_since_1970(times)
    if (size := units.nanoseconds(unit)) is None:
        raise InputError(
            f"{table.path}: column {text!r} has the unit {unit!r}, which is not a known unit of "
            "time; use s, ms, us or ns, or set sample_rate"
        )
    if size != SECOND:
        how = "converted from" if column.unit else "too large for seconds, so it is read as"
        table.warn(f"column {text!r} is {how} {unit}")
    return size


def _counted(table: Table, ticks: _Column | None, timing: Timing) -> Clock | None:
    """Time the rows by a counter, which shows lost rows, or else by their order."""
    stated = _STATED_RATE.search("\n".join(table.title))
    if not (rate := timing.sample_rate or (spelling.rough(stated[1]) if stated else 0.0)):
        return None
    if not timing.sample_rate:
        table.warn(f"sample_rate is taken from the title as {rate:g} Hz")
    named = (i for i, own in enumerate(table.headings) if _COUNTER.search(own.name))
    columns = [_Column(i, "", (v := table.values(i))[abs(v) < 1e30], False) for i in named]
    counters = [c for c in (*columns, ticks) if c and c.is_regular and not (c.times % 1).any()]
    if not counters:
        if ticks:
            table.warn(
                f"{table.headings[ticks.at].text!r} is uneven, so sample_rate times the rows"
            )
        return Clock(table, _by_order(table, SECOND / rate))
    counter = min(counters, key=lambda each: each.step)
    steps = np.diff(counter.times)
    size = SECOND / rate / float(steps[abs(steps - counter.step) <= counter.step / 2].mean())
    index, mark = counter.at, table.mark
    first = spelling.exact_stamp(repr(float(counter.times[0])), 1)
    spans = [
        size * count for count in (*(2**n for n in range(6, 33)), *(10**n for n in range(2, 10)))
    ]

    def read(cells: list[str]) -> int:
        return spelling.exact_stamp(str(spelling.stamp(cells[index], mark, 1) - first), size)

    return Clock(table, read, index, _wraps(spans, SECOND / rate))


def _by_order(table: Table, period: float) -> Callable[[list[str]], int]:
    count = itertools.count()

    def read(cells: list[str]) -> int:
        if table.is_filler(cells):
            raise ValueError
        return round((next(count) + table.misfits) * period)

    return read
