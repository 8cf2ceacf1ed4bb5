"""One input's messages between their arrival and the sample that uses them."""

from collections import deque
from typing import Any

from kinestate_core.stamps import SECOND, to_nanoseconds
from kinestate_runtime.flow.layout import Layout
from kinestate_runtime.flow.spreading import Spreader
from kinestate_runtime.flow.stamp_check import StampCheck
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs import Input, Reading, Role

_SILENCE = 3 * SECOND // 2
_SILENCE_AFTER_ONE = 150 * SECOND  # one message says nothing about how slow its input is
_AWAITED = 10 * SECOND  # for how long an input's second message is waited for
_SKEW = SECOND

Queued = tuple[Reading, int, float]
"""A reading, when it arrived, and its stream's period at that moment."""


class Stream:
    """An input with its stamp check, its queue and the reading that it holds.

    Attributes:
        source: The topic or port, as the user would name it.
        heard: When its last message arrived, usable or not; None if none has.
        offset: The newest stamp minus its arrival. Streams on one clock share it.
        held: The newest reading at or before the last sample.
        held_period: The stream's period when that reading came.
        frame: The `frame_id` that the input's mounting was looked up for; None to look again.
        layout: That of its last message, if the next can be read without decoding it.
    """

    def __init__(self, port: Input[Any], source: str, max_gap: int, tally: Tally) -> None:
        self.port, self.source, self.name = port, source, port.name
        self.paces, self.is_event = port.role is Role.PACE, port.role is Role.EVENT
        self.blends, self.latched = port.role is Role.BLENDED, port.role is Role.LATCHED
        self.check: StampCheck[Reading] = StampCheck(source, max_gap, tally)
        self.spreader = Spreader(source, max_gap, tally) if port.steady else None
        self.drives = self.paces or self.is_event
        self.queue: deque[Queued] = deque(maxlen=None if self.drives else 4 * port.depth)
        self.heard: int | None = None
        self.offset = 0
        self.held: Reading | None = None
        self.held_period = 0.0
        self.frame: str | None = None
        self.layout: Layout | None = None
        self._hold = to_nanoseconds(port.hold)

    def reading_at(self, stamp: int) -> Reading | None:
        """Use up the queue as far as a stamp, and return the reading that is current there."""
        queue = self.queue
        while queue and queue[0][0].stamp <= stamp:
            self.held, _, self.held_period = queue.popleft()
        held = self.held
        if held is None or held.stamp == stamp or self.latched:
            return held
        if self.is_event:
            return None
        current = max(self._hold, 4 * self.held_period)
        if self.blends and queue:
            after, _, period = queue[0]
            span = after.stamp - held.stamp
            if span <= max(current, 3 * period):
                value = self.port.blend(held.value, after.value, (stamp - held.stamp) / span)
                return Reading(stamp, value, held.frame)
        return held if stamp - held.stamp <= current else None

    def is_due(self, stamp: int, previous: int | None) -> bool:
        """Whether a message that the sample at `stamp` needs may still be on its way."""
        last, period = self.check.last, self.check.period
        if last is None or last >= stamp:
            return False
        if previous is not None and previous - last > max(self._hold, 4 * period or _AWAITED):
            return False  # absent: waiting would only delay every sample
        return self.is_event or self.blends or stamp >= last + 0.75 * period

    def silence(self, now: int) -> int:
        """Return how long it has been silent, or 0 while that is normal for it."""
        if self.heard is None or self.latched:
            return 0
        period = self.check.period
        limit = max(_SILENCE, 4 * period) if period else _SILENCE_AFTER_ONE
        return now - self.heard if now - self.heard > limit else 0

    def slowness(self) -> str:
        """Describe its rate, if that is well below what the estimator needs."""
        period, least = self.check.period / SECOND, self.port.least_rate
        if period * least < 1.5:
            return ""
        return (
            f"comes at {1 / period:.3g} Hz, and {least:g} Hz or more is needed; "
            "if a table's time is not in seconds, put its unit in the header, as in 't [ms]'"
        )

    def skew_limit(self, other: "Stream") -> float:
        """Return the difference between two streams' stamps that means two clocks."""
        return max(_SKEW, 5 * self.check.period, 5 * other.check.period)

    def skew_from(self, lead: "Stream | None") -> str:
        """Describe how this stream's clock differs from the leading one's, if it does."""
        if lead is None or lead.check.in_doubt or None in (self.check.last, lead.check.last):
            return ""
        ahead, apart = self.offset - lead.offset, (self.check.last or 0) - (lead.check.last or 0)
        # Offsets drift apart in fast playback, and stamps when one input pauses; clocks do both.
        if min(abs(ahead), abs(apart)) <= self.skew_limit(lead):
            return ""
        return (
            f"stamped {abs(ahead) / SECOND:.3g} s {'ahead of' if ahead > 0 else 'behind'} "
            f"{lead.source}; synchronise the clocks, or set stamp_source to arrival"
        )

    def clear(self) -> None:
        """Forget the readings, but for a latched one."""
        self.queue.clear()
        if not self.latched:
            self.held = None
