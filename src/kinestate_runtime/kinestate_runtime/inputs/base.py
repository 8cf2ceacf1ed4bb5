"""What every input has in common."""

import abc
import enum
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from kinestate_core import BadSampleError
from kinestate_core.transforms import Pose
from kinestate_core.types import Quaternion
from kinestate_runtime.messages import Message

V = TypeVar("V")
Packing = tuple[str, Callable[[tuple[Any, ...]], Sequence[float] | None]]
"""The `struct` format of what follows a header, and a function from the values to the cells.

Four values of the header come first. The function gives None for a message that must be decoded.
"""

NUMBERS = ("std_msgs/msg/Float64", "std_msgs/msg/Float32")
NUMBER_LISTS = ("std_msgs/msg/Float64MultiArray", "std_msgs/msg/Float32MultiArray")


class Role(enum.Enum):
    """How an input's messages turn into samples. Messages with one stamp share one sample."""

    PACE = enum.auto()
    """Each message makes a sample, unless an earlier PACE input is current: then it is held."""
    EVENT = enum.auto()
    """Each message makes a sample, and appears in that sample alone."""
    HELD = enum.auto()
    """The latest message joins every sample until it goes stale."""
    BLENDED = enum.auto()
    """As HELD, but interpolated to the sample's stamp if the next message comes in time."""
    LATCHED = enum.auto()
    """The latest message joins every sample, however old it is."""


class Reading(NamedTuple):
    """An input's checked value, with the message's stamp and frame (empty if it has none)."""

    stamp: int
    value: Any
    frame: str = ""


@dataclass
class Input(abc.ABC, Generic[V]):
    """One topic, or the table columns that stand for it.

    Attributes:
        name: The key of its readings, the `PORT` of `--topic` and the launch argument.
        topic: Default relative topic name.
        description: One line for the manual.
        columns: Its columns in a table or arrays in an NPZ series; none for a topic only.
        optional_columns: Those of them that a table may lack. They read as NaN.
        role: How its messages make samples.
        required: Whether nothing can be estimated without it.
        hold: Seconds for which a held reading stays current; at least four of its own periods.
        least_rate: The rate in Hz below which the estimates suffer; 0 if there is none.
        frame: The `frame_id` of simulated messages.
        msgtype: For example `sensor_msgs/msg/Imu`.
        depth: How many messages may queue.
        alternatives: Other types that it takes. Those without a header are stamped on arrival.
        body_frame: The frame of the body that carries the sensor, to find its mounting in TF.
        steady: Whether the sensor samples at a steady rate, so that stamps that repeat or come in
            bursts may be spread evenly.
        mounting: The sensor's pose in that frame; None while they count as one.
        period: The usual step between its stamps in seconds, for `concerns`; 0 until known.
        holes: How often its messages have not followed one another, likewise.
    """

    name: str
    topic: str
    description: str
    _: KW_ONLY
    columns: tuple[str, ...] = ()
    optional_columns: tuple[str, ...] = ()
    role: Role = Role.HELD
    required: bool = False
    hold: float = 0.1
    least_rate: float = 0.0
    frame: str = ""
    msgtype: str = ""
    depth: int = 1000
    alternatives: tuple[str, ...] = ()
    body_frame: str = ""
    steady: bool = False
    mounting: Pose | None = field(default=None, init=False)
    period: float = field(default=0.0, init=False)
    holes: int = field(default=0, init=False)

    @property
    def msgtypes(self) -> tuple[str, ...]:
        """Every type that it takes, the usual one first."""
        return tuple(dict.fromkeys((self.msgtype, *self.alternatives)))

    @property
    def type_names(self) -> str:
        """Those types, for a sentence."""
        others = ", ".join(kind.rpartition("/")[2] for kind in self.msgtypes[1:])
        return f"{self.msgtype} (or {others})" if others else self.msgtype

    def read(self, message: Message, stamp: int) -> V | None:
        """Return a message's checked value, or None if it only adds to a later one."""
        return self.value(self.cells(message))

    @abc.abstractmethod
    def cells(self, message: Message) -> Sequence[Any]:
        """Return a message's content in the order of a table's columns, unchecked."""

    @abc.abstractmethod
    def value(self, cells: Sequence[Any]) -> V:
        """Check and convert the cells of a message or a row, or raise `BadSampleError`."""

    @abc.abstractmethod
    def message(self, stamp: int, cells: Sequence[Any]) -> Message:
        """Return the message that a sensor would send for these cells."""

    def packing(self, msgtype: str) -> Packing | None:
        """Return a quicker way to `cells`, for a type that is a header and then only doubles."""
        return None

    def suits(self, message: Message) -> bool:
        """Whether a message of an alternative type holds what this input needs."""
        return True

    def connect(self, topic: str, msgtype: str) -> tuple[str, str] | None:
        """Note its topic; return the name and type of another that describes the sensor, if any."""
        return None

    def accompany(self, message: Message) -> None:
        """Take a message of that other topic."""

    def sensor_frame(self, message: Message) -> str:
        """Return the frame whose `mounting` TF should give; nothing if there is none to find."""
        return ""

    def blend(self, before: V, after: V, fraction: float) -> V:
        """Interpolate between two values, for `Role.BLENDED`."""
        return before

    def rescaled(self) -> Mapping[str, str]:
        """Return the columns that are converted from another unit, each with its parameter."""
        return {}

    def concerns(self) -> Mapping[str, str]:
        """Return what looks wrong with the recent values, as a sentence under a steady key."""
        return {}


def check_numbers(what: str, values: Sequence[float], limit: float) -> None:
    """Raise `BadSampleError` unless every value is finite and within the limit."""
    for value in values:
        if not -limit <= value <= limit:
            if math.isfinite(value):
                raise BadSampleError("out_of_range", f"{what} is {value:.4g}, beyond ±{limit:g}")
            raise BadSampleError("not_finite", f"{what} is {value}")


def numbers_of(message: Message, *counts: int) -> list[float]:
    """Return the numbers of a `Float64` or `Float64MultiArray`, which must be one of so many."""
    values = [message.data] if message.__msgtype__ in NUMBERS else message.data.tolist()
    if len(values) not in counts:
        wanted = " or ".join(map(str, sorted(set(counts))))
        raise BadSampleError("malformed", f"it has {len(values)} numbers, not {wanted}")
    return values


def unit_quaternion(cells: Sequence[float]) -> Quaternion:
    """Normalise x, y, z, w, or raise `BadSampleError` if they cannot be meant as a rotation."""
    x, y, z, w = cells
    length = math.hypot(x, y, z, w)
    if not math.isfinite(length):
        raise BadSampleError("not_finite", "the quaternion is not finite")
    if not 0.1 < length < 10:
        raise BadSampleError("bad_quaternion", f"the quaternion has length {length:.3g}, not 1")
    return (x / length, y / length, z / length, w / length)
