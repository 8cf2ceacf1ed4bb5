"""The peer of the spacecraft benchmarks: a filterpy UKF of attitude, rate and inertia."""

import itertools
import math

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from kinestate_core import rotations
from kinestate_spacecraft import SpacecraftSample
from kinestate_spacecraft.simulation.flight import Flight, Mission

_LAYOUT = np.array([[6, 9, 10], [9, 7, 11], [10, 11, 8]])


def samples_of(flight: Flight, wheels: bool = False) -> list[SpacecraftSample]:
    """Return a simulated flight as samples."""
    rows = zip(*(part.tolist() for part in flight[:5]), strict=True)
    return [
        SpacecraftSample(
            round(t * 1e9), None if math.isnan(q[0]) else q, w, u, h if wheels else None
        )
        for t, q, w, u, h in rows
    ]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array(rotations.cross(a.tolist(), b.tolist()))  # np.cross takes ten times as long


def _process(x: np.ndarray, dt: float, torque: np.ndarray, back: tuple) -> np.ndarray:
    """Take a Runge-Kutta step. The attitude is a rotation vector from a reference, which moves."""
    inertia, rate = x[_LAYOUT], x[3:6]
    inverse = np.linalg.inv(inertia)

    def slope(w: np.ndarray) -> np.ndarray:
        return inverse @ (torque - _cross(w, inertia @ w))

    a = slope(rate)
    b = slope(rate + dt / 2 * a)
    c = slope(rate + dt / 2 * b)
    final = rate + dt / 6 * (a + 2 * b + 2 * c + slope(rate + dt * c))
    turn = dt * (rate + dt / 6 * (a + b + c)) + dt * dt / 12 * _cross(rate, final)
    moved = rotations.multiply(
        rotations.from_rotvec(x[:3].tolist()), rotations.from_rotvec(turn.tolist())
    )
    return np.concatenate([rotations.to_rotvec(rotations.multiply(back, moved)), final, x[6:]])


def run_ukf(mission: Mission, samples: list[SpacecraftSample]) -> tuple[np.ndarray, np.ndarray]:
    """Return the final inertia and its sigma. Unlike ours, it is told of no bias or disturbance."""
    points = MerweScaledSigmaPoints(12, alpha=0.1, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(12, 6, mission.period, lambda x: x[:6], _process, points)
    noise = np.repeat([mission.attitude_noise, mission.rate_noise], 3) ** 2
    ukf.x = np.array([0, 0, 0, *samples[0].gyro, *mission.guess])
    ukf.P = np.diag([*noise, *[(0.15 * np.mean(mission.guess[:3])) ** 2] * 6])
    ukf.R, ukf.Q = np.diag(noise), np.diag([0.0] * 3 + [1e-20] * 3 + [0.0] * 6)
    reference = samples[0].quat_xyzw
    for before, sample in itertools.pairwise(samples):
        move = rotations.from_rotvec((ukf.x[:3] + mission.period * ukf.x[3:6]).tolist())
        reference = rotations.multiply(reference, move)
        ukf.predict(torque=np.array(before.torque), back=rotations.conjugate(move))
        seen = rotations.multiply(rotations.conjugate(reference), sample.quat_xyzw)
        ukf.update(np.array([*rotations.to_rotvec(seen), *sample.gyro]))
    return ukf.x[6:], np.sqrt(ukf.P.diagonal()[6:])
