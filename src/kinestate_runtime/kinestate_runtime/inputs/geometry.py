"""Inputs from `geometry_msgs`: vectors, wrenches, orientations and poses."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

from kinestate_core import BadSampleError, rotations, vectors
from kinestate_core.transforms import Pose
from kinestate_core.types import Quaternion, Vector
from kinestate_runtime import messages
from kinestate_runtime.inputs.base import (
    NUMBER_LISTS,
    NUMBERS,
    Input,
    Packing,
    check_numbers,
    numbers_of,
    unit_quaternion,
)
from kinestate_runtime.messages import Message, xyz, xyzw

_FARTHEST = 1e9  # m
_CHANNELS = ("fx", "fy", "fz", "tx", "ty", "tz")
_WRENCHES = ("geometry_msgs/msg/WrenchStamped", "geometry_msgs/msg/Wrench")
_IMU, _QUATERNION = "sensor_msgs/msg/Imu", "geometry_msgs/msg/QuaternionStamped"
_POSES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TransformStamped",
)


@dataclass(kw_only=True)
class VectorInput(Input[Vector]):
    """A `Vector3Stamped` or a `PointStamped`. Columns: x, y and z; with two, z is 0."""

    msgtype: str = "geometry_msgs/msg/Vector3Stamped"
    alternatives: tuple[str, ...] = NUMBER_LISTS
    limit: float = 1e9

    @property
    def _is_point(self) -> bool:
        return self.msgtype.endswith("/PointStamped")

    def cells(self, message: Message) -> Sequence[float]:
        if message.__msgtype__ in NUMBER_LISTS:
            return numbers_of(message, len(self.columns) or 3, 3)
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

    A list of numbers is the channels, or a whole wrench. One number alone is along or about z.

    Attributes:
        channels: Any of fx, fy, fz, tx, ty and tz.
        limit: Largest plausible magnitude.
        keep_bad: Pass a bad channel on as NaN, for an estimator that diagnoses the sensor itself.
    """

    msgtype: str = _WRENCHES[0]
    alternatives: tuple[str, ...] = (*_WRENCHES, *NUMBERS, *NUMBER_LISTS)
    channels: tuple[str, ...] = _CHANNELS
    limit: float = 1e6
    keep_bad: bool = False

    def __post_init__(self) -> None:
        self._indices = [_CHANNELS.index(c) for c in self.channels]
        parts = {"f": "force", "t": "torque"}
        self._pick = operator.attrgetter(*(f"{parts[c[0]]}.{c[1]}" for c in self.channels))

    def cells(self, message: Message) -> Sequence[float]:
        if message.__msgtype__ in _WRENCHES:
            picked = self._pick(getattr(message, "wrench", message))
            return picked if isinstance(picked, tuple) else (picked,)
        values = numbers_of(message, 1, len(self.channels), len(_CHANNELS))
        if len(values) == len(self.channels):
            return values
        if len(values) == 1:
            axis = "fz" if "fz" in self.channels else "tz"
            rest = math.nan if self.keep_bad else 0.0
            return [values[0] if channel == axis else rest for channel in self.channels]
        return [values[index] for index in self._indices]

    def packing(self, msgtype: str) -> Packing | None:
        if msgtype != _WRENCHES[0]:
            return None
        first, *others = places = [4 + index for index in self._indices]
        return "6d", operator.itemgetter(*places if others else [slice(first, first + 1)])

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
    """The body's orientation, from any message that holds one. Columns: x, y, z and w.

    Attributes:
        mounting_rpy: Of an `Imu` on the body. Zeros leave it to TF.
    """

    msgtype: str = _QUATERNION
    alternatives: tuple[str, ...] = (_QUATERNION, *_POSES, _IMU)
    mounting_rpy: Sequence[float] = (0.0, 0.0, 0.0)

    def cells(self, message: Message) -> Sequence[float]:
        kind, mounting = message.__msgtype__, self.mounting and self.mounting.quat_xyzw
        if kind == _QUATERNION:
            return xyzw(message.quaternion)
        if kind != _IMU:
            attitude = _pose_cells(message)[1]
        elif message.orientation_covariance.item(0) == -1:
            raise BadSampleError("field_absent", "its covariance of -1 says it has no orientation")
        else:
            attitude = xyzw(message.orientation)
            if any(self.mounting_rpy):
                mounting = rotations.from_rpy(*self.mounting_rpy)
        return rotations.multiply(attitude, rotations.conjugate(mounting)) if mounting else attitude

    def suits(self, message: Message) -> bool:
        # A driver without an attitude leaves the field at its default, often without marking it.
        return message.__msgtype__ != _IMU or (
            message.orientation_covariance.item(0) != -1 and any(xyz(message.orientation))
        )

    def sensor_frame(self, message: Message) -> str:
        if message.__msgtype__ == _IMU:
            return "" if any(self.mounting_rpy) else str(message.header.frame_id)
        return getattr(message, "child_frame_id", "")

    def value(self, cells: Sequence[float]) -> Quaternion:
        return unit_quaternion(cells)

    def message(self, stamp: int, cells: Sequence[float]) -> Message:
        header = messages.header(stamp, self.frame)
        if self.msgtype == _QUATERNION:
            return messages.new(self.msgtype, header=header, quaternion=messages.quaternion(cells))
        return _pose_message(self.msgtype, header, (0.0, 0.0, 0.0, *cells))

    def blend(self, before: Quaternion, after: Quaternion, fraction: float) -> Quaternion:
        return rotations.slerp(before, after, fraction)


@dataclass(kw_only=True)
class PoseInput(Input[Pose]):
    """A pose, from any message that holds one. Columns: x, y, z, qx, qy, qz and qw."""

    msgtype: str = _POSES[0]
    alternatives: tuple[str, ...] = _POSES

    def cells(self, message: Message) -> Sequence[float]:
        position, attitude = _pose_cells(message)
        if self.mounting:
            position, attitude = checked_pose(position + attitude).compose(self.mounting.inverse())
        return position + attitude

    def sensor_frame(self, message: Message) -> str:
        return getattr(message, "child_frame_id", "")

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


def _pose_cells(message: Message) -> tuple[Vector, Quaternion]:
    if hasattr(message, "transform"):
        return xyz(message.transform.translation), xyzw(message.transform.rotation)
    pose = getattr(message.pose, "pose", message.pose)
    return xyz(pose.position), xyzw(pose.orientation)


def _pose_message(msgtype: str, header: Message, cells: Sequence[float]) -> Message:
    pose = messages.pose(cells[:3], cells[3:])
    if msgtype.endswith("/PoseWithCovarianceStamped"):
        pose = messages.new("geometry_msgs/msg/PoseWithCovariance", pose=pose)
    return messages.new(msgtype, header=header, pose=pose)
