"""What a recording gives before any tracking: a model if there is none, else a sensor's pose."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from kinestate_core import InputError, rotations
from kinestate_core.stamps import SECOND
from kinestate_core.transforms import Pose
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.survey.learning import Survey, learn
from kinestate_modal.common.survey.registration import Registration, register
from kinestate_modal.common.survey.rest_view import RestView
from kinestate_modal.samples import ModalSample, Points, Scan

_FIXED = 0.01  # rad, and share of the range: jitter in a given pose that the estimator can absorb


def learn_model(samples: Iterable[ModalSample], sensor: int = 0) -> Survey:
    """Find the surface that vibrates before a sensor, and its modes.

    Args:
        samples: A list, or something else that can be looped over again.
        sensor: Whose scans to use. It may move a little, if they have its pose.

    Returns:
        The findings, with times from the first scan and the model in the frame of the poses.

    Raises:
        InputError: There are too few scans, or their points make no surface.
    """
    frames = _Frames(samples, sensor, follow=True)
    survey = learn(frames, frames.sweep())
    if (model := survey.model) is None:
        return survey
    turn, shift = frames.pose[:3, :3].T, frames.pose[:3, 3]
    moved = {"vertices": model.vertices @ turn + shift, "modes": model.modes @ turn}
    return survey._replace(
        model=dataclasses.replace(model, **moved), placed=(frames.pose != np.eye(4)).any()
    )


def find_pose(model: ModalModel, samples: Iterable[ModalSample], sensor: int = 0) -> Registration:
    """Find where a fixed sensor is, starting from the rough pose in its scans.

    Args:
        model: The structure, which may vibrate or be still.
        samples: A list, or something else that can be looped over again.
        sensor: Which one.

    Raises:
        InputError: The sensor moves, or the model is not to be found near the rough pose.
    """
    frames = _Frames(samples, sensor, follow=False)
    view = RestView(frames)
    if frames.turned + frames.shifted / np.median(view.ranges) > _FIXED:
        raise InputError(
            f"the sensor moves, by {frames.shifted:.2g} m and {frames.turned:.2g} rad, and only a "
            "fixed pose can be calibrated; use a part of the recording in which it stands still"
        )
    return register(view, model, frames.pose)


class _Frames:
    """One sensor's scans as times and points. The identity stands for a pose that is not known.

    Args:
        samples: Of all sensors.
        sensor: Which one.
        follow: Whether to move each scan into the sensor's frame at `pose`.

    Attributes:
        pose: The first that is known, 4 x 4.
        shifted: The farthest that the sensor has been from it, m.
        turned: The same for its attitude, rad.
    """

    def __init__(self, samples: Iterable[ModalSample], sensor: int, follow: bool) -> None:
        if iter(samples) is samples:
            samples = list(samples)
        self._samples, self._sensor, self._follow = samples, sensor, follow
        self._first, self.shifted, self.turned = Pose(), 0.0, 0.0

    @property
    def pose(self) -> Array:
        return _matrix(self._first)

    def __iter__(self) -> Iterator[tuple[float, Points]]:
        start = None
        for stamp, scan in self._scans():
            start = stamp if start is None else start
            yield (stamp - start) / SECOND, self._points(scan)

    def sweep(self) -> tuple[Points, Points] | None:
        """Return the points and their own times of the first scan, if it has such times."""
        scan = next((scan for _, scan in self._scans() if len(scan.points)), None)
        return None if scan is None or scan.times is None else (scan.points, scan.times)

    def _scans(self) -> Iterator[tuple[int, Scan]]:
        for sample in self._samples:
            yield from (
                (sample.stamp, scan) for scan in sample.scans if scan.sensor == self._sensor
            )

    def _points(self, scan: Scan) -> Points:
        if self._first == Pose():
            self._first = scan.pose
        if scan.pose in (Pose(), self._first):
            return scan.points
        motion = self._first.inverse().compose(scan.pose)
        self.shifted = max(self.shifted, rotations.norm(motion.position))
        self.turned = max(self.turned, rotations.norm(rotations.to_rotvec(motion.quat_xyzw)))
        if not self._follow:
            return scan.points
        matrix, points = _matrix(motion), scan.points[scan.points.any(axis=1)]
        with np.errstate(all="ignore"):
            return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def _matrix(pose: Pose) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotations.to_matrix(pose.quat_xyzw), pose.position
    return matrix
