"""Every column of a recording's tables, with what its name and its table's name say."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from kinestate_core.types import GRAVITY, Array
from kinestate_runtime.files.columns import headers, names, units
from kinestate_runtime.files.columns.headers import Heading, Mapped
from kinestate_runtime.files.columns.names import Evidence, Meaning
from kinestate_runtime.files.columns.units import Quantity

Place = tuple[int, int]
"""Which table, and which of its columns."""

_ENDINGS = re.compile(r"\.(csv|tsv|txt|dat|log|gz|zip|xlsx|xlsm|parquet)\b", re.IGNORECASE)


class Source(Protocol):
    """A table, with its name within the recording: empty if it is the whole recording."""

    path: Path
    name: str
    headings: list[Heading]

    def cells(self, index: int) -> list[str]:
        """Return a column's first cells."""

    def values(self, index: int) -> Array:
        """Return a column's first values, NaN where there is no number."""


class Catalogue:
    """The columns of some tables. Their names are read only if ours are not all there."""

    def __init__(self, tables: Sequence[Source]) -> None:
        self.tables = tables

    def heading(self, place: Place) -> Heading:
        return self.tables[place[0]].headings[place[1]]

    def text(self, place: Place) -> str:
        """Return a column's name as `column_map` takes it."""
        table = self.tables[place[0]].name
        return f"{table}:" * bool(table) + self.heading(place).text

    def unit(self, place: Place, name: str) -> str:
        """Return the unit of a column that is read as `name`. No word of our own name is one."""
        return (self.heading(place) if self.is_named(place, name) else self.meanings[place]).unit

    def is_named(self, place: Place, name: str) -> bool:
        return headers.find(Path(), [self.heading(place)], name) is not None

    def holds_text(self, place: Place) -> bool:
        table, index = self.tables[place[0]], place[1]
        is_filled = any(cell.strip().lower() not in ("", "nan") for cell in table.cells(index))
        return is_filled and bool(np.isnan(table.values(index)).all())

    def share_at_gravity(self, places: Sequence[Place]) -> float:
        """Return the share of the first rows with the size of gravity, in m/s² or in g."""
        values = np.column_stack([self.tables[number].values(index) for number, index in places])
        unit = units.parse(self.meanings[places[0]].unit)
        sizes = np.linalg.norm(values[(abs(values) < 1e9).all(axis=1)], axis=1)
        ratios = (sizes * (unit.size if unit else 1) / size for size in (GRAVITY, 1.0))
        return max(np.count_nonzero(abs(each - 1) < 0.1) for each in ratios) / max(1, len(sizes))

    @functools.cached_property
    def table_words(self) -> list[frozenset[str]]:
        """For each table, the words of its name that tell it from the others."""
        words = [frozenset(_of_name(table).rest if table.name else ()) for table in self.tables]
        common = frozenset.intersection(*words)
        return [own - common for own in words]

    @functools.cached_property
    def meanings(self) -> dict[Place, Meaning]:
        """What each column's name says. For a bare `x`, the table's name may say the rest."""
        found = {}
        for number, table in enumerate(self.tables):
            named = _of_name(table)
            for index, own in enumerate(map(names.meaning, table.headings)):
                bare = own.axis and not own.rest and own.evidence is not Evidence.WORD
                unsaid = own.quantity is None or named.quantity is Quantity.OTHER
                if bare and unsaid and named.evidence is Evidence.WORD:
                    own = named._replace(axis=own.axis, rest=(), unit=own.unit or named.unit)
                found[number, index] = own
        return found


def find_mapped(table: Source, theirs: str) -> Mapped | None:
    """Find an entry's column, which may follow its table's name, as in `-gyro.csv:x [deg/s]`."""
    if table.name:
        theirs = theirs.replace(f"{table.name}:", "", 1)
    return headers.find_mapped(table.path, table.headings, theirs)


def _of_name(table: Source) -> Meaning:
    name = _ENDINGS.sub("", table.name or table.path.name)
    return names.meaning_of(f"{name[-150:]} x")  # with an axis, so that none is looked for in it
