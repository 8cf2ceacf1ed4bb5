"""The input for `JointState`: joint angles, wheel speeds, or a foot's cell forces as efforts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kinestate_core import BadSampleError
from kinestate_runtime import messages
from kinestate_runtime.inputs.base import Input, check_numbers
from kinestate_runtime.messages import Message


@dataclass(kw_only=True)
class JointInput(Input[tuple[float, ...]]):
    """One array of a `JointState`, in the order of `names`. Columns: one per name.

    A message without names is taken in order. A name that a message lacks reads as NaN.

    Attributes:
        names: The joints or cells wanted.
        array: `position`, `velocity` or `effort`.
        limit: Largest plausible magnitude.
        keep_bad: Pass a bad or missing value on as NaN instead of dropping the message.
    """

    msgtype: str = "sensor_msgs/msg/JointState"
    names: tuple[str, ...]
    array: str = "position"
    limit: float = 1e6
    keep_bad: bool = False

    def cells(self, message: Message) -> Sequence[float]:
        values, names = getattr(message, self.array).tolist(), message.name or self.names
        if len(values) != len(names):
            raise BadSampleError(
                "malformed", f"it has {len(values)} {self.array} values for {len(names)} names"
            )
        by_name = dict(zip(names, values, strict=True))
        missing = [name for name in self.names if name not in by_name]
        if missing and (not self.keep_bad or len(missing) == len(self.names)):
            raise BadSampleError("malformed", f"it lacks the names {', '.join(missing)}")
        return [by_name.get(name, math.nan) for name in self.names]

    def value(self, cells: Sequence[float]) -> tuple[float, ...]:
        if self.keep_bad:
            return tuple([cell if abs(cell) <= self.limit else math.nan for cell in cells])
        check_numbers(self.name, cells, self.limit)
        return tuple(cells)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        header = messages.header(stamp, self.frame)
        return messages.new(self.msgtype, header=header, name=self.names, **{self.array: cells})

    def blend(
        self, before: tuple[float, ...], after: tuple[float, ...], fraction: float
    ) -> tuple[float, ...]:
        return tuple(a + fraction * (b - a) for a, b in zip(before, after, strict=True))
