"""Drives the estimator through simulated scenes."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_core.transforms import Pose
from kinestate_modal import ModalEstimator, ModalParams, ModalSample, Scan
from kinestate_modal.simulation import Recording, simulate


def pose_of(matrix):
    return Pose(tuple(matrix[:3, 3]), tuple(Rotation.from_matrix(matrix[:3, :3]).as_quat()))


def matrix_of(shift, rotvec):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(rotvec).as_matrix(), shift
    return matrix


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def lasting(scene, duration):
    return dataclasses.replace(scene, duration=duration)


def samples(recording, pose_error=lambda index: np.eye(4)):
    for index, frame in enumerate(recording.frames()):
        scan = Scan(
            frame.points, pose_of(frame.pose @ pose_error(index)), frame.sensor, frame.times
        )
        forced = index and recording.scene.motion.force
        yield ModalSample(
            frame.stamp, [scan], recording.truth.forces[index - 1] if forced else None
        )


def estimator_for(recording, **params):
    sensors = recording.scene.sensors
    usual = {"range_noise": sensors[0].range_noise, "sensors": len(sensors)}
    return ModalEstimator(ModalParams(**usual | params), recording.prior)


class Result(NamedTuple):
    recording: Recording
    estimates: list

    @property
    def modes(self):
        return self.estimates[-1].modes

    @property
    def frequency_error(self):
        true = np.delete(self.recording.truth.omega[-1], list(self.recording.scene.left_out))
        return self.modes.omega - true

    @property
    def worst_frequency(self):
        return np.abs(self.frequency_error / self.modes.omega)[self.modes.identified].max()

    @property
    def frequency_sigmas(self):
        return np.abs(self.frequency_error / self.modes.omega_sigma)[self.modes.identified]

    def true_deflection(self, rows):
        coefficients = self.recording.truth.coefficients[rows]
        return np.tensordot(coefficients, self.recording.scene.structure.modes, 1)

    def shape_error(self, rows=slice(-50, None)):
        """The RMS error of the surface, as a share of its RMS deflection."""
        found = [e.shape.deflection(self.recording.prior) for e in self.estimates[rows]]
        return rms(found - self.true_deflection(rows)) / rms(self.true_deflection(rows))

    def shape_sigmas(self, rows=slice(-50, None)):
        """The RMS error of the surface over its RMS sigma."""
        sigma = [e.shape.deflection_sigma(self.recording.prior) for e in self.estimates[rows]]
        return self.shape_error(rows) * 3**0.5 * rms(self.true_deflection(rows)) / rms(sigma)


def feed(recording, sequence=None, **params):
    estimator = estimator_for(recording, **params)
    sequence = samples(recording) if sequence is None else sequence
    return Result(recording, [estimator.update(sample) for sample in sequence])


def run(scene, seed=0, **params):
    return feed(simulate(scene, seed), **params)
