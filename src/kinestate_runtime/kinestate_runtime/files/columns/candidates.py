"""Finds the sets of columns that could be a group, and says what speaks against each."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kinestate_core.types import GRAVITY, Array
from kinestate_runtime.files.columns import names
from kinestate_runtime.files.columns.groups import Group
from kinestate_runtime.files.columns.names import Evidence, Meaning
from kinestate_runtime.files.columns.units import INERTIAL, Quantity

Place = tuple[int, int]
"""Which table, and which of its columns."""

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
    def processing(self) -> int:
        """How far its name puts it from a sensor's calibrated reading; less is better."""
        weightless, second_best = self.words & names.WEIGHTLESS, self.words & names.SECOND_BEST
        # In ROS, a linear acceleration includes gravity. On a phone, it does not.
        return 2 * len(weightless) + bool(second_best) - (names.TOTAL in self.words)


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
    for place, own in meanings.items():
        if own.quantity is Quantity.ANGLE and group.axes == "xyzw" and _is_inertial(group):
            if own.axis.isalpha() or not names.EULER.keys().isdisjoint(own.rest):
                yield Candidate({}, (place,))
        elif own.axis:
            key, copy = (place[0], own.quantity, own.rest, own.unit.lower()), 0
            while own.axis in sets[key, copy]:  # a name that comes twice is a second sensor
                copy += 1
            sets[key, copy][own.axis] = place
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


def share_at_gravity(accelerations: Array) -> float:
    """Return the share of rows of x, y and z whose size is that of gravity, in m/s² or in g."""
    sizes = np.linalg.norm(accelerations[(abs(accelerations) < 1e9).all(axis=1)], axis=1)
    near = (np.count_nonzero(abs(sizes / unit - 1) < 0.1) for unit in (GRAVITY, 1.0))
    return max(near) / max(1, len(sizes))
