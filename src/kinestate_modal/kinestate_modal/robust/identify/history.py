"""The recent frames, kept as information for refits, in bounded memory."""

import math
from collections import deque
from typing import NamedTuple

from kinestate_core.types import Array
from kinestate_modal.common.information import Information
from kinestate_modal.common.priors import Priors
from kinestate_modal.samples import Modes

_MOST_NUMBERS = 4_000_000  # 32 MB
_BINS_PER_PERIOD = 24  # of the fastest mode, whose amplitude then errs by 0.3 %
_PERIODS = 8  # of the slowest mode, that the window should span


class Entry(NamedTuple):
    """One frame, or several that came too fast to be worth keeping apart.

    Attributes:
        start: Time of the first, s.
        time: Their mean time, s.
        frames: How many.
        sensors: Whose they are.
        information: Their sum.
        force: The mean known force since the entry before, (m,), m/s².
        before: What was known of the modes before them.
    """

    start: float
    time: float
    frames: int
    sensors: tuple[int, ...]
    information: Information
    force: Array
    before: Modes


class History:
    """The latest entries, oldest first.

    Attributes:
        entries: At most `window`.
        added: How many there have ever been.
    """

    def __init__(self, priors: Priors, window: int) -> None:
        window = max(32, min(window, _MOST_NUMBERS // priors.layout.measured**2))
        self.entries: deque[Entry] = deque(maxlen=window)
        self.window, self.added = window, 0
        fastest, slowest = 2 * math.pi / priors.high.max(), 2 * math.pi / priors.low.min()
        self._width = min(fastest / _BINS_PER_PERIOD, _PERIODS * slowest / window)

    def add(self, entry: Entry) -> None:
        """Keep a frame."""
        for back in range(1, len(self.entries) + 1):
            last = self.entries[-back]
            if entry.start - last.start >= self._width:
                break
            if last.sensors == entry.sensors:
                share = 1 / (last.frames + 1)
                self.entries[-back] = last._replace(
                    time=last.time + share * (entry.time - last.time),
                    frames=last.frames + 1,
                    information=last.information.plus(entry.information),
                    force=last.force + share * (entry.force - last.force),
                )
                return
        self.entries.append(entry)
        self.added += 1

    def after(self, last: Entry) -> list[Entry]:
        """Return the entries that began later than this one."""
        return [entry for entry in self.entries if entry.start > last.start]

    def since(self, start: float) -> list[Entry]:
        """Return the entries that begin at or after a time."""
        return [entry for entry in self.entries if entry.start >= start]
