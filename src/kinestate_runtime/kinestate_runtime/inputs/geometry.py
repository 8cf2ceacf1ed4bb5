"""Inputs from `geometry_msgs`: vectors, wrenches, orientations and poses."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

from kinestate_core import rotations, vectors
from kinestate_core.transforms import Pose
from kinestate_core.types import Quaternion, Vector
from kinestate_runtime import messages
from kinestate_runtime.inputs.base import Input, check_numbers, unit_quaternion
from kinestate_runtime.messages import Message, xyz, xyzw

_FARTHEST = 1e9  # m


@dataclass(kw_only=True)
class VectorInput(Input[Vector]):
    """A `Vector3Stamped` or a `PointStamped`. Columns: x, y and z; with two, z is 0."""

    msgtype: str = "geometry_msgs/msg/Vector3Stamped"
    limit: float = 1e9

    @property
    def _is_point(self) -> bool:
        return self.msgtype.endswith("/PointStamped")

    def cells(self, message: Message) -> Sequence[float]:
        return xyz(message.point if self._is_point else message.vector)

    def value(self, cells: Sequence[float]) -> Vector:
        check_numbers(self.name, cells, self.limit)
        return (cells[0], cells[1], cells[2] if len(cells) > 2 else 0.0)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        header, values = messages.header(stamp, self.frame), (*cells, 0.0)[:3]
        if self._is_point:
            return messages.new(self.msgtype, header=header, point=messages.point(values))
        return messages.new(self.msgtype, header=header, vector=messages.vector3(values))

    def blend(self, before: Vector, after: Vector, fraction: float) -> Vector:
        return vectors.towards(before, after, fraction)


@dataclass(kw_only=True)
class WrenchInput(Input[tuple[float, ...]]):
    """A `WrenchStamped`, as the values of the chosen channels. Columns: one per channel.

    Attributes:
        channels: Any of fx, fy, fz, tx, ty and tz.
        limit: Largest plausible magnitude.
        keep_bad: Pass a bad channel on as NaN, for an estimator that diagnoses the sensor itself.
    """

    msgtype: str = "geometry_msgs/msg/WrenchStamped"
    channels: tuple[str, ...] = ("fx", "fy", "fz", "tx", "ty", "tz")
    limit: float = 1e6
    keep_bad: bool = False

    def __post_init__(self) -> None:
        self._indices = [("fx", "fy", "fz", "tx", "ty", "tz").index(c) for c in self.channels]
        parts = {"f": "force", "t": "torque"}
        self._pick = operator.attrgetter(*(f"wrench.{parts[c[0]]}.{c[1]}" for c in self.channels))

    def cells(self, message: Message) -> Sequence[float]:
        picked = self._pick(message)
        return picked if isinstance(picked, tuple) else (picked,)

    def value(self, cells: Sequence[float]) -> tuple[float, ...]:
        if self.keep_bad:
            return tuple([cell if abs(cell) <= self.limit else math.nan for cell in cells])
        check_numbers(self.name, cells, self.limit)
        return tuple(cells)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        wrench = [0.0] * 6
        for index, cell in zip(self._indices, cells, strict=True):
            wrench[index] = cell
        return messages.wrench_stamped(stamp, self.frame, wrench[:3], wrench[3:])


@dataclass(kw_only=True)
class QuaternionInput(Input[Quaternion]):
    """The orientation of a `QuaternionStamped`, `PoseStamped` or `PoseWithCovarianceStamped`.

    Columns: x, y, z and w.
    """

    msgtype: str = "geometry_msgs/msg/QuaternionStamped"

    def cells(self, message: Message) -> Sequence[float]:
        if self.msgtype.endswith("/QuaternionStamped"):
            return xyzw(message.quaternion)
        return xyzw(_pose_of(message).orientation)

    def value(self, cells: Sequence[float]) -> Quaternion:
        return unit_quaternion(cells)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        header = messages.header(stamp, self.frame)
        if self.msgtype.endswith("/QuaternionStamped"):
            return messages.new(self.msgtype, header=header, quaternion=messages.quaternion(cells))
        return _pose_message(self.msgtype, header, (0.0, 0.0, 0.0, *cells))

    def blend(self, before: Quaternion, after: Quaternion, fraction: float) -> Quaternion:
        return rotations.slerp(before, after, fraction)


@dataclass(kw_only=True)
class PoseInput(Input[Pose]):
    """A `PoseStamped` or `PoseWithCovarianceStamped`. Columns: x, y, z, qx, qy, qz and qw."""

    msgtype: str = "geometry_msgs/msg/PoseStamped"

    def cells(self, message: Message) -> Sequence[float]:
        pose = _pose_of(message)
        return xyz(pose.position) + xyzw(pose.orientation)

    def value(self, cells: Sequence[float]) -> Pose:
        return checked_pose(cells)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        return _pose_message(self.msgtype, messages.header(stamp, self.frame), cells)

    def blend(self, before: Pose, after: Pose, fraction: float) -> Pose:
        return before.towards(after, fraction)


def checked_pose(cells: Sequence[float]) -> Pose:
    """Return x, y, z, qx, qy, qz, qw as a pose, or raise `BadSampleError`."""
    position = (cells[0], cells[1], cells[2])
    check_numbers("the position", position, _FARTHEST)
    return Pose(position, unit_quaternion(cells[3:]))


def _pose_of(message: Message) -> Message:
    return getattr(message.pose, "pose", message.pose)


def _pose_message(msgtype: str, header: Message, cells: Sequence[float]) -> Message:
    pose = messages.pose(cells[:3], cells[3:])
    if msgtype.endswith("/PoseWithCovarianceStamped"):
        pose = messages.new("geometry_msgs/msg/PoseWithCovariance", pose=pose)
    return messages.new(msgtype, header=header, pose=pose)
