"""A depth camera: where it is, when it looks, and what is wrong with its images."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinestate_core.types import Array
from kinestate_modal.simulation.raycast import depth_image

_OUTLIER_RANGES = (0.3, 1.7)  # times the true range
_WAVES = 5  # cosines along each side of the image, in a smooth error
_EDGE = 0.03  # a step between neighbouring pixels, as a share of the depth, that mixes them


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensor:
    """A pinhole range sensor with x right, y down and z forward.

    Attributes:
        pose: Sensor to structure, 4 x 4, or a function of the time in s that returns it.
        period: Between frames, s.
        start: Time of the first frame, s. Give each of several sensors its own.
        jitter: Each later frame is late by up to this share of the period, below 1.
        width: Pixels in a row.
        height: Rows.
        field_of_view: Across a row, rad.
        range_noise: Sigma of the Gaussian noise along each ray, as a share of the range.
        outliers: Share of the returns that lie anywhere from 0.3 to 1.7 times the true range.
        background: Depth of a wall that fills the image, m; infinite for none.
        blank: Share of the frames that have no return at all.
        warp: RMS of a smooth error of the image that never changes, as a share of the range.
        shared_noise: The same, for one that changes from frame to frame.
        shared_memory: The correlation of that error between one frame and the next.
        flying: Share of the pixels at a step in depth that lie anywhere between its two sides.
        depth_step: Depths are rounded to this, m; 0 for none.
        sweep: The time from the first column to the last, s, as for a spinning LiDAR.
    """

    pose: Array | Callable[[float], Array]
    period: float
    start: float = 0.0
    jitter: float = 0.0
    width: int = 30
    height: int = 30
    field_of_view: float = math.radians(80)
    range_noise: float = 0.01
    outliers: float = 0.0
    background: float = math.inf
    blank: float = 0.0
    warp: float = 0.0
    shared_noise: float = 0.0
    shared_memory: float = 0.7
    flying: float = 0.0
    depth_step: float = 0.0
    sweep: float = 0.0

    def times(self, duration: float, rng: np.random.Generator) -> Array:
        """Return the times of the frames that are due before `duration`, s, to the microsecond."""
        count = max(0, math.ceil((duration - self.start) / self.period - 1e-9))
        late = self.jitter * rng.random(count)
        late[:1] = 0.0
        return np.asarray(self.start + self.period * (np.arange(count) + late)).round(6)

    def pose_at(self, t: float) -> Array:
        """Return the matrix from sensor to structure at a time in s."""
        pose: Array = np.array(self.pose(t) if callable(self.pose) else self.pose, float)
        return pose

    def smooth_errors(self, frames: int, rng: np.random.Generator) -> Array:
        """Draw each frame's warp and shared noise, as amplitudes of cosines across the image."""
        order = np.add.outer(np.arange(_WAVES), np.arange(_WAVES))
        size = 1 / (1 + order) / np.linalg.norm(1 / (1 + order))
        fixed, shared = np.split(size * rng.standard_normal((frames + 1, _WAVES, _WAVES)), [1])
        fresh = math.sqrt(1 - self.shared_memory**2)
        for frame in range(1, frames):
            shared[frame] = self.shared_memory * shared[frame - 1] + fresh * shared[frame]
        return np.asarray(self.warp * fixed / np.linalg.norm(fixed) + self.shared_noise * shared)

    def delays(self) -> Array:
        """Return how long after the frame's time each column is taken, s."""
        return np.linspace(0.0, self.sweep, self.width)

    def scan(
        self,
        t: float,
        vertices: Array | Callable[[float], Array],
        faces: NDArray[np.int64],
        rng: np.random.Generator,
        smooth: Array | None = None,
    ) -> NDArray[np.float32]:
        """Return the image of a mesh, row by row: (n, 3) in the sensor's frame, NaN for no return.

        Args:
            t: The time, s.
            vertices: Of the deflected mesh, in the structure's frame, (v, 3), m; or a function
                that gives them so many seconds later.
            faces: Vertex indices, (f, 3).
            rng: The source of the noise.
            smooth: This frame's entry of `smooth_errors`.
        """
        points = np.full((self.height, self.width, 3), np.nan, np.float32)
        if rng.random() >= self.blank:
            pose, pitch = self.pose_at(t), 2 * math.tan(self.field_of_view / 2) / self.width
            depth, delays = np.empty((self.height, self.width)), self.delays()
            for delay in np.unique(delays).tolist():
                mesh = vertices(delay) if callable(vertices) else vertices
                seen = (mesh - pose[:3, 3]) @ pose[:3, :3]
                image = depth_image(seen, faces, self.width, self.height, pitch)
                np.copyto(depth, image, where=delays == delay)
            depth = np.minimum(depth, self.background)
            depth[np.isinf(depth)] = np.nan
            depth = self._measured(depth, rng, smooth)
            x, y = (pitch * (np.arange(n) - (n - 1) / 2) for n in (self.width, self.height))
            points[..., 0], points[..., 1], points[..., 2] = depth * x, depth * y[:, None], depth
        return points.reshape(-1, 3)

    def _measured(self, depth: Array, rng: np.random.Generator, smooth: Array | None) -> Array:
        """Return an exact depth image with the sensor's faults."""
        error = 1 + self.range_noise * rng.standard_normal(depth.shape)
        if smooth is not None and smooth.any():
            error += _cosines(self.height) @ smooth @ _cosines(self.width).T
        if self.outliers:
            wild = rng.random(depth.shape) < self.outliers
            error[wild] = rng.uniform(*_OUTLIER_RANGES, int(wild.sum()))
        if self.flying:
            around = np.pad(depth, 1, mode="edge")
            sides = [around[1:-1, 2:], around[1:-1, :-2], around[2:, 1:-1], around[:-2, 1:-1]]
            steps = np.nan_to_num(np.array(sides) - depth)
            step = np.take_along_axis(steps, np.abs(steps).argmax(axis=0)[None], 0)[0]
            mixed = (np.abs(step) > _EDGE * depth) & (rng.random(depth.shape) < self.flying)
            depth = depth + mixed * step * rng.random(depth.shape)
        depth = depth * error
        return self.depth_step * np.round(depth / self.depth_step) if self.depth_step else depth


def _cosines(pixels: int) -> Array:
    """Return the first cosines along a side of the image, each with an RMS of 1: (pixels, n)."""
    waves = np.cos(np.outer(np.arange(pixels) + 0.5, np.arange(_WAVES)) * math.pi / pixels)
    return np.asarray(waves * np.where(np.arange(_WAVES), math.sqrt(2), 1.0), float)


def look_at(position: ArrayLike, target: ArrayLike, up: ArrayLike = (0.0, 0.0, 1.0)) -> Array:
    """Return the 4 x 4 pose of a sensor that faces a point, with `up` at the top of its image."""
    forward = np.asarray(target, float) - np.asarray(position, float)
    right = np.cross(forward, np.asarray(up, float))
    if not right.any():
        raise ValueError("a sensor cannot look along its own 'up'")
    axes = np.column_stack([right, np.cross(forward, right), forward])
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes / np.linalg.norm(axes, axis=0), position
    return pose


def swaying(
    position: ArrayLike,
    target: ArrayLike,
    sway: ArrayLike,
    period: float,
    up: ArrayLike = (0.0, 0.0, 1.0),
) -> Callable[[float], Array]:
    """Return the pose over time of a sensor at position + sway sin(2 pi t / period)."""
    middle, reach = np.asarray(position, float), np.asarray(sway, float)
    return lambda t: look_at(middle + reach * math.sin(2 * math.pi * t / period), target, up)
