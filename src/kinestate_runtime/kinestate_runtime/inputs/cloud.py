"""Inputs for a range sensor: its frames, and its pose as a matrix."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinestate_core import BadSampleError, ParameterError, param, rotations
from kinestate_core.transforms import Pose
from kinestate_core.types import Array
from kinestate_runtime import clouds, depth, messages
from kinestate_runtime.clouds import RangeFrame
from kinestate_runtime.depth import Camera
from kinestate_runtime.inputs.base import Input, check_numbers
from kinestate_runtime.inputs.geometry import PoseInput, checked_pose
from kinestate_runtime.messages import Message
from kinestate_runtime.settings import StreamSettings

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_DEEPEST = 100.0  # m; no depth camera sees most of its image further away
_WIDEST_POINT = 7  # columns, as of x, y, z with a normal and an intensity; more make an image
_RIGID = 2e-3  # passes a rotation that was typed with three decimals


@dataclass(frozen=True, kw_only=True)
class CloudSettings(StreamSettings):
    """For an estimator that reads a range sensor."""

    cloud_unit: str = param(
        "m", "Unit of a cloud's x, y and z, and of a depth image in floats.", choices=tuple(_METRES)
    )
    intrinsics: tuple[float, ...] = param(
        (), "fx, fy, cx and cy, for depth frames that bring none.", unit="pixels", length=4
    )
    depth_scale: float = param(
        0.001, "One count of a 16-bit depth image.", unit="m", low=1e-9, high=1.0
    )

    def check(self) -> None:
        super().check()
        if not all(focal > 0 for focal in self.intrinsics[:2]):
            raise ParameterError("parameter 'intrinsics' must have a positive fx and fy")


@dataclass(kw_only=True)
class RangeInput(Input[RangeFrame]):
    """A `PointCloud2`, depth `Image` or `LaserScan`, as read-only points in metres.

    A cloud's points are a strided view of the message where its layout and unit allow. The first
    column holds a frame in each cell: points, (n, 3) or (rows, columns, 3), a depth image or a
    `RangeFrame`. A second may hold the points' times.
    """

    settings: CloudSettings
    msgtype: str = clouds.MSGTYPE
    alternatives: tuple[str, ...] = (depth.IMAGE, clouds.SCAN)
    columns: tuple[str, ...] = ("points",)
    depth: int = 5

    def __post_init__(self) -> None:
        self._camera: Camera | None = None
        if self.settings.intrinsics:
            fx, fy, cx, cy = self.settings.intrinsics
            self._camera = Camera(fx, fy, cx, cy)
        self._rectified, self._info_topic = False, ""
        self._concerns: dict[str, str] = {}  # about the latest frame

    def connect(self, topic: str, msgtype: str) -> tuple[str, str] | None:
        if msgtype != depth.IMAGE:
            return None
        folder, _, name = topic.rpartition("/")
        self._rectified, self._info_topic = "rect" in name, f"{folder}/camera_info"
        return self._info_topic, depth.CAMERA_INFO

    def accompany(self, message: Message) -> None:
        self._camera = depth.camera_of(message, self._rectified) or self._camera

    def suits(self, message: Message) -> bool:
        return message.__msgtype__ != depth.IMAGE or message.encoding in depth.ENCODINGS

    def read(self, message: Message, stamp: int) -> RangeFrame:
        self._concerns = {}
        if message.__msgtype__ == clouds.SCAN:
            points, times = clouds.decode_scan(message)
            return RangeFrame(clouds.read_only(points), self._times(0, times, len(points)))
        cells = self.cells(message)
        if clouds.seems_swapped(cells[0]):
            cells = self.cells(dataclasses.replace(message, is_bigendian=not message.is_bigendian))
            self._concerns["byte order"] = (
                "its is_bigendian is wrong, so it is read in the other byte order; mend the driver"
            )
        if message.__msgtype__ == depth.IMAGE:
            return self._from_image(cells[0])
        return self._from_points(cells[0], cells[1], messages.stamp_of(message))

    def cells(self, message: Message) -> Sequence[Any]:
        if message.__msgtype__ == depth.IMAGE:
            return (depth.decode(message),)
        return (clouds.decode(message), clouds.decode_times(message))

    def value(self, cells: Sequence[Any]) -> RangeFrame:
        self._concerns = {}
        frame, times, *_ = cells[0] if isinstance(cells[0], RangeFrame) else (*cells, None)
        frame = _real_array(frame, "the points")
        if frame.ndim == 2 and min(frame.shape) > _WIDEST_POINT:
            clouds.check_count(frame.size)
            return self._from_image(frame)
        return self._from_points(frame, times if isinstance(times, np.ndarray) else None, 0)

    def message(self, stamp: int, cells: Sequence[Any]) -> Message:
        timed = {"time": np.ravel(cells[1])} if cells[1:] and np.ndim(cells[1]) else {}
        return clouds.cloud_message(stamp, self.frame, cells[0], **timed)

    def concerns(self) -> Mapping[str, str]:
        return {f"{self.name} {k}": f"{self.name}: {text}" for k, text in self._concerns.items()}

    def _from_points(self, points: Any, times: Any, stamp: int) -> RangeFrame:
        if points.ndim not in (2, 3) or points.shape[-1] != 3:
            raise BadSampleError("malformed", f"the points have shape {points.shape}, not (n, 3)")
        clouds.check_count(points.size // 3)
        points = points.reshape(-1, 3)
        with np.errstate(all="ignore"):
            if points.dtype not in (np.float32, np.float64):
                points = points.astype(np.float64)
            if (scale := _METRES[self.settings.cloud_unit]) != 1.0:
                points = points * scale
        return RangeFrame(clouds.read_only(points), self._times(stamp, times, len(points)))

    def _from_image(self, depths: Any) -> RangeFrame:
        if self._camera is None:
            source = f"publish {self._info_topic}, or " if self._info_topic else ""
            raise BadSampleError(
                "no_intrinsics", f"a depth image needs its camera; {source}set intrinsics"
            )
        scale = self.settings.depth_scale
        if depths.dtype.kind == "f":
            scale, some = _METRES[self.settings.cloud_unit], clouds.sample(depths)
            some = some[np.isfinite(some)]
            if (some := some[some > 0]).size and (usual := np.median(some)) * scale > _DEEPEST:
                self._concerns["unit"] = (
                    f"its depths are around {usual:.0f}, so the image seems to be in millimetres; "
                    "set cloud_unit to mm"
                )
        return RangeFrame(clouds.read_only(depth.to_points(depths, self._camera, scale)))

    def _times(self, stamp: int, times: Any, count: int) -> Any:
        if times is None:
            return None
        times = _real_array(times, "the points' times").reshape(-1)
        if len(times) != count:
            raise BadSampleError("malformed", f"it has {len(times)} times for {count} points")
        try:
            after = clouds.seconds_after(stamp, times)
        except ValueError as error:
            self._concerns["times"] = f"the points' own times are not used: {error}"
            return None
        return after if after.any() else None


@dataclass(kw_only=True)
class MatrixPoseInput(PoseInput):
    """A `PoseStamped` whose one column holds a rigid 4 x 4 matrix in each cell, in metres."""

    columns: tuple[str, ...] = ("sensor_pose",)

    def cells(self, message: Message) -> Sequence[Any]:
        pose = checked_pose(super().cells(message))
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = rotations.to_matrix(pose.quat_xyzw), pose.position
        return (matrix,)

    def value(self, cells: Sequence[Any]) -> Pose:
        matrix = _real_array(cells[0], "the pose").astype(np.float64)
        if matrix.shape != (4, 4):
            raise BadSampleError("malformed", f"the pose has shape {matrix.shape}, not (4, 4)")
        check_numbers("an entry of the pose", matrix.ravel().tolist(), 1e9)
        if complaint := _not_rigid(matrix):
            raise BadSampleError("bad_pose", f"the pose is not rigid: {complaint}")
        return checked_pose((*matrix[:3, 3].tolist(), *rotations.from_matrix(matrix[:3, :3])))

    def message(self, stamp: int, cells: Sequence[Any]) -> Message:
        position, quat_xyzw = self.value(cells)
        return super().message(stamp, (*position, *quat_xyzw))


def _real_array(cell: object, what: str) -> Any:
    array = np.asarray(cell)
    if array.dtype.kind not in "fiu":
        raise BadSampleError("malformed", f"{what} must be real numbers, not {array.dtype}")
    return array


def _not_rigid(matrix: Array) -> str:
    """Say why a 4 x 4 matrix is not a rotation and a shift; nothing if it is."""
    rotation, last = matrix[:3, :3], (0.0, 0.0, 0.0, 1.0)
    if np.abs(matrix[3] - last).max() > _RIGID:
        transposed = np.abs(matrix[:, 3] - last).max() <= _RIGID
        return "its last row is not 0 0 0 1" + ("; it seems to be transposed" if transposed else "")
    if np.abs(rotation.T @ rotation - np.eye(3)).max() > _RIGID:
        return "it scales or shears"
    return "it mirrors" if np.linalg.det(rotation) < 0 else ""
