"""Depth images (REP 118), and the camera model that turns their pixels into points."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core import BadSampleError
from kinestate_core.types import Array
from kinestate_runtime import clouds, messages
from kinestate_runtime.clouds import Points
from kinestate_runtime.messages import Message

IMAGE, CAMERA_INFO = "sensor_msgs/msg/Image", "sensor_msgs/msg/CameraInfo"
ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}

_FISHEYE = ("equidistant", "fisheye")
_ITERATIONS = 50  # of the fixed point that undoes a lens's distortion
_CONVERGED = 0.05  # pixels; a ray that is further from its own pixel gives no point


class Camera(NamedTuple):
    """A pinhole in pixels, with OpenCV's distortion coefficients.

    Attributes:
        size: The width and height that it holds for, or nothing if it holds for any image.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    size: tuple[int, ...] = ()
    distortion: tuple[float, ...] = ()
    fisheye: bool = False


def decode(message: Message) -> NDArray[Any]:
    """Return an image's pixels as a view, (height, width), in the byte order that it states."""
    if (kind := ENCODINGS.get(message.encoding)) is None:
        raise BadSampleError(
            "malformed", f"the image is {message.encoding!r:.40}, and a depth is 16UC1 or 32FC1"
        )
    dtype = np.dtype(kind).newbyteorder(">" if message.is_bigendian else "<")
    height, width = int(message.height), int(message.width)
    clouds.check_count(height * width)
    if height * width == 0:
        return np.empty((0, 0), dtype)
    data = np.frombuffer(message.data, np.uint8)
    step = clouds.row_step("image", height, width * dtype.itemsize, int(message.step), data.size)
    return np.ndarray((height, width), dtype, data, 0, (step, dtype.itemsize))


def camera_of(info: Message, rectified: bool) -> Camera | None:
    """Return the camera of a `CameraInfo`'s raw or rectified images; None if it is uncalibrated."""
    d, k, p = (_either_case(info, name) for name in "dkp")
    rectified = (rectified and p[0] > 0) or not k[0] > 0
    fx, fy, cx, cy = (p[0], p[5], p[2], p[6]) if rectified else (k[0], k[4], k[2], k[5])
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy)):
        return None
    roi = info.roi
    size = (roi.width, roi.height) if roi.width and roi.height else (info.width, info.height)
    fisheye = info.distortion_model in _FISHEYE and not rectified
    distortion = tuple(d) if any(d) and not rectified else ()
    return Camera(fx, fy, cx - roi.x_offset, cy - roi.y_offset, size, distortion, fisheye)


def to_points(depths: NDArray[Any], camera: Camera, scale: float) -> Points:
    """Return an image's points, row after row: x right, y down, z forward.

    Args:
        depths: Along z. What is zero, negative or not finite gives a zero or NaN point.
        camera: Its camera.
        scale: Metres in a unit of `depths`.
    """
    points = np.empty((depths.size, 3), np.float32)
    if depths.size:
        x, y = _rays(camera, *depths.shape)
        with np.errstate(all="ignore"):
            z = np.multiply(depths, scale, dtype=np.float32).ravel()
            if depths.dtype.kind != "u":
                np.maximum(z, 0, out=z)
            np.multiply(z, x, out=points[:, 0])
            np.multiply(z, y, out=points[:, 1])
        points[:, 2] = z
    return points


def image_messages(
    stamp: int, frame: str, depths: NDArray[Any], intrinsics: Sequence[float]
) -> tuple[Message, Message]:
    """Return the `Image` and `CameraInfo` of depths in mm (uint16) or m, for fx, fy, cx, cy."""
    whole = depths.dtype.kind == "u"
    pixels = np.ascontiguousarray(depths, "<u2" if whole else "<f4")
    fx, fy, cx, cy = intrinsics
    shared = {"header": messages.header(stamp, frame), "height": len(pixels)}
    shared["width"] = pixels.shape[1]
    image = messages.new(
        IMAGE,
        encoding="16UC1" if whole else "32FC1",
        step=pixels.strides[0],
        data=pixels.view(np.uint8),
        **shared,
    )
    projection = np.array([[fx, 0, cx, 0], [0, fy, cy, 0], [0, 0, 1, 0]])
    return image, messages.new(CAMERA_INFO, k=projection[:, :3], p=projection, **shared)


def _either_case(info: Message, name: str) -> list[float]:
    """Return a matrix of a `CameraInfo`, which ROS 1 names in capitals."""
    return list(map(float, getattr(info, name if hasattr(info, name) else name.upper())))


@functools.lru_cache(maxsize=8)
def _rays(camera: Camera, height: int, width: int) -> NDArray[np.float32]:
    """Return x / z and y / z of every pixel, (2, height * width)."""
    full_width, full_height = camera.size if camera.size and all(camera.size) else (width, height)
    binning = full_width / width
    # Drivers that decimate pad the image by a few pixels, but never change its proportions.
    if not math.isclose(binning, full_height / height, rel_tol=0.02):
        raise BadSampleError(
            "malformed",
            f"the image is {width} x {height}, and its camera_info {full_width} x {full_height}",
        )
    rows, columns = (np.indices((height, width)).reshape(2, -1) + 0.5) * binning - 0.5
    seen = np.array([(columns - camera.cx) / camera.fx, (rows - camera.cy) / camera.fy])
    rays = seen
    with np.errstate(all="ignore"):
        if camera.distortion or camera.fisheye:
            for _ in range(_ITERATIONS):
                gain, shift = _distortion(camera, rays)
                error = np.abs(rays * gain + shift - seen).max(axis=0) * camera.fx
                if not (error > _CONVERGED / 10).any():
                    break
                rays = (seen - shift) / gain
            rays = np.where(error <= _CONVERGED, rays, np.nan)
        return rays.astype(np.float32)


def _distortion(camera: Camera, rays: Array) -> tuple[Array, Array | float]:
    """Return the lens's radial gain and tangential shift: it shows a ray at gain * ray + shift."""
    x, y = rays
    r2 = x * x + y * y
    if camera.fisheye:
        radius = np.maximum(np.sqrt(r2), 1e-12)
        angle = np.arctan(radius)
        return angle / radius * np.polyval([*camera.distortion[3::-1], 1.0], angle**2), 0.0
    k1, k2, p1, p2, k3, k4, k5, k6 = (*camera.distortion, *[0.0] * 8)[:8]
    gain = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    along_x, along_y = p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y)
    return gain, np.array([2 * p1 * x * y + along_x, 2 * p2 * x * y + along_y])
