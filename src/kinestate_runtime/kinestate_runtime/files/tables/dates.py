"""Dates and times of day as they are spelled in the cells of a table."""

import contextlib
import itertools
import re
from collections.abc import Iterable
from datetime import date

from kinestate_core.stamps import SECOND
from kinestate_runtime.files.tables.cells import exact_stamp

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The fraction follows a point or a comma. After a colon, it counts milliseconds.
_FRACTION = r"(?:[.,](?P<decimals>\d+)|:(?P<millis>\d{1,3}))?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_DATE = re.compile(
    rf"(?P<a>\d{{4}}|\d\d?)(?:[-/.]| (?=\D))(?P<b>\d\d?|(?:{'|'.join(_MONTHS)})[a-z]*)[-/. ]"
    r"(?P<c>\d{4}|\d\d?)"
    rf"(?:[T _,]+(?P<h>\d\d?)[:.-](?P<m>\d\d?)(?:[:.-](?P<s>\d\d?){_FRACTION})?{_HALF})?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<zone_h>[+-]\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    rf"(?:(?P<h>\d{{1,6}}):|(?=\d+:\d\d[.,]))(?P<m>[0-5]?\d):(?P<s>[0-5]?\d){_FRACTION}{_HALF}",
    re.IGNORECASE,
)
_EPOCH = date(1970, 1, 1).toordinal()
_LATEST = 9.2e9  # s that fit in 64 bits of nanoseconds


def stamp(cell: str, day_first: bool | None) -> int | None:
    """Read a date (UTC by default), h:mm:ss or m:ss.f in nanoseconds; None if it is neither.

    Raises:
        ValueError: There is no such date, or it needs `day_first`.
    """
    cell = cell.strip()
    if not (found := _DATE.fullmatch(cell) or _CLOCK.fullmatch(cell)):
        return None
    parts = found.groupdict("0")
    hour, second = int(parts["h"]), int(parts["s"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    whole = hour * 3600 + int(parts["m"]) * 60 + second
    if "a" in parts:
        if (
            (day_first is None and is_local(cell))
            or hour > 23
            or int(parts["m"]) > 59
            or second > 60
        ):
            raise ValueError(cell)
        zone = int(parts["zone_h"]) * 3600 + int(parts["zone_h"][0] + parts["zone_m"]) * 60
        whole += _days(parts["a"], parts["b"], parts["c"], bool(day_first)) * 86400 - zone
        if abs(whole) > _LATEST:
            raise ValueError(cell)
    fraction = exact_stamp(f"0.{parts['decimals']}", SECOND) + int(parts["millis"]) * 10**6
    return whole * SECOND + fraction


def _days(a: str, b: str, c: str, day_first: bool) -> int:
    if not b.isdecimal():
        b, day_first = str(_MONTHS.index(b[:3].lower()) + 1), True
    year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first else (c, a, b)
    return date(int(year) + 2000 * (len(year) < 4), int(month), int(day)).toordinal() - _EPOCH


def is_local(cell: str) -> bool:
    """Tell whether a cell is a date whose day or month could come first."""
    found = _DATE.fullmatch(cell.strip())
    return found is not None and len(found["a"]) < 4 and found["b"].isdecimal()


def is_day_first(unit: str, cells: Iterable[str]) -> bool | None:
    """Settle the order of day and month: by a stated format, or else by a column's dates.

    Only one order may give dates that exist, or make one date the day after another. The cells are
    read only as far as needed.
    """
    if stated := re.match(r"d+\W?m|m+\W?d", unit.lower()):
        return stated[0][0] == "d"
    found = (_DATE.match(cell.strip()) for cell in cells)
    previous: dict[bool, int] = {}
    for parts, _ in itertools.groupby(each.group("a", "b", "c") for each in found if each):
        days = {}
        for order in (True, False):
            with contextlib.suppress(ValueError):
                days[order] = _days(parts[0], parts[1], parts[2], order)
        following = [order for order in days if days[order] - 1 == previous.get(order)]
        for orders in (list(days), following):
            if len(orders) == 1:
                return orders[0]
        previous = days or previous
    return True if len({*previous.values()}) == 1 else None
