"""One `JointState` out of the parts that several drivers publish on its topic."""

import itertools
import math
from dataclasses import dataclass

from kinestate_core import BadSampleError
from kinestate_runtime.messages import Message

Joints = dict[str, tuple[float, float, float]]
"""Position, velocity and effort by name; NaN where a message has none."""

ARRAYS = ("position", "velocity", "effort")
MAX_PARTS = 64
"""Most drivers on one topic."""


def joints_of(message: Message, names: tuple[str, ...]) -> Joints:
    """Return a message's joints. An array that does not fit the names counts as absent."""
    arrays = (message.position, message.velocity, message.effort)
    if names and all(len(array) != len(names) for array in arrays):
        raise BadSampleError(
            "malformed", f"it has {max(map(len, arrays))} values for {len(names)} names"
        )
    columns = [a.tolist() if len(a) == len(names) else itertools.repeat(math.nan) for a in arrays]
    return dict(zip(names, zip(*columns, strict=False), strict=False))


@dataclass
class _Part:
    joints: Joints
    stamp: int
    period: int = 0
    unsent: bool = False

    def is_due(self, stamp: int) -> bool:
        return stamp - self.stamp > 0.75 * self.period


class Parts:
    """Merges the parts, and gives one state for each round in which they come.

    A part is known by its names, and is forgotten once it has been silent for `hold` nanoseconds
    and four of its periods.
    """

    def __init__(self, hold: int) -> None:
        self._hold = hold
        self._parts: dict[tuple[str, ...], _Part] = {}
        self._sent: int | None = None

    def merge(self, names: tuple[str, ...], joints: Joints, stamp: int) -> Joints | None:
        """Take a part, and return the whole; None while another part of its round is due."""
        part = self._parts.pop(names, None)
        others = self._parts = {
            key: other
            for key, other in itertools.islice(self._parts.items(), MAX_PARTS)
            if abs(stamp - other.stamp) <= max(self._hold, 4 * other.period)
        }
        awaited = any(other.is_due(stamp) for other in others.values())
        covered = bool(others) and self._sent is not None and 0 <= self._sent - stamp <= self._hold
        period = 0 if part is None else max(0, stamp - part.stamp)
        unsent = covered or (awaited and not (part and part.unsent))
        whole = {name: joint for other in others.values() for name, joint in other.joints.items()}
        others[names] = _Part(joints, stamp, period, unsent)
        if unsent:
            return None
        self._sent = stamp
        for other in others.values():
            other.unsent = False
        return whole | joints if whole else joints
