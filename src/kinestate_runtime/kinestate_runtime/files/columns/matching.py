"""Decides which column of which table is read as each of ours.

An entry of `column_map` comes first, then our own name, then what the names are recognised as.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_runtime.files.columns import candidates, headers, names, units
from kinestate_runtime.files.columns.candidates import Candidate, Place
from kinestate_runtime.files.columns.groups import Group
from kinestate_runtime.files.columns.headers import Heading
from kinestate_runtime.files.columns.names import Evidence, Meaning
from kinestate_runtime.files.columns.units import Quantity
from kinestate_runtime.files.rows import UnsettledError, column_map

_ENDINGS = re.compile(r"\.(csv|tsv|txt|dat|log|gz|zip|xlsx|xlsm|parquet)\b", re.IGNORECASE)


class Source(Protocol):
    """A table, with its name within the recording: empty if it is the whole recording."""

    path: Path
    name: str
    headings: list[Heading]

    def values(self, index: int) -> Array:
        """Return a column's first values, NaN where there is no number."""


class Pick(NamedTuple):
    """A chosen column, the unit that it is read in, and what turns it into SI, sign included."""

    place: Place
    unit: str
    factor: float


class Match:
    """The columns that were found.

    Attributes:
        picks: By our name.
        notes: What was recognised or overruled, in sentences.
        near: By input, the columns that nearly fit it and are not used, in a sentence.
    """

    def __init__(
        self,
        path: Path,
        tables: Sequence[Source],
        groups: Sequence[Group],
        theirs: Mapping[str, str],
    ) -> None:
        """Match the groups, given `column_map` as `theirs`.

        Raises:
            InputError: An entry or a unit does not fit, or two sensors tie for a required input.
        """
        self._path, self._tables, self._theirs = path, tables, theirs
        self.picks: dict[str, Pick] = {}
        self.notes: list[str] = []
        self._kin: frozenset[str] = frozenset()
        self._recognised: list[str] = []
        self._ties: list[tuple[Group, Candidate, Candidate]] = []
        self._near: dict[Group, list[Candidate]] = defaultdict(list)
        for group in groups:
            for name in group.columns:
                if name in theirs and name not in self.picks:
                    self._map(group, name, theirs[name])
        own = {group: self._own(group) for group in groups}
        unfound = [
            g for g in groups if not self._choose(g, [c for c in own[g] if self._is_whole(g, c)])
        ]
        for group in unfound:
            if not self._recognise(group) and own[group] and group not in self._near:
                self._take(group, own[group][0])
        self._refuse_ties()
        if self._recognised:
            pairs = (
                f"{self._text(self.picks[name].place)!r} as {name}" for name in self._recognised
            )
            self.notes.append(f"read {', '.join(pairs)}")
        self.near = self._describe_near()

    def _text(self, place: Place) -> str:
        """Return a column's name as `column_map` takes it."""
        table = self._tables[place[0]]
        return f"{table.name}:" * bool(table.name) + table.headings[place[1]].text

    def _taken(self) -> dict[Place, str]:
        return {pick.place: name for name, pick in self.picks.items()}

    def _map(self, group: Group, name: str, theirs: str) -> None:
        found = [
            (number, mapped)
            for number, table in enumerate(self._tables)
            if (mapped := find_mapped(table, theirs))
        ]
        if not found:
            texts = [self._text(place) for place in self._meanings]
            raise headers.not_there(self._path, texts, name, theirs)
        places = [(number, mapped.column) for number, mapped in found]
        if len(found) > 1:
            choices = headers.listed([self._text(place) for place in places], 3)
            raise InputError(f"{self._path}: column_map: {theirs!r} could be {choices}; name one")
        (_, mapped), place = found[0], places[0]
        if other := self._taken().get(place):
            raise InputError(
                f"column_map reads column {self._text(place)!r} as both '{other}' and '{name}'; "
                "each needs a column of its own"
            )
        own = self._meanings[place]
        self._pick(group, name, place, mapped.unit or own.unit, mapped.sign)
        self._kin |= {f"#{place[0]}", *own.rest, *self._file_words[place[0]]} - {*group.labels}
        if own.unit and units.parse(own.unit) != units.parse(mapped.unit or own.unit):
            self.notes.append(f"{self._text(place)!r} is read in {mapped.unit}, as column_map says")

    def _own(self, group: Group) -> list[Candidate]:
        """Return the columns under our own names, for each table that has any."""
        found, taken = [], self._taken()
        for number, table in enumerate(self._tables):
            places = {
                name: (number, index)
                for name in group.columns
                if name not in self.picks
                and (index := headers.find(table.path, table.headings, name)) is not None
                and (number, index) not in taken
            }
            if places:
                words = self._file_words[number] & names.ELSEWHERE
                found.append(Candidate(places, (*places.values(),), words))
        return found

    def _is_whole(self, group: Group, candidate: Candidate) -> bool:
        return {*group.columns} <= {*candidate.places, *self.picks, *group.optional}

    def _recognise(self, group: Group) -> bool:
        if not group.quantities or self.picks.keys() >= {*group.columns}:
            return False
        taken = {place for place, name in self._taken().items() if name not in group.columns}
        free = {place: own for place, own in self._meanings.items() if place not in taken}
        found = [self._in_context(each) for each in candidates.recognise(group, free)]
        before = set(self.picks)
        if chosen := self._choose(group, found):
            self._recognised += [name for name in self.picks if name not in before]
        return chosen

    def _in_context(self, found: Candidate) -> Candidate:
        """Leave out what `column_map` has settled, and add what the file's name says."""
        taken = self._taken()
        places = {n: p for n, p in found.places.items() if n not in self.picks and p not in taken}
        return found._replace(places=places, words=found.words | self._file_words[found.seen[0][0]])

    def _choose(self, group: Group, found: Sequence[Candidate]) -> bool:
        """Take the best of the candidates, if there is one."""
        usable = [c for c in found if c.places and not candidates.is_doubtful(group, c, self._kin)]
        if not group.required:
            usable = [c for c in usable if all(self._has_unit(group, n, c) for n in c.places)]
        ranks = [self._rank(group, each, usable) for each in usable]
        best = [each for each, rank in zip(usable, ranks, strict=True) if rank == min(ranks)]
        if len(best) > 1 and group.required and group.essential:
            self._ties.append((group, best[0], best[1]))
        elif len(best) != 1:
            if found:
                self._near[group] += best or found
            return False
        self._take(group, best[0])
        return True

    def _has_unit(self, group: Group, name: str, found: Candidate) -> bool:
        """Whether its unit fits. Under our own name, one that does not is an error later on."""
        number, index = place = found.places[name]
        own = self._tables[number].headings[index].name.replace("_", "") == name.replace("_", "")
        return own or _factor(group, name, self._meanings[place].unit) is not None

    def _rank(self, group: Group, found: Candidate, rivals: Sequence[Candidate]) -> tuple[int, ...]:
        """Prefer the sensor that other columns came from, a plain name, and gravity included."""
        if len(rivals) == 1:
            return ()
        kinship = len((found.owner | {f"#{found.seen[0][0]}"}) & self._kin)
        versions = [rival for rival in rivals if rival.owner == found.owner]
        weightless, processing = False, found.processing
        if Quantity.ACCELERATION in group.quantities and len(found.seen) == 3:
            shares = [self._share_at_gravity(version) for version in versions]
            weightless = 3 * self._share_at_gravity(found) < max(shares) > 0.2
        # Processing chooses among one sensor's columns, and never between two sensors.
        if len({rival.owner for rival in rivals}) > 1 and not found.words & names.WEIGHTLESS:
            processing = processing > min(version.processing for version in versions)
        return (-kinship, max(found.evidence, Evidence.UNIT), weightless, processing)

    def _share_at_gravity(self, found: Candidate) -> float:
        columns = [self._tables[number].values(index) for number, index in found.seen]
        unit = units.parse(self._meanings[found.seen[0]].unit)
        return candidates.share_at_gravity(np.column_stack(columns) * (unit.size if unit else 1))

    def _take(self, group: Group, found: Candidate) -> None:
        taken = self._taken()
        for name, place in found.places.items():
            if place not in taken and name not in self.picks:
                self._pick(group, name, place, self._meanings[place].unit)
        self._kin |= {f"#{found.seen[0][0]}", *found.owner}

    def _pick(self, group: Group, name: str, place: Place, unit: str, sign: float = 1.0) -> None:
        if (factor := _factor(group, name, unit)) is None:
            other = units.parse(unit)
            fault = f"not known for '{name}'"
            if other and other.quantity and group.quantities:
                fault = (
                    f"one of {other.quantity.value}, and '{name}' is {group.quantities[0].value}"
                )
            raise InputError(
                f"{self._path}: column {self._text(place)!r} has the unit {unit!r}, which is "
                f"{fault}; give the right column or unit in column_map, as '{name}=NAME [UNIT]'"
            )
        self.picks[name] = Pick(place, unit, sign * factor)

    @functools.cached_property
    def _file_words(self) -> list[frozenset[str]]:
        """For each table, the words of its name that tell it from the others."""
        words = [frozenset(_of_file(table).rest if table.name else ()) for table in self._tables]
        common = frozenset.intersection(*words)
        return [own - common for own in words]

    @functools.cached_property
    def _meanings(self) -> dict[Place, Meaning]:
        """What each column's name says. For a bare `x`, the table's name may say the rest."""
        found = {}
        for number, table in enumerate(self._tables):
            named = _of_file(table)
            for index, own in enumerate(map(names.meaning, table.headings)):
                bare = own.axis and not own.rest and own.evidence is not Evidence.WORD
                unsaid = own.quantity is None or named.quantity is Quantity.OTHER
                if bare and unsaid and named.evidence is Evidence.WORD:
                    own = own._replace(quantity=named.quantity, evidence=Evidence.WORD)
                found[number, index] = own
        return found

    def _entries(self, places: Iterable[tuple[str, Place]]) -> list[str]:
        """Return the entries of `column_map` for these columns, after those that it has."""
        added = {name: self._text(place) for name, place in places}
        return [f"{name}={text}" for name, text in {**self._theirs, **added}.items() if added]

    def _refuse_ties(self) -> None:
        if not self._ties:
            return
        group, *tied = self._ties[0]
        first, second = (self._text(min(each.places.values())) for each in tied)
        ours = next(iter(tied[0].places))
        entries = self._entries(pair for _, own, _ in self._ties for pair in own.places.items())
        if first == second:
            raise InputError(f"{self._path}: two columns are named {first!r}; rename one sensor's")
        raise UnsettledError(
            f"{self._path}: two sensors fit: {first!r} and {second!r} could both be '{ours}' of "
            f"input '{group.input_name}'. For the first, add {column_map(entries)}",
            entries,
        )

    def _describe_near(self) -> dict[str, str]:
        seen: dict[str, dict[Place, None]] = defaultdict(dict)
        fitting: dict[str, dict[str, Place]] = defaultdict(dict)
        taken = self._taken()
        for group, found in self._near.items():
            found = [each for each in found if not taken.keys() & {*each.seen}]
            if found and (group.essential or any(each.places for each in found)):
                seen[group.input_name] |= dict.fromkeys(p for each in found for p in each.seen)
                fitting[group.input_name] |= next((c.places for c in found if c.places), {})
        sentences = {}
        for name, places in seen.items():
            entries = self._entries(fitting[name].items())
            wanted = [c for g in self._near if g.input_name == name for c in g.columns]
            how = f"add {column_map(entries)}" if entries else "set column_map"
            sentences[name] = (
                f"{headers.listed([*map(self._text, places)], 8)} not used; if that is "
                f"{', '.join(wanted[:8])} of input '{name}', {how}"
            )
        return sentences


def find_mapped(table: Source, theirs: str) -> headers.Mapped | None:
    """Find an entry's column, which may follow its table's name, as in `-gyro.csv:x [deg/s]`."""
    if table.name:
        theirs = theirs.replace(f"{table.name}:", "", 1)
    return headers.find_mapped(table.path, table.headings, theirs)


def _of_file(table: Source) -> Meaning:
    name = _ENDINGS.sub("", table.name or table.path.name)
    return names.meaning_of(f"{name} x")  # with an axis, so that none is looked for in it


def _factor(group: Group, name: str, text: str) -> float | None:
    """Return what turns a column into SI, or None if the unit is not one of its quantity."""
    if not group.quantities:
        return units.si_factor(text, name)
    if "w" in group.axes:
        return 1.0  # a quaternion is normalised, whatever its unit
    unit = units.parse(text)
    return unit.size if unit and unit.quantity in (None, *group.quantities) else None
