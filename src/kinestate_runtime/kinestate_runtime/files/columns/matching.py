"""Decides which column of which table is read as each of ours.

An entry of `column_map` comes first, then our own name, then what the names are recognised as.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kinestate_core import InputError
from kinestate_runtime.files.columns import candidates, headers, names, units
from kinestate_runtime.files.columns.candidates import Candidate
from kinestate_runtime.files.columns.catalogue import Catalogue, Place, Source, find_mapped
from kinestate_runtime.files.columns.groups import Group
from kinestate_runtime.files.rows import UnsettledError, column_map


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
        self._path, self._all, self._theirs = path, Catalogue(tables), theirs
        self.picks: dict[str, Pick] = {}
        self.notes: list[str] = []
        self._taken: dict[Place, str] = {}
        self._kin: frozenset[str] = frozenset()
        self._ties: list[tuple[Group, Candidate, Candidate]] = []
        self._near: dict[Group, list[Candidate]] = defaultdict(list)
        groups = sorted(groups, key=lambda group: not group.required)  # the others follow these
        for group in groups:
            for name in group.columns:
                if name in theirs and name not in self.picks:
                    self._map(group, name, theirs[name])
        own = {group: self._own(group) for group in groups}
        lacking = [group for group in groups if not self._choose(group, self._whole(group, own))]
        for group in lacking:
            if not self._recognise(group) and own[group] and group not in self._near:
                self._take(group, own[group][0])
        self._refuse_ties()
        self._note_recognised()
        self.near = self._describe_near()

    def _map(self, group: Group, name: str, theirs: str) -> None:
        tables = enumerate(self._all.tables)
        found = {(n, own.column): own for n, table in tables if (own := find_mapped(table, theirs))}
        texts = [*map(self._all.text, found or self._all.meanings)]
        if not found:
            raise headers.not_there(self._path, texts, name, theirs)
        if len(found) > 1:
            choices = headers.listed(texts, 3)
            raise InputError(f"{self._path}: column_map: {theirs!r} could be {choices}; name one")
        ((place, mapped),) = found.items()
        if place in self._taken:
            raise InputError(
                f"column_map reads column {texts[0]!r} as both '{self._taken[place]}' and "
                f"'{name}'; each needs a column of its own"
            )
        stated = self._all.unit(place, name)
        self._pick(group, name, place, mapped.unit or stated, mapped.sign)
        words = frozenset(self._all.meanings[place].rest) - {*group.labels}
        self._kin |= Candidate({}, (place,), words | self._all.table_words[place[0]]).kin
        if stated and units.parse(stated) != units.parse(mapped.unit or stated):
            self.notes.append(f"{texts[0]!r} is read in {mapped.unit}, as column_map says")

    def _own(self, group: Group) -> list[Candidate]:
        """Return the columns under our own names, for each table that has any."""
        found = []
        for number, table in enumerate(self._all.tables):
            places = {
                name: (number, index)
                for name in group.columns
                if name not in self.picks
                and (index := headers.find(table.path, table.headings, name)) is not None
                and (number, index) not in self._taken
            }
            if places:
                words = self._all.table_words[number] & names.ELSEWHERE
                found.append(Candidate(places, (*places.values(),), words))
        return found

    def _whole(self, group: Group, own: Mapping[Group, list[Candidate]]) -> list[Candidate]:
        needed = {*group.columns} - {*self.picks, *group.optional}
        return [each for each in own[group] if needed <= each.places.keys()]

    def _recognise(self, group: Group) -> bool:
        if not group.quantities or self.picks.keys() >= {*group.columns}:
            return False
        others = {place for place, name in self._taken.items() if name not in group.columns}
        free = {place: own for place, own in self._all.meanings.items() if place not in others}
        found = [self._in_context(group, each) for each in candidates.recognise(group, free)]
        return self._choose(group, found)

    def _in_context(self, group: Group, found: Candidate) -> Candidate:
        """Leave out what `column_map` has settled, and add what the table's name says."""
        places = {
            name: place
            for name, place in found.places.items()
            if name not in self.picks and place not in self._taken
        }
        # An optional input is not worth a refusal for its unit, nor rows lost to its text.
        if not (group.required and group.essential) and any(
            group.factor(name, self._all.unit(place, name)) is None or self._all.holds_text(place)
            for name, place in places.items()
        ):
            places = {}
        return found._replace(places=places, words=found.words | self._all.table_words[found.table])

    def _choose(self, group: Group, found: Sequence[Candidate]) -> bool:
        """Take the best of the candidates, if there is one."""
        usable = [c for c in found if c.places and not candidates.is_doubtful(group, c, self._kin)]
        best = candidates.best(group, usable, self._kin, self._all)
        if len(best) > 1 and group.required and group.essential:
            self._ties.append((group, best[0], best[1]))
        elif len(best) != 1:
            if found:
                self._near[group] += best or found
            return False
        self._take(group, best[0])
        return True

    def _take(self, group: Group, found: Candidate) -> None:
        for name, place in found.places.items():
            if place not in self._taken and name not in self.picks:
                self._pick(group, name, place, self._all.unit(place, name))
        self._kin |= found.kin

    def _pick(self, group: Group, name: str, place: Place, unit: str, sign: float = 1.0) -> None:
        if (factor := group.factor(name, unit)) is None:
            fault, other = f"not known for '{name}'", units.parse(unit)
            if other and other.quantity and group.quantities:
                ours = group.quantities[0].value
                fault = f"one of {other.quantity.value}, and '{name}' is {ours}"
            raise InputError(
                f"{self._path}: column {self._all.text(place)!r} has the unit {unit!r}, which is "
                f"{fault}; give the right column or unit in column_map, as '{name}=NAME [UNIT]'"
            )
        self.picks[name], self._taken[place] = Pick(place, unit, sign * factor), name

    def _entries(self, places: Mapping[str, Place]) -> list[str]:
        """Return the entries of `column_map` for these columns, after those that it has."""
        added = {name: self._all.text(place) for name, place in places.items()}
        return [f"{name}={text}" for name, text in {**self._theirs, **added}.items()]

    def _refuse_ties(self) -> None:
        if not self._ties:
            return
        group, one, other = self._ties[0]
        ours = next(iter(one.places))
        first, second = (self._all.text(next(iter(c.places.values()))) for c in (one, other))
        if first == second:
            raise InputError(f"{self._path}: two columns are named {first!r}; rename one sensor's")
        entries = self._entries({n: p for _, own, _ in self._ties for n, p in own.places.items()})
        raise UnsettledError(
            f"{self._path}: two sensors fit: {first!r} and {second!r} could both be '{ours}' of "
            f"input '{group.input_name}'. For the first, add {column_map(entries)}",
            entries,
        )

    def _note_recognised(self) -> None:
        pairs = [
            f"{self._all.text(place)!r} as {name}"
            for place, name in self._taken.items()
            if name not in self._theirs and not self._all.is_named(place, name)
        ]
        self.notes += [f"read {', '.join(pairs)}"] * bool(pairs)

    def _describe_near(self) -> dict[str, str]:
        seen: dict[str, list[Place]] = defaultdict(list)
        fitting: dict[str, dict[str, Place]] = defaultdict(dict)
        for group, found in self._near.items():
            found = [each for each in found if self._taken.keys().isdisjoint(each.seen)]
            places = next((each.places for each in found if each.places), {})
            if places or (found and group.essential):
                seen[group.input_name] += (place for each in found for place in each.seen)
                fitting[group.input_name] |= places
        sentences = {}
        for name, near in seen.items():
            texts = headers.listed([*map(self._all.text, dict.fromkeys(near))], 8)
            ours = [c for group in self._near if group.input_name == name for c in group.columns]
            entries = self._entries(fitting[name])
            how = f"add {column_map(entries)}" if fitting[name] else "set column_map"
            sentences[name] = (
                f"{texts} not used; if that is {', '.join(ours[:8])} of input '{name}', {how}"
            )
        return sentences
