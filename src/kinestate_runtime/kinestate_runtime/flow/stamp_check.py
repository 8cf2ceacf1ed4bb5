"""Tells a wrong stamp from a clock that has really jumped, for one stream."""

from typing import Generic, TypeVar

from kinestate_core.stamps import LONGEST_PERIOD, PERIODS_IN_A_GAP, SECOND, format_stamp
from kinestate_runtime.flow.tally import Tally

T = TypeVar("T")

_LONGEST = LONGEST_PERIOD * SECOND
_CONFIRMATIONS = 3  # stamps in a row, before time is believed to have gone back
_TRUSTED_PERIODS = 5
_MEMORY = 10  # steps over which the period is averaged
_LATEST = 2**31 * SECOND  # a ROS stamp ends in 2038


class StampCheck(Generic[T]):
    """Passes items on in stamp order. One odd stamp proves nothing, so it waits for the next.

    Attributes:
        last: The newest stamp accepted.
        period: The usual step between stamps in nanoseconds; 0 until there are two.
        holes: How often a step was more than a few periods, or time went back.
        behind: Items stamped well before `last`, kept in case time has gone back.
    """

    def __init__(self, source: str, max_gap: int, tally: Tally) -> None:
        self.source, self._max_gap, self._tally = source, max_gap, tally
        self.last: int | None = None
        self.period, self.holes = 0.0, 0
        self.behind: list[tuple[int, T]] = []
        self._ahead: tuple[int, T] | None = None
        self._steps = 0

    @property
    def in_doubt(self) -> bool:
        """Whether an item is waiting for the next to show if the clock has jumped."""
        return self._ahead is not None or bool(self.behind)

    @property
    def gap(self) -> float:
        """The longest step that is no gap, in nanoseconds."""
        return max(self._max_gap, PERIODS_IN_A_GAP * self.period) if self.period else _LONGEST

    def is_next(self, stamp: int) -> bool:
        """Accept a stamp if it plainly follows the last. Otherwise, call `offer`."""
        if self.last is None or self._steps < _MEMORY or self._ahead or self.behind:
            return False
        step, period = stamp - self.last, self.period
        if not 0 < step <= _TRUSTED_PERIODS * period:
            return False
        self.last, self.period = stamp, period + (step - period) / _MEMORY
        return True

    def accept(self, stamp: int) -> None:
        """Take a stamp as good, and learn the period from it."""
        if self.last is not None and stamp - self.last > _TRUSTED_PERIODS * self.period > 0:
            self.holes += 1
        if self.last is not None and (step := stamp - self.last) <= _LONGEST:
            self._steps += 1
            usual = min(step, _TRUSTED_PERIODS * self.period) or step  # one gap is no new rate
            self.period += (usual - self.period) / min(self._steps, _MEMORY)
        self.last = stamp

    def offer(self, stamp: int, item: T, waited: int = 0) -> list[tuple[int, T]]:
        """Return the items that are now accepted. If time has gone back, see `went_back`.

        Args:
            stamp: The item's stamp.
            item: Whatever goes with it.
            waited: Nanoseconds since the last item arrived. A jump that they explain is believed.
        """
        if not -_LATEST < stamp < 2 * _LATEST:
            self._drop("future" if stamp > 0 else "late", stamp, "is no plausible time")
            return []
        if self.last is not None and stamp <= self.last:
            self._offer_old(stamp, item, self.last)
            return []
        self._drop_behind()
        accepted = []
        if ahead := self._ahead:
            if stamp == ahead[0]:
                self._drop("duplicate", stamp, "came twice")
                return []
            self._ahead = None
            if stamp > ahead[0]:
                self.accept(ahead[0])
                accepted.append(ahead)
            else:
                self._drop("future", ahead[0], "is ahead of the stamps that follow it")
        trusted = max(_TRUSTED_PERIODS * self.period or _LONGEST, 1.5 * waited)
        if self.last is not None and stamp - self.last > trusted:
            self._ahead = (stamp, item)
            return accepted
        self.accept(stamp)
        return [*accepted, (stamp, item)]

    def went_back(self) -> bool:
        """Whether enough old stamps have followed one another to call `rewind`."""
        return len(self.behind) >= _CONFIRMATIONS

    def rewind(self) -> list[tuple[int, T]]:
        """Start again from the items held back as old, and return them."""
        if self._ahead:
            self._drop("future", self._ahead[0], "is ahead of the stamps that follow it")
        items, self.behind, self._ahead = self.behind, [], None
        self.last, self.period, self._steps = None, 0.0, 0
        self.holes += 1
        for stamp, _ in items:
            self.accept(stamp)
        return items

    def finish(self) -> list[tuple[int, T]]:
        """Settle what is still in doubt at the end of a recording."""
        self._drop_behind()
        ahead, self._ahead = self._ahead, None
        if ahead and self.last is not None and ahead[0] - self.last <= self.gap:
            self.accept(ahead[0])
            return [ahead]
        if ahead:
            self._drop("future", ahead[0], "is far ahead, and nothing follows it")
        return []

    def _offer_old(self, stamp: int, item: T, last: int) -> None:
        if stamp == last == 0:
            reason = (
                "its stamps are all zero; mend them, or for a topic set stamp_source to arrival"
            )
            self._tally.drop(self.source, "zero_stamp", reason)
        elif stamp == last:
            self._drop("duplicate", stamp, "came twice")
        elif last - stamp <= self._max_gap:
            self._drop("late", stamp, f"came after {format_stamp(last)}")
        else:
            if self.behind and stamp <= self.behind[-1][0]:
                self._drop_behind()
            self.behind.append((stamp, item))

    def _drop_behind(self) -> None:
        for stamp, _ in self.behind:
            self._drop("late", stamp, f"came after {format_stamp(self.last or 0)}")
        self.behind = []

    def _drop(self, cause: str, stamp: int, what: str) -> None:
        self._tally.drop(self.source, cause, f"stamp {format_stamp(stamp)} {what}")
