"""Finds the sets of columns that could be a group, and says what speaks against each."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from kinestate_runtime.files.columns import names
from kinestate_runtime.files.columns.catalogue import Catalogue, Place
from kinestate_runtime.files.columns.groups import Group
from kinestate_runtime.files.columns.names import Evidence, Meaning
from kinestate_runtime.files.columns.units import INERTIAL, Quantity

_PROCESSING = {*names.WEIGHTLESS, *names.SECOND_BEST, names.TOTAL}
_NUMBERED = {"012": "xyz", "123": "xyz", "0123": "wxyz"}  # q1 to q4 has its scalar at either end


class Candidate(NamedTuple):
    """Columns of one table that could be a group.

    Attributes:
        places: By our name. Empty if they only nearly fit.
        seen: The columns, whether they fit or not.
        words: What their names say beyond the group's own words.
        evidence: What says their quantity.
    """

    places: dict[str, Place]
    seen: tuple[Place, ...]
    words: frozenset[str] = frozenset()
    evidence: Evidence = Evidence.WORD

    @property
    def owner(self) -> frozenset[str]:
        """The words that tell whose sensor it is."""
        return self.words - _PROCESSING

    @property
    def table(self) -> int:
        return self.seen[0][0]

    @property
    def kin(self) -> frozenset[str]:
        """What other columns of the same sensor would share with it: its owner and its table."""
        return self.owner | {f"#{self.table}"}

    @property
    def processing(self) -> int:
        """How far its name puts it from a sensor's calibrated reading; less is better."""
        return bool(self.words & names.SECOND_BEST) - (names.TOTAL in self.words)


def recognise(group: Group, meanings: Mapping[Place, Meaning]) -> Iterator[Candidate]:
    """Yield the candidates for a group, and the columns that nearly fit it."""
    return _vectors(group, meanings) if group.axes else _values(group, meanings)


def _values(group: Group, meanings: Mapping[Place, Meaning]) -> Iterator[Candidate]:
    labels = Counter(group.labels)
    for place, own in meanings.items():
        words = Counter(filter(None, (*own.rest, own.axis)))
        labelled, stated = bool(labels) and labels <= words, own.quantity in group.quantities
        fits = labelled and (stated or own.quantity is None)
        unlabelled = stated and own.evidence <= Evidence.UNIT and not own.axis.isalpha()
        if fits or unlabelled or (labelled and own.quantity is Quantity.OTHER):
            places = {group.columns[0]: place} if fits else {}
            yield Candidate(places, (place,), frozenset(words - labels), own.evidence)


def _vectors(group: Group, meanings: Mapping[Place, Meaning]) -> Iterator[Candidate]:
    sets: dict[object, dict[str, Place]] = defaultdict(dict)
    copies: Counter[object] = Counter()
    for place, own in meanings.items():
        if own.quantity is Quantity.ANGLE and group.axes == "xyzw" and _is_inertial(group):
            if own.axis.isalpha() or not names.EULER.keys().isdisjoint(own.rest):
                yield Candidate({}, (place,))
        elif own.axis:
            key = (place[0], own.quantity, own.rest, own.unit.lower())
            copies[key, own.axis] += 1  # a name that comes twice is a second sensor
            sets[key, copies[key, own.axis]][own.axis] = place
    labels = Counter(group.labels)
    for by_axis in sets.values():
        seen = tuple(by_axis.values())
        own = meanings[seen[0]]
        words, stated = Counter(own.rest), own.quantity in group.quantities
        # A lone letter says too little, as t in tx may be a translation and m a magnetometer.
        sure = stated and (own.evidence <= Evidence.UNIT or own.quantity in INERTIAL)
        unsaid = own.quantity is None and Quantity.POSITION in group.quantities
        fits = (labels <= words and (stated or unsaid)) if labels else sure
        places = _components(group, by_axis, own.evidence) if fits else {}
        if places or ((fits or sure) and 1 < len(seen) < 5):
            yield Candidate(places, seen, frozenset(words - labels), own.evidence)


def _components(group: Group, by_axis: dict[str, Place], evidence: Evidence) -> dict[str, Place]:
    """Give each of the group's columns its place, if the axes are those that it needs."""
    numbers = "".join(sorted(by_axis))
    if numbers in _NUMBERED and evidence is not Evidence.UNIT:
        by_axis = dict(zip(_NUMBERED[numbers], map(by_axis.__getitem__, numbers), strict=True))
    wanted = dict(zip(group.columns, group.axes, strict=True))
    spared = () if "w" in group.axes else group.optional
    needed = {axis for name, axis in wanted.items() if name not in spared}
    if not needed <= by_axis.keys() <= {*"xyz", *group.axes}:
        return {}
    return {name: by_axis[axis] for name, axis in wanted.items() if axis in by_axis}


def _is_inertial(group: Group) -> bool:
    """Whether the quantity alone says what the group is: a rate, an acceleration or an attitude."""
    return group.essential and not group.labels and any(q in INERTIAL for q in group.quantities)


def is_doubtful(group: Group, candidate: Candidate, kin: frozenset[str]) -> bool:
    """Tell whether its name suggests another sensor than the one that is looked for.

    Args:
        group: What is looked for.
        candidate: What was found.
        kin: The words of the columns that have been chosen already.
    """
    strange = candidate.owner - kin - {*names.words(group.about)}
    if _is_inertial(group):
        return bool(strange & names.ELSEWHERE)
    if group.labels and names.SIDES.isdisjoint({*kin, *group.labels}):
        strange -= names.SIDES
    marker = candidate.evidence is Evidence.NOTHING and candidate.owner & {*"xyz"}  # as heel_z
    return bool(strange or marker)


def best(
    group: Group, rivals: Sequence[Candidate], kin: frozenset[str], columns: Catalogue
) -> list[Candidate]:
    """Return the candidates that nothing else is better than: more than one is a tie.

    The sensor that other columns came from goes first. Then a name that says the quantity beats a
    lone letter, and an acceleration with gravity one without.
    """
    if len(rivals) < 2:
        return list(rivals)
    sensors: dict[frozenset[str], list[Candidate]] = defaultdict(list)
    for each in rivals:
        sensors[each.owner].append(each)
    is_accel, ranked = Quantity.ACCELERATION in group.quantities, []
    for versions in sensors.values():
        shares = [columns.share_at_gravity(each.seen) if is_accel else 0.0 for each in versions]
        # A sensor on a body that walks reads about 1 g for a good part of the time.
        too_rare = max(shares) / 3 if max(shares) > 0.2 else 0.0
        # Processing chooses among one sensor's columns, and never between two sensors.
        least = min(each.processing for each in versions)
        for each, share in zip(versions, shares, strict=True):
            says_weightless = not each.words.isdisjoint(names.WEIGHTLESS)
            evidence = max(each.evidence, Evidence.UNIT)
            flaws = (share < too_rare, says_weightless, each.processing - least)
            ranked.append(((-len(each.kin & kin), evidence, *flaws), each))
    top = min(rank for rank, _ in ranked)
    return [each for rank, each in ranked if rank == top]
