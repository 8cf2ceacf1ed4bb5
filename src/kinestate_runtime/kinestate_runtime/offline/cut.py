"""The part of a recording that `--start` and `--end` choose."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from kinestate_core import InputError
from kinestate_core.stamps import SECOND

T = TypeVar("T")

_CONFIRMATIONS = 10  # stamps in a row beyond the end: a few wrong ones do not end the replay


@dataclass(frozen=True)
class Cut:
    """From `start` to `end`, in seconds from the first sample. None is the recording's own."""

    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--start", self.start), ("--end", self.end)):
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{flag} takes seconds from the first sample, not {value:g}")
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError(f"--end {self.end:g} is not after --start {self.start or 0:g}")

    def of(self, items: Iterable[T], stamp_of: Callable[[T], int | None]) -> Iterable[T]:
        """Return the items within the cut. One whose stamp is None holds at any time, and is kept.

        Raises:
            InputError: The recording ends before the start, while iterating.
        """
        return items if self == Cut() else self._within(items, stamp_of)

    def _within(self, items: Iterable[T], stamp_of: Callable[[T], int | None]) -> Iterator[T]:
        start, end = self.start or 0.0, self.end or math.inf
        first, latest, beyond = None, 0.0, 0
        for item in items:
            if (stamp := stamp_of(item)) is None:
                yield item
                continue
            first = stamp if first is None else first
            seconds = (stamp - first) / SECOND
            latest, beyond = max(latest, seconds), beyond + 1 if seconds > end else 0
            if beyond == _CONFIRMATIONS:
                return
            if start <= seconds <= end:
                yield item
        if first is not None and latest < start:
            raise InputError(f"--start {start:g} is after the recording's end, at {latest:.6g} s")
