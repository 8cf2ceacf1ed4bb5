"""Column names as people write them, and the column that goes by a given name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kinestate_core import InputError
from kinestate_runtime.files.columns import units
from kinestate_runtime.files.text import western

_TIME_NAMES = (
    *("t", "field_header_stamp", "header_stamp", "time", "timestamp", "time_stamp", "stamp"),
    *("datetime", "date_time", "epoch", "epoc", "elapsed_time", "elapsed", "seconds", "utc"),
    "date",
)
_BRACKETED = re.compile(
    r"(.+?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})",
)
_COMPONENT = re.compile(r".*(\S[(\[]\d+(-\d+)?|[(\[][xyzwXYZW])[)\]]")  # accel[0] or Accel (X)
_FIELD_CODE = re.compile(r"0?x[0-9a-f]{2,}", re.IGNORECASE)  # of a protocol, and no unit
_MAX_CHARACTERS = 200


class Heading(NamedTuple):
    """A column's header: as written, its normalised name, and its unit if it states one."""

    text: str
    name: str
    unit: str


def heading(text: str) -> Heading:
    """Read a header such as `Gyro X [deg/s]`, whose name is `gyro_x`."""
    text = western(text[:_MAX_CHARACTERS]).strip()
    name, unit = _apart(text)
    name = unicodedata.normalize("NFKC", name).lower().replace("°", " deg ")
    name = re.sub(r"[\W_]+", "_", name).strip("_")
    stem, _, last = name.rpartition("_")
    if not unit and stem in _TIME_NAMES and units.nanoseconds(last):
        name, unit = stem, last
    return Heading(text, name, unit)


def _apart(text: str) -> tuple[str, str]:
    """Return what stands before the unit in brackets, and the unit."""
    if (bracketed := _BRACKETED.fullmatch(text)) and not _COMPONENT.fullmatch(text):
        unit = "".join(bracketed.groups("")[1:]).strip()
        return bracketed[1].strip(), "" if _FIELD_CODE.fullmatch(unit) else unit
    return text, ""


def is_time(name: str) -> bool:
    """Tell whether a normalised name is one of the usual names of the time."""
    return name in _TIME_NAMES


def listed(texts: Sequence[str], most: int = 12) -> str:
    """Quote some columns for a message."""
    return ", ".join(repr(text[:80]) for text in texts[:most]) + ", ..." * (len(texts) > most)


def find(path: Path, headings: Sequence[Heading], name: str) -> int | None:
    """Return the index of the column of that name. The closest spelling wins.

    Raises:
        InputError: Two columns fit equally well.
    """
    asked = heading(name)
    letters = asked.name.replace("_", "")
    alike = [i for i, own in enumerate(headings) if own.name.replace("_", "") == letters]
    for matches in (
        [i for i in alike if headings[i].text == name],
        [i for i in alike if asked.unit and headings[i].unit.lower() == asked.unit.lower()],
        [i for i in alike if headings[i].name == asked.name],
        alike,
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
    """Return the index of the column with one of the usual names of the time, if there is one."""

    def named(name: str) -> int | None:
        same = [i for i, own in enumerate(headings) if own.name == name]
        if len({headings[i].unit for i in same}) == len(same) > 1:  # as time_s beside time_ns
            return same[0]
        return find(path, headings, name)

    found = (index for name in _TIME_NAMES if (index := named(name)) is not None)
    first = next(found, None)
    if first is not None and headings[first].name == "t" and "T" in headings[first].text:
        # Beside a time by another name, T is a temperature or a torque.
        return next((index for index in found if headings[index].name != "date"), first)
    return first


class Mapped(NamedTuple):
    """The column that an entry of `column_map` names, with the unit and the sign to read it in."""

    column: int
    unit: str
    sign: float = 1.0


def find_mapped(path: Path, headings: Sequence[Heading], theirs: str) -> Mapped | None:
    """Find the column of `-Gyro X [deg/s]`. The sign and the unit are optional."""
    sign = 1.0
    if theirs[:1] in "+-\N{MINUS SIGN}" and theirs not in (own.text for own in headings):
        sign, theirs = (1.0 if theirs[0] == "+" else -1.0), theirs[1:].strip()
    asked = heading(theirs)
    index = find(path, headings, theirs)
    if index is None and asked.unit:  # the header has a unit of its own, which this one replaces
        index = find(path, headings, _apart(theirs)[0])
    return None if index is None else Mapped(index, asked.unit or headings[index].unit, sign)


def not_there(path: Path, texts: Sequence[str], ours: str, theirs: str) -> InputError:
    """Return the error for an entry of `column_map` that names no column."""
    return InputError(f"{path}: no column {theirs!r} to read as '{ours}'; it has {listed(texts)}")


def select(
    path: Path, headings: Sequence[Heading], wanted: Sequence[str], renames: Mapping[str, str]
) -> dict[str, Mapped]:
    """Find `t` and the wanted columns that exist, by `column_map` or by our own names alone.

    Raises:
        InputError: There is no column with a name that `renames` gives.
    """
    mapped = {ours: find_mapped(path, headings, theirs) for ours, theirs in renames.items()}
    taken, found = {own.column for own in mapped.values() if own}, {}
    for name in dict.fromkeys(("t", *wanted)):
        if name in mapped:
            if (own := mapped[name]) is None:
                raise not_there(path, [each.text for each in headings], name, renames[name])
            found[name] = own
            continue
        index = find_time(path, headings) if name == "t" else find(path, headings, name)
        if index is not None and index not in taken:
            found[name] = Mapped(index, headings[index].unit)
    return found
