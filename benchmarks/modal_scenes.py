"""Runs the modal estimator on simulated scenes, for the benchmarks."""

from collections.abc import Iterator

from scipy.spatial.transform import Rotation

from kinestate_core.transforms import Pose
from kinestate_modal import ModalEstimator, ModalParams, ModalSample, Scan
from kinestate_modal.simulation import Recording


def pose_of(matrix) -> Pose:
    """Return a 4 x 4 matrix as a pose."""
    return Pose(tuple(matrix[:3, 3]), tuple(Rotation.from_matrix(matrix[:3, :3]).as_quat()))


def samples(recording: Recording) -> Iterator[ModalSample]:
    """Yield a recording's frames as samples."""
    for frame in recording.frames():
        scan = Scan(frame.points, pose_of(frame.pose), frame.sensor, frame.times)
        yield ModalSample(frame.stamp, [scan])


def estimator_for(recording: Recording, **params) -> ModalEstimator:
    """Return an estimator that knows the recording's prior model and its sensors' noise."""
    sensors = recording.scene.sensors
    given = ModalParams(range_noise=sensors[0].range_noise, sensors=len(sensors), **params)
    return ModalEstimator(given, recording.prior)
