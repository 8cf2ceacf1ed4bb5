"""Inputs for a range sensor: its `PointCloud2`, and its pose as a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinestate_core import BadSampleError, param, rotations
from kinestate_core.transforms import Pose
from kinestate_core.types import Array
from kinestate_runtime import clouds
from kinestate_runtime.clouds import Points
from kinestate_runtime.inputs.base import Input, check_numbers
from kinestate_runtime.inputs.geometry import PoseInput, checked_pose
from kinestate_runtime.messages import Message
from kinestate_runtime.settings import StreamSettings

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_RIGID = 2e-3  # passes a rotation that was typed with three decimals


@dataclass(frozen=True, kw_only=True)
class CloudSettings(StreamSettings):
    """For an estimator that reads a `PointCloud2`."""

    cloud_unit: str = param("m", "Unit of the cloud's x, y and z.", choices=tuple(_METRES))


@dataclass(kw_only=True)
class CloudInput(Input[Points]):
    """The points of a `PointCloud2`: (n, 3), float32 or float64, in metres, read-only.

    The value is a strided view of the message where its layout and unit allow. No pass is made
    over the points, so NaN, infinities and zero returns are still there for the reader to skip.
    The one column holds a frame's (n, 3) array, or (rows, columns, 3), in each cell.
    """

    settings: CloudSettings
    msgtype: str = clouds.MSGTYPE
    columns: tuple[str, ...] = ("points",)
    depth: int = 5

    def cells(self, message: Message) -> Sequence[Points]:
        return (clouds.decode(message),)

    def value(self, cells: Sequence[Any]) -> Points:
        points = _real_array(cells[0], "the points")
        if points.ndim not in (2, 3) or points.shape[-1] != 3:
            raise BadSampleError("malformed", f"the points have shape {points.shape}, not (n, 3)")
        clouds.check_count(points.size // 3)
        points = points.reshape(-1, 3)
        with np.errstate(all="ignore"):
            if points.dtype not in (np.float32, np.float64):
                points = points.astype(np.float64)
            if (scale := _METRES[self.settings.cloud_unit]) != 1.0:
                points = points * scale
        return clouds.read_only(points)

    def message(self, stamp: int, cells: Sequence[Any]) -> Message:
        return clouds.cloud_message(stamp, self.frame, cells[0])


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
