"""A cantilever plate that is tapped before a depth camera with every fault, for the calibration."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_core import rotations
from kinestate_core.transforms import Pose
from kinestate_modal import ModalModel, ModalSample, Scan
from kinestate_modal.simulation import Sensor, look_at

LENGTH, WIDTH = 0.6, 0.3
POLES = 2 * np.pi * np.array([1.9, 5.2, 9.1]) * (1j - np.array([0.015, 0.01, 0.008]))
SIZES = np.array([0.012, 0.008, 0.006])  # m
CAMERA = Sensor(
    pose=look_at((0.2, -0.3, 1.0), (0.3, 0.0, 0.0), (0.1, 1.0, 0.0)),
    period=1 / 30,
    width=64,
    height=48,
    field_of_view=0.8,
    range_noise=0.002,
    background=1.4,
    flying=0.5,
    outliers=0.01,
    depth_step=0.001,
    warp=0.001,
    shared_noise=0.0002,
)


def heights(vertices):
    s, across = vertices[:, 0] / LENGTH, 2 * vertices[:, 1] / WIDTH
    return np.array([s**2, s * across, s**2 * (4 * s - 3)])


def plate():
    x, y = np.meshgrid(np.linspace(0, LENGTH, 13), np.linspace(-0.5, 0.5, 5) * WIDTH, indexing="ij")
    vertices = np.c_[x.ravel(), y.ravel(), np.zeros(x.size)]
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[corner + np.array([0, 5, 6]), corner + np.array([0, 6, 1])]
    modes = heights(vertices)[..., None] * [0, 0, 1]
    return ModalModel(vertices, faces, modes, POLES.imag, -POLES.real)


def taps(*times):
    """Return the coefficients as a function of time, after blows at these times."""

    def motion(t):
        since = t - np.array(times)[:, None]
        signs = (-1.0) ** np.outer(np.arange(len(times)), np.arange(3))
        return (SIZES * signs * np.exp(POLES * since.clip(0)).imag).sum(axis=0)

    return motion


def pose_of(matrix):
    return Pose(tuple(matrix[:3, 3].tolist()), rotations.from_matrix(matrix[:3, :3]))


def film(motion, seconds=6.0, model=None, seed=0, **camera):
    """Return the samples, with the camera's true pose."""
    model, sensor = model or plate(), dataclasses.replace(CAMERA, **camera)
    rng = np.random.default_rng(seed)
    times, samples = sensor.times(seconds, rng), []
    for t, smooth in zip(times, sensor.smooth_errors(len(times), rng), strict=True):

        def mesh(delay, t=t):
            return model.vertices + np.tensordot(motion(t + delay), model.modes, 1)

        points = sensor.scan(t, mesh, model.faces, rng, smooth)
        samples.append(ModalSample(round(t * 1e9), [Scan(points, pose_of(sensor.pose_at(t)))]))
    return samples


def with_scans(samples, change):
    return [sample._replace(scans=[change(sample.scans[0])]) for sample in samples]


def rough(matrix, seed, distance=0.1):
    """Return a pose that is off by this distance and by 10 degrees."""
    shift, turn = (v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 3)))
    guess = matrix.copy()
    guess[:3, 3] += distance * shift
    guess[:3, :3] = guess[:3, :3] @ Rotation.from_rotvec(np.radians(10) * turn).as_matrix()
    return guess
