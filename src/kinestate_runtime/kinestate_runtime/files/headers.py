"""Column names as people write them, and which of them is meant."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kinestate_core import InputError
from kinestate_runtime.files import units
from kinestate_runtime.files.text import western

_TIME_NAMES = (
    *("t", "field_header_stamp", "header_stamp", "time", "timestamp", "time_stamp", "stamp"),
    *("datetime", "date_time", "elapsed_time", "elapsed", "seconds", "utc", "date"),
)
_BRACKETED = re.compile(r"(.+?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_COMPONENT = re.compile(r".*(\S[(\[]\d+|[(\[][xyzwXYZW])[)\]]")  # as in accel[0] or Accel (X)
_MAX_CHARACTERS = 200


class Heading(NamedTuple):
    """A column's header: as written, its normalised name, and its unit if it states one."""

    text: str
    name: str
    unit: str


def heading(text: str) -> Heading:
    """Read a header such as `Gyro X [deg/s]`, whose name is `gyro_x`."""
    text = western(text[:_MAX_CHARACTERS]).strip()
    name, unit = text, ""
    if (bracketed := _BRACKETED.fullmatch(text)) and not _COMPONENT.fullmatch(text):
        name, unit = bracketed[1], "".join(bracketed.groups("")[1:])
    name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).lower()).strip("_")
    stem, _, last = name.rpartition("_")
    if not unit and stem in _TIME_NAMES and last in units.NANOSECONDS:
        name, unit = stem, last
    return Heading(text, name, unit.strip())


def is_time(name: str) -> bool:
    """Tell whether a normalised name is one of the usual names of the time."""
    return name in _TIME_NAMES


def find(path: Path, headings: Sequence[Heading], name: str) -> int | None:
    """Return the index of the column of that name. The closest spelling wins.

    Raises:
        InputError: Two columns fit equally well.
    """
    plain = heading(name).name
    for matches in (
        [i for i, own in enumerate(headings) if own.text == name],
        [i for i, own in enumerate(headings) if own.name == plain],
        [
            i
            for i, own in enumerate(headings)
            if own.name.replace("_", "") == plain.replace("_", "")
        ],
    ):
        if len(matches) > 1:
            first, second = matches[:2]
            raise InputError(
                f"{path}: columns {first + 1} ({headings[first].text!r}) and {second + 1} "
                f"({headings[second].text!r}) could both be '{name}'; rename or remove one"
            )
        if matches:
            return matches[0]
    return None


def find_time(path: Path, headings: Sequence[Heading]) -> int | None:
    """Return the index of the time column, if there is one."""
    found = (index for name in _TIME_NAMES if (index := find(path, headings, name)) is not None)
    first = next(found, None)
    if first is not None and headings[first].name == "t" and "T" in headings[first].text:
        # Beside a time by another name, T is a temperature or a torque.
        return next((index for index in found if headings[index].name != "date"), first)
    return first


def select(
    path: Path, headings: Sequence[Heading], wanted: Sequence[str], renames: dict[str, str]
) -> tuple[int, dict[str, int]]:
    """Return the index of the time, and of each wanted column that exists.

    Raises:
        InputError: There is no time, or no column with a name that `renames` gives.
    """
    there = ", ".join(repr(own.text[:40]) for own in headings[:12]) + ", ..." * (len(headings) > 12)
    mapped = {}
    for ours, theirs in renames.items():
        if ours == "t" or ours in wanted:
            if (index := find(path, headings, theirs)) is None:
                raise InputError(
                    f"{path}: no column {theirs!r} to read as '{ours}'; it has {there}"
                )
            mapped[ours] = index
    time = mapped.pop("t") if "t" in mapped else find_time(path, headings)
    if time is None:
        raise InputError(f"{path}: no time column among {there}; name it 't', or set column_map")
    columns = {}
    for name in wanted:
        if name in mapped:
            columns[name] = mapped[name]
        elif name != "t":
            index = find(path, headings, name)
            if index is not None and index != time and index not in mapped.values():
                columns[name] = index
    return time, columns
