"""Inputs for `JointState`: joint angles, wheel speeds, or a foot's cell forces as efforts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kinestate_core import BadSampleError
from kinestate_core.stamps import to_nanoseconds
from kinestate_runtime import messages
from kinestate_runtime.inputs.base import NUMBER_LISTS, Input, check_numbers, numbers_of
from kinestate_runtime.inputs.parts import ARRAYS, MAX_PARTS, Joints, Parts, joints_of
from kinestate_runtime.messages import Message

_JOINT_STATE = "sensor_msgs/msg/JointState"


@dataclass(kw_only=True)
class JointInput(Input[tuple[float, ...]]):
    """One array of a `JointState`, in the order of `names`. Columns: one per name.

    A message without names is taken in order. Several drivers may each send some of the names.

    Attributes:
        names: The joints or cells wanted.
        array: `position`, `velocity` or `effort`.
        limit: Largest plausible magnitude.
        keep_bad: Pass a bad or missing value on as NaN instead of dropping the message.
    """

    msgtype: str = _JOINT_STATE
    alternatives: tuple[str, ...] = NUMBER_LISTS
    names: tuple[str, ...]
    array: str = "position"
    limit: float = 1e6
    keep_bad: bool = False

    def __post_init__(self) -> None:
        self._parts = Parts(to_nanoseconds(self.hold))
        self._wanted = frozenset(self.names)
        self._seen: set[tuple[str, ...]] = set()  # the names of each part so far
        self._has_spoken = False

    def read(self, message: Message, stamp: int) -> tuple[float, ...] | None:
        names = tuple(getattr(message, "name", ()))
        if not names or self._wanted.issubset(names):
            self._has_spoken = True
            return self.value(self.cells(message))
        is_new = names not in self._seen and len(self._seen) < MAX_PARTS
        if is_new:
            self._seen.add(names)
        if self._wanted.isdisjoint(names):
            return None if is_new or self._has_spoken else self.value(self._pick({}))
        self._has_spoken = True
        self._values(message, names)
        joints = self._parts.merge(names, joints_of(message, names), stamp)
        if joints is None or (is_new and not self._wanted.issubset(joints)):
            return None
        index = ARRAYS.index(self.array)
        return self.value(self._pick({name: joint[index] for name, joint in joints.items()}))

    def cells(self, message: Message) -> Sequence[float]:
        if message.__msgtype__ != _JOINT_STATE:
            return numbers_of(message, len(self.names))
        names = message.name or self.names
        return self._pick(dict(zip(names, self._values(message, names), strict=True)))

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

    def _values(self, message: Message, names: Sequence[str]) -> list[float]:
        values: list[float] = getattr(message, self.array).tolist()
        if len(values) != len(names):
            raise BadSampleError(
                "malformed", f"it has {len(values)} {self.array} values for {len(names)} names"
            )
        return values

    def _pick(self, by_name: dict[str, float]) -> list[float]:
        missing = [name for name in self.names if name not in by_name]
        if missing and (not self.keep_bad or len(missing) == len(self.names)):
            raise BadSampleError("malformed", f"it lacks the names {', '.join(missing)}")
        return [by_name.get(name, math.nan) for name in self.names]


@dataclass(kw_only=True)
class JointStateInput(Input[Joints]):
    """Every joint of a `JointState`, from however many drivers. The values are not checked.

    Attributes:
        names: The joints that a table may have, as `q_NAME`, `dq_NAME` and `tau_NAME`.
        needed: Those whose position a table must have.
    """

    msgtype: str = _JOINT_STATE
    names: tuple[str, ...] = ()
    needed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.columns = tuple(f"{kind}_{name}" for kind in ("q", "dq", "tau") for name in self.names)
        needed = {f"q_{name}" for name in self.needed}
        self.optional_columns = tuple(column for column in self.columns if column not in needed)
        self._parts = Parts(to_nanoseconds(self.hold))

    def read(self, message: Message, stamp: int) -> Joints | None:
        names = tuple(message.name) or self.names
        return self._parts.merge(names, joints_of(message, names), stamp)

    def cells(self, message: Message) -> Sequence[float]:
        joints, absent = joints_of(message, tuple(message.name) or self.names), (math.nan,) * 3
        return [joints.get(name, absent)[index] for index in range(3) for name in self.names]

    def value(self, cells: Sequence[float]) -> Joints:
        return dict(zip(self.names, zip(*self._arrays(cells), strict=True), strict=True))

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        arrays = zip(ARRAYS, self._arrays(cells), strict=True)
        given = {field: values for field, values in arrays if not all(map(math.isnan, values))}
        header = messages.header(stamp, self.frame)
        return messages.new(self.msgtype, header=header, name=self.names, **given)

    def _arrays(self, cells: Sequence[float]) -> list[Sequence[float]]:
        count = len(self.names)
        return [cells[index * count : (index + 1) * count] for index in range(3)]
