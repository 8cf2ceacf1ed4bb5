"""The Table I robot following a plan: its joints, its masses and the ground's force on it.

The motion is prescribed, and the force follows from Newton's and Euler's laws for seven point
masses. `table1.urdf` describes the same robot. Table I gives no masses of links; these are ours.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_biped.simulation.plan import HALF_STANCE, Plan, Walk, during, ease
from kinestate_core.types import GRAVITY, Array

MASS, HEIGHT = 114.0, 0.69
JOINTS = ("hip_yaw", "hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
CORNERS = np.array([[0.12, 0.075, 0], [0.12, -0.075, 0], [-0.12, 0.075, 0], [-0.12, -0.075, 0]])

_THIGH, _SHANK, _ANKLE, _HIP_DROP, _TRUNK_RISE = 0.28, 0.27, 0.124, 0.07, 0.16  # m
_MASSES = np.array([80.0, 8.0, 5.0, 4.0, 8.0, 5.0, 4.0])  # trunk; thigh, shank and foot twice
_PUSH, _PUSH_TIME = 60.0, 0.3  # N, s
_LEAN, _RAISE, _TOPPLE = 0.14, 0.08, 1.45  # m on a wall, m on a rope, rad in a fall


class Motion(NamedTuple):
    """The robot at n times, in the world.

    Attributes:
        base: (n, 3) position of the IMU, m.
        attitude: The base's.
        soles: (n, 2, 3) position of each sole, m.
        feet: Each sole's attitude.
        com: (n, 3) centre of mass without the payload, m.
        joints: (n, 2, 6) angles in the order of `JOINTS`, rad.
        torques: (n, 2, 6) what each joint delivers, N m.
        force: (n, 3) of the ground on both feet, N.
        cells: (n, 2, 4) normal force at each corner, N.
    """

    base: Array
    attitude: Rotation
    soles: Array
    feet: list[Rotation]
    com: Array
    joints: Array
    torques: Array
    force: Array
    cells: Array


def acceleration(path: Array, rate: float) -> Array:
    """Return the second derivative along the first axis."""
    inner = np.diff(path, 2, axis=0) * rate**2
    return np.concatenate([inner[:1], inner, inner[-1:]])


def _fade(values: Array, rate: float, time_constant: float) -> Array:
    from scipy.signal import lfilter  # here, since it would double the time of every start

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
        after = slice(*np.searchsorted(plan.t, (landing, landing + 1.5)))
        since = plan.t[after] - landing
        ring = np.exp(-8 * since) * np.sin(25 * since) * ease(since / 0.08)
        base[after] += np.outer(ring, rng.normal((0, 0, 5e-4), 1.5e-4))
    ground = _fade(_fade(plan.ground, walk.rate, lag)[::-1], walk.rate, lag)[::-1]
    base[:, 2] += HEIGHT + ground
    return base


def _leg(hip: Array, ankle: Array, pelvis: Rotation, foot: Rotation) -> tuple[Array, Array, Array]:
    """Return a leg's six angles, their axes (n, 6, 3) and the knee's position, from its ends."""
    x, y, z = foot.inv().apply(hip - ankle).T
    reach = np.sqrt(x * x + y * y + z * z)
    knee = np.arccos((reach**2 - _THIGH**2 - _SHANK**2) / (2 * _THIGH * _SHANK))
    pitch = -np.arctan2(x, np.hypot(y, z)) - np.arcsin(_THIGH * np.sin(knee) / reach)
    roll = np.arctan2(y, z)
    thigh = foot * Rotation.from_euler("XY", -np.column_stack([roll, pitch + knee]))
    angles = np.column_stack([(pelvis.inv() * thigh).as_euler("ZXY"), knee, pitch, roll])
    turned = pelvis * Rotation.from_rotvec(np.outer(angles[:, 0], [0, 0, 1]))
    axes = [pelvis.apply([0, 0, 1]), turned.apply([1, 0, 0]), *[thigh.apply([0, 1, 0])] * 3]
    return (
        angles,
        np.stack([*axes, foot.apply([1, 0, 0])], axis=1),
        hip + thigh.apply([0, 0, -_THIGH]),
    )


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


def _torques(axes: Array, pivots: Array, places: Array, forces: Array) -> Array:
    """Return what a leg's joints deliver, (n, 6), to apply forces to what lies beyond them.

    Args:
        axes: (n, 6, 3) of the joints.
        pivots: (n, 3, 3) the hip, the knee and the ankle.
        places: (n, 7, 3) the thigh, the shank, the foot and its four corners.
        forces: (n, 7, 3) what each needs from the joints.
    """
    moments = [
        np.cross(places[:, i:] - pivots[:, i, None], forces[:, i:]).sum(axis=1) for i in range(3)
    ]
    return np.asarray((axes * np.stack(moments, axis=1)[:, [0, 0, 0, 1, 2, 2]]).sum(axis=2))


def _carry_off(walk: Walk, plan: Plan, motion: Motion) -> Motion:
    """Move the robot as one piece: up on its rope, or over its toes."""
    turn = Rotation.from_rotvec(np.outer(during(plan.t, walk.fall, 0.8), [0, _TOPPLE, 0]))
    toes = plan.soles.mean(axis=1) + CORNERS[0] * (1, 0, 0)
    rise = np.outer(during(plan.t, walk.hoist, 0.5, delay=0.5), [0, 0, _RAISE])

    def moved(points: Array) -> Array:
        return np.asarray(toes + rise + turn.apply(points - toes))

    return motion._replace(
        base=moved(motion.base),
        attitude=turn * motion.attitude,
        soles=np.stack([moved(motion.soles[:, side]) for side in range(2)], axis=1),
        feet=[turn * foot for foot in motion.feet],
        com=moved(motion.com),
        force=turn.apply(motion.force),
    )


def follow(walk: Walk, plan: Plan, rng: np.random.Generator) -> Motion:
    """Move the robot along a plan. While it hangs or lies, its joint torques are only nominal."""
    t, pelvis = plan.t, Rotation.from_rotvec(np.outer(plan.angles[..., 0].mean(axis=1), [0, 0, 1]))
    lean = during(t, walk.wall, 1.0)[:, None] * pelvis.apply([_LEAN, 0, 0])
    base = _base_path(walk, plan, rng) + lean
    feet = [Rotation.from_euler("ZY", plan.angles[:, side]) for side in range(2)]
    places, legs, corners = [base + np.array([0, 0, _TRUNK_RISE])], [], []
    for side, foot in enumerate(feet):
        hip = base + pelvis.apply([0, (1 - 2 * side) * HALF_STANCE, -_HIP_DROP])
        ankle = plan.soles[:, side] + foot.apply([0, 0, _ANKLE])
        angles, axes, knee = _leg(hip, ankle, pelvis, foot)
        legs.append((angles, axes, np.stack([hip, knee, ankle], axis=1)))
        places += [(hip + knee) / 2, (knee + ankle) / 2, (ankle + plan.soles[:, side]) / 2]
        corners += [plan.soles[:, side] + foot.apply(corner) for corner in CORNERS]
    bodies, points = np.stack(places, axis=1), np.stack(corners, axis=1)

    masses = np.tile(_MASSES, (len(t), 1))
    masses[:, 0] += walk.payload[1] * MASS * ease((t - walk.payload[0]) / 0.3)
    needed = masses[..., None] * (acceleration(bodies, walk.rate) + np.array([0, 0, GRAVITY]))
    for start in walk.pushes:
        push = _PUSH * (ease((t - start) / 0.05) - ease((t - start - _PUSH_TIME) / 0.05))
        needed[:, 0] -= push[:, None] * pelvis.apply([0, 1, 0])
    needed[:, 0] += MASS * GRAVITY * lean / bodies[:, 0, 2:]  # against the wall's push
    force, moment = needed.sum(axis=1), np.cross(bodies, needed).sum(axis=1)
    zmp = np.column_stack([-moment[:, 1], moment[:, 0]]) / force[:, 2:]
    # Every corner's force is parallel to the whole, so it acts as if from its shadow on the floor.
    shadows = points - points[..., 2:] * (force / force[:, 2:])[:, None]
    force *= ((1 - during(t, walk.hoist, 0.5)) * (1 - 0.97 * during(t, walk.fall, 0.6)))[:, None]
    loads = _corner_forces(plan, shadows, zmp, rng)[..., None] * force[:, None]

    cells, torques = [], []
    for side, (foot, (_, axes, pivots)) in enumerate(zip(feet, legs, strict=True)):
        leg, sole = slice(1 + 3 * side, 4 + 3 * side), slice(4 * side, 4 + 4 * side)
        cells.append((loads[:, sole] * foot.apply([0, 0, 1])[:, None]).sum(axis=2))
        beyond = (
            np.hstack([bodies[:, leg], points[:, sole]]),
            np.hstack([needed[:, leg], -loads[:, sole]]),
        )
        torques.append(_torques(axes, pivots, *beyond))
    joints, com = np.stack([angles for angles, _, _ in legs], axis=1), _MASSES @ bodies / MASS
    found = (joints, np.stack(torques, axis=1), force, np.stack(cells, axis=1))
    return _carry_off(walk, plan, Motion(base, pelvis, plan.soles, feet, com, *found))
