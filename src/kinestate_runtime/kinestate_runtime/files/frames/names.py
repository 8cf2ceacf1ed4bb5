"""The times of frames, from the names of their files."""

import calendar
import itertools
import re
import statistics
from collections.abc import Sequence

from kinestate_core.stamps import SECOND
from kinestate_runtime.files.columns import units
from kinestate_runtime.files.tables import cells

_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[t_ -](\d\d)[-:_.]?(\d\d)[-:_.]?(\d\d)(?:[-_.](\d+))?"
)
_SEC_AND_NANOSEC = re.compile(r"(?<!\d)([12]\d{9})[-_](\d{1,9})(?!\d)")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)(?:_?([mun]?s)(?![a-z]))?")
_SINCE_1970 = 9e8  # a whole number above this is a time, in whichever unit, and no counter


def times(stems: Sequence[str]) -> list[int] | None:
    """Return the stamps that names hold, each its own; None if they hold a counter or nothing."""
    stems = [stem.lower() for stem in stems]
    for read in (_dates, _split_stamps, _numbers):
        try:
            stamps = read(stems)
        except ValueError:  # no date, or beyond any clock
            continue
        # A session's start, with a counter after it, is no time of each frame.
        if stamps and len(set(stamps)) > len(stamps) / 2:
            return stamps
    return None


def counted(stems: Sequence[str], rate: float) -> list[int]:
    """Return stamps at a rate in Hz. A number that the names skip is a frame that was lost."""
    counts = list(range(len(stems)))
    for column in _varying(stems):
        numbers = [int(number.replace(".", "")) for number, _ in column]
        if len(set(numbers)) == len(numbers):
            ordered = sorted(numbers)
            step = statistics.median_low(b - a for a, b in itertools.pairwise(ordered))
            counts = [(number - ordered[0] + step // 2) // step for number in numbers]
    return [round(min(count, 1 << 62) * SECOND / rate) for count in counts]


def _dates(stems: Sequence[str]) -> list[int]:
    found = [match.groups("") for stem in stems if (match := _DATE.search(stem))]
    if len(found) < len(stems):
        return []
    return _with_fractions([(calendar.timegm((*map(int, each[:6]),)), each[6]) for each in found])


def _split_stamps(stems: Sequence[str]) -> list[int]:
    found = [match for stem in stems if (match := _SEC_AND_NANOSEC.search(stem))]
    return _with_fractions([(int(m[1]), m[2]) for m in found]) if len(found) == len(stems) else []


def _with_fractions(parts: Sequence[tuple[int, str]]) -> list[int]:
    """Join seconds and their fractions, which have as many places as the longest of them."""
    places = max(len(digits) for _, digits in parts)
    fractions = [int(digits or 0) for _, digits in parts]
    is_counter = max(fractions) - min(fractions) < 2 * len(parts)
    if is_counter and len({seconds for seconds, _ in parts}) < len(parts):
        return []
    return [
        seconds * SECOND + fraction * SECOND // 10**places
        for (seconds, _), fraction in zip(parts, fractions, strict=True)
    ]


def _numbers(stems: Sequence[str]) -> list[int]:
    for column in _varying(stems):
        texts, unit = [number for number, _ in column], column[0][1]
        if unit or float(texts[0]) > _SINCE_1970 or any("." in text for text in texts):
            size = units.nanoseconds(unit or cells.unit_since_1970(map(float, texts)))
            return [cells.exact_stamp(text, size or SECOND) for text in texts]
    return []


def _varying(stems: Sequence[str]) -> list[tuple[tuple[str, str], ...]]:
    """Return each number that differs between the names, with its unit, name by name."""
    found = [_NUMBER.findall(stem) for stem in stems]
    if len({len(numbers) for numbers in found}) > 1:
        return []
    return [column for column in zip(*found, strict=True) if len(set(column)) > 1]
