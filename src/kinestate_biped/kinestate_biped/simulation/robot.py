"""The Table I robot following a plan: its joints, its masses and the ground's force on it.

The motion is prescribed, and the force follows from Newton's and Euler's laws for seven point
masses. `table1.urdf` describes the same robot. Table I gives no masses of links; these are ours.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from kinestate_biped.simulation.plan import HALF_STANCE, Plan, Walk, ease
from kinestate_core.types import GRAVITY, Array

MASS, HEIGHT = 114.0, 0.69
JOINTS = ("hip_yaw", "hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
CORNERS = np.array([[0.12, 0.075, 0], [0.12, -0.075, 0], [-0.12, 0.075, 0], [-0.12, -0.075, 0]])

_THIGH, _SHANK, _ANKLE, _HIP_DROP, _TRUNK_RISE = 0.28, 0.27, 0.124, 0.07, 0.16  # m
_MASSES = np.array([80.0, 8.0, 5.0, 4.0, 8.0, 5.0, 4.0])  # trunk; thigh, shank and foot twice
_PUSH, _PUSH_TIME = 60.0, 0.3  # N, s


class Motion(NamedTuple):
    """The robot at n times, in the world.

    Attributes:
        base: (n, 3) position of the IMU, m.
        attitude: The base's.
        feet: Each sole's attitude.
        com: (n, 3) centre of mass without the payload, m.
        joints: (n, 2, 6) angles in the order of `JOINTS`, rad.
        force: (n, 3) of the ground on both feet, N.
        cells: (n, 2, 4) normal force at each corner, N.
    """

    base: Array
    attitude: Rotation
    feet: list[Rotation]
    com: Array
    joints: Array
    force: Array
    cells: Array


def acceleration(path: Array, rate: float) -> Array:
    """Return the second derivative along the first axis."""
    inner = np.diff(path, 2, axis=0) * rate**2
    return np.concatenate([inner[:1], inner, inner[-1:]])


def _fade(values: Array, rate: float, time_constant: float) -> Array:
    k = -np.expm1(-1 / (rate * time_constant))
    return np.asarray(values[0] + lfilter([k], [1, k - 1], values - values[0], axis=0))


def _base_path(walk: Walk, plan: Plan, rng: np.random.Generator) -> Array:
    """Follow the pendulum's path, with a tracking error and a bounce after each landing."""
    lag = np.sqrt(HEIGHT / GRAVITY)
    stray = rng.normal(size=plan.zmp.shape) * 0.004 * np.sqrt(walk.rate)
    stray[0] = 0
    zmp = plan.zmp + _fade(_fade(stray, walk.rate, 0.1), walk.rate, 0.1)
    com = _fade(_fade(zmp, walk.rate, lag)[::-1], walk.rate, lag)[::-1]
    base = np.column_stack([com + 0.2 * (com - plan.soles[..., :2].mean(axis=1)), com[:, 0] * 0])
    for landing in plan.landings:
        during = slice(*np.searchsorted(plan.t, (landing, landing + 1.5)))
        since = plan.t[during] - landing
        ring = np.exp(-8 * since) * np.sin(25 * since) * ease(since / 0.08)
        base[during] += np.outer(ring, rng.normal((0, 0, 5e-4), 1.5e-4))
    base[:, 2] += HEIGHT
    return base


def _leg(hip: Array, ankle: Array, pelvis: Rotation, foot: Rotation) -> tuple[Array, Array]:
    """Return a leg's six angles and its knee's position, from its two ends."""
    x, y, z = foot.inv().apply(hip - ankle).T
    reach = np.sqrt(x * x + y * y + z * z)
    knee = np.arccos((reach**2 - _THIGH**2 - _SHANK**2) / (2 * _THIGH * _SHANK))
    pitch = -np.arctan2(x, np.hypot(y, z)) - np.arcsin(_THIGH * np.sin(knee) / reach)
    roll = np.arctan2(y, z)
    thigh = foot * Rotation.from_euler("XY", -np.column_stack([roll, pitch + knee]))
    angles = np.column_stack([(pelvis.inv() * thigh).as_euler("ZXY"), knee, pitch, roll])
    return angles, hip + thigh.apply([0, 0, -_THIGH])


def _corner_forces(plan: Plan, corners: Array, zmp: Array, rng: np.random.Generator) -> Array:
    """Return each corner's share of the load, (n, 8), such that the centre of pressure is the ZMP.

    The feet take about their planned shares, the heel first and the toe last, on a floor that is
    a little uneven. An exponential tilt of those shares then moves the centre of pressure.
    """
    rolling = np.sign(np.gradient(plan.share, axis=0)) * (1 - plan.share)
    floor = rng.normal(0, 0.04, (len(plan.landings) + 1, 2, 4))
    bias = floor[np.searchsorted(plan.landings, plan.t)]
    bias -= 0.6 * rolling[..., None] * np.sign(CORNERS[:, 0])
    prior = (plan.share[..., None] * np.exp(bias)).reshape(-1, 8)
    levers, tilt = corners.reshape(-1, 8, 3)[..., :2] - zmp[:, None], np.zeros((len(zmp), 2, 1))
    for _ in range(10):
        shares = prior * np.exp(levers @ tilt)[..., 0]
        weighted = (shares[..., None] * levers).transpose(0, 2, 1)
        curvature = weighted @ levers + 1e-9 * np.eye(2)
        tilt -= np.linalg.solve(curvature, weighted.sum(axis=2, keepdims=True)).clip(-8, 8)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def follow(walk: Walk, plan: Plan, rng: np.random.Generator) -> Motion:
    """Move the robot along a plan."""
    base, t = _base_path(walk, plan, rng), plan.t
    pelvis = Rotation.from_rotvec(np.outer(plan.angles[..., 0].mean(axis=1), [0, 0, 1]))
    feet = [Rotation.from_euler("ZY", plan.angles[:, side]) for side in range(2)]
    places, joints, corners = [base + np.array([0, 0, _TRUNK_RISE])], [], []
    for side, foot in enumerate(feet):
        hip = base + pelvis.apply([0, (1 - 2 * side) * HALF_STANCE, -_HIP_DROP])
        ankle = plan.soles[:, side] + foot.apply([0, 0, _ANKLE])
        angles, knee = _leg(hip, ankle, pelvis, foot)
        joints.append(angles)
        places += [(hip + knee) / 2, (knee + ankle) / 2, (ankle + plan.soles[:, side]) / 2]
        corners += [plan.soles[:, side] + foot.apply(corner) for corner in CORNERS]
    bodies = np.stack(places, axis=1)

    masses = np.tile(_MASSES, (len(t), 1))
    masses[:, 0] += walk.payload[1] * MASS * ease((t - walk.payload[0]) / 0.3)
    needed = masses[..., None] * (acceleration(bodies, walk.rate) + np.array([0, 0, GRAVITY]))
    for start in walk.pushes:
        push = _PUSH * (ease((t - start) / 0.05) - ease((t - start - _PUSH_TIME) / 0.05))
        needed[:, 0] -= push[:, None] * pelvis.apply([0, 1, 0])
    force, moment = needed.sum(axis=1), np.cross(bodies, needed).sum(axis=1)
    zmp = np.column_stack([-moment[:, 1], moment[:, 0]]) / force[:, 2:]
    cells = force[:, 2:] * _corner_forces(plan, np.stack(corners, axis=1), zmp, rng)
    com = _MASSES @ bodies / MASS
    return Motion(base, pelvis, feet, com, np.stack(joints, axis=1), force, cells.reshape(-1, 2, 4))
