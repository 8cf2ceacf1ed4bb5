"""Puts together what a logger wrote on separate rows or in separate tables, at rates of their own.

An input needs all its columns in one row. Its fastest group leads, and its others are interpolated
to the leader's stamps. An input that makes no samples is held until the next row that does.
"""

import itertools
import math
import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from kinestate_core.stamps import SECOND
from kinestate_runtime.files.columns.groups import Group

Row = tuple[int, list[float]]

_REACH = 5  # a group's periods across which it is interpolated or held; beyond, rows were lost
_SPELLS = 5  # of rows apart among the first, which are more than a dropout or two
_PATIENCE = SECOND  # for a logger that writes each sensor in batches
_MOST_WAITING = 10_000  # rows, should the stamps stand still


class Part(NamedTuple):
    """A group as it was found: its table, its places in a row, and when it was first filled."""

    group: Group
    table: int
    places: tuple[int, ...]
    filled: list[bool]
    period: float

    def is_in(self, cells: Sequence[float]) -> bool:
        return any(cells[place] == cells[place] for place in self.places)


def part(group: Group, table: int, places: Sequence[int], head: Sequence[Row]) -> Part:
    """Describe a group from the first rows of its table."""
    found = Part(group, table, tuple(places), [], math.inf)
    filled = [found.is_in(cells) for _, cells in head]
    stamps = list(itertools.compress((stamp for stamp, _ in head), filled))
    steps = sorted(max(0, b - a) for a, b in itertools.pairwise(stamps))
    # Without the longest steps, which may be pauses; the median would be nothing in bursts.
    usual = steps[: math.ceil(0.98 * len(steps))]
    return found._replace(filled=filled, period=sum(usual) / len(usual) if usual else math.inf)


class Follower:
    """A group that is moved to the rows of another."""

    def __init__(self, own: Part, leader: Part) -> None:
        self.own, self.leader = own, leader
        self.blends = own.group.input_name == leader.group.input_name
        self._reach = _REACH * own.period
        self.readings: deque[Row] = deque(maxlen=_MOST_WAITING)

    def take(self, stamp: int, cells: list[float]) -> None:
        """Take its values out of a row."""
        if self.own.is_in(cells):
            while self.readings and self.readings[-1][0] > stamp:  # time has gone back
                self.readings.pop()
            self.readings.append((stamp, [cells[place] for place in self.own.places]))
            for place in self.own.places:
                cells[place] = math.nan

    def is_settled(self, stamp: int, now: int) -> bool:
        """Tell whether no later row could change its value at a stamp."""
        passed = bool(self.readings) and self.readings[-1][0] >= stamp
        return passed or not self.blends or now - stamp > max(self._reach, _PATIENCE)

    def put(self, stamp: int, cells: list[float]) -> bool:
        """Put its values into a row, and tell whether the row has all that it needs."""
        if not self.leader.is_in(cells):
            return True
        values = self._at(stamp)
        for place, value in zip(self.own.places, values, strict=False):
            cells[place] = value
        return bool(values) or not (self.blends and self.own.group.essential)

    def _at(self, stamp: int) -> list[float]:
        readings = self.readings
        while len(readings) > 1 and readings[1][0] <= stamp:
            readings.popleft()
        near = list(itertools.islice(readings, 2))
        if not self.blends:
            return near[0][1] if near and 0 <= stamp - near[0][0] <= self._reach else []
        if len(near) == 2 and near[0][0] < stamp and near[1][0] - near[0][0] <= self._reach:
            (start, before), (end, after) = near
            if "w" in self.own.group.axes and sum(map(operator.mul, before, after)) < 0:
                after = [-value for value in after]  # the same rotation
            share = (stamp - start) / (end - start)
            return [a + share * (b - a) for a, b in zip(before, after, strict=True)]
        near.sort(key=lambda reading: abs(reading[0] - stamp))
        return near[0][1] if near and abs(near[0][0] - stamp) <= self.own.period else []


def find_followers(parts: Sequence[Part]) -> list[Follower]:
    """Return the groups that do not come on the rows where they are needed."""
    leaders: dict[str, Part] = {}
    for own in parts:
        rival = leaders.get(own.group.input_name)
        # Of two groups at about the same rate, the first leads, whatever the jitter.
        if (
            own.group.drives
            and own.group.essential
            and (not rival or own.period < 0.8 * rival.period)
        ):
            leaders[own.group.input_name] = own
    first = next(iter(leaders.values()), None)
    pairs = ((own, leaders.get(own.group.input_name, first)) for own in parts)
    return [Follower(own, lead) for own, lead in pairs if lead and _is_apart(own, lead)]


def _is_apart(own: Part, leader: Part) -> bool:
    """Tell whether two groups are on different rows again and again, and not just in a dropout."""
    if own.table != leader.table:
        return True
    needed = own.group.input_name == leader.group.input_name
    apart = [
        mine != theirs and (mine or needed)
        for mine, theirs in zip(own.filled, leader.filled, strict=True)
    ]
    spells = sum(1 for is_apart, _ in itertools.groupby(apart) if is_apart)
    together = any(map(operator.and_, own.filled, leader.filled))
    return spells >= _SPELLS or (not together and any(own.filled) and any(leader.filled))


def shares_stamps(head: Sequence[Row]) -> bool:
    """Tell whether different columns come on separate rows with one stamp."""
    return any(a[0] == b[0] and _complete(a[1].copy(), b[1]) for a, b in itertools.pairwise(head))


def joined(
    rows: Iterable[Row], followers: Sequence[Follower], unpaired: Callable[[Follower], None]
) -> Iterator[Row]:
    """Yield rows with the followers on their leaders' rows, and those of one stamp made one."""
    waiting: deque[Row] = deque()

    def release() -> Iterator[Row]:
        stamp, cells = waiting.popleft()
        if lacking := [each for each in followers if not each.put(stamp, cells)]:
            unpaired(lacking[0])
        else:
            yield stamp, cells

    for now, cells in rows:
        while waiting and waiting[-1][0] - now > _PATIENCE:  # time has gone back
            yield from release()
        for each in followers:
            each.take(now, cells)
        is_new = not (waiting and waiting[-1][0] == now and _complete(waiting[-1][1], cells))
        if is_new and any(cell == cell for cell in cells):
            waiting.append((now, cells))
        while len(waiting) > _MOST_WAITING or (
            waiting
            and waiting[0][0] < now
            and all(each.is_settled(waiting[0][0], now) for each in followers)
        ):
            yield from release()
    while waiting:
        yield from release()


def _complete(cells: list[float], more: Sequence[float]) -> bool:
    """Fill a row's empty cells from another, unless both have a value in some column."""
    if any(a == a and b == b for a, b in zip(cells, more, strict=True)):
        return False
    cells[:] = (a if a == a else b for a, b in zip(cells, more, strict=True))
    return True
