"""What the simulated robot's sensors read, and the truth beside it."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_biped.simulation.plan import Walk, plan_walk
from kinestate_biped.simulation.robot import CORNERS, JOINTS, Motion, acceleration, follow
from kinestate_core.types import GRAVITY, Array, Table

CELLS = tuple(f"{side}_{corner}" for side in "lr" for corner in ("fl", "fr", "rl", "rr"))

_IMU = ("gx", "gy", "gz", "ax", "ay", "az")
_QUATERNION = ("qx", "qy", "qz", "qw")


def _columns(prefix: str, names: Iterable[str], values: Array) -> Table:
    return {prefix + name: column for name, column in zip(names, values.T, strict=True)}


def _imu(path: Array, attitude: Rotation, rate: float, rng: np.random.Generator) -> Array:
    turning = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * rate
    gyro = (np.vstack([turning[:1], turning]) + np.vstack([turning, turning[-1:]])) / 2
    accel = attitude.inv().apply(acceleration(path, rate) + np.array([0, 0, GRAVITY]))
    noise = np.repeat([0.002, 0.05], 3)
    errors = rng.normal(0, 0.4 * noise) + rng.normal(0, noise, (len(path), 6))
    return np.asarray(np.hstack([gyro, accel]) + errors)


def _efforts(motion: Motion, rate: float, rng: np.random.Generator) -> Array:
    """Return the motors' torques: the joints', with friction that grows with load, and errors."""
    sliding = np.tanh(np.gradient(motion.joints, axis=0) * rate / 0.05)
    friction = (rng.uniform(1.0, 3.0, (2, 6)) + 0.05 * np.abs(motion.torques)) * sliding
    read = (motion.torques + friction) * rng.normal(1, 0.03, (2, 6))
    return np.asarray(read + rng.normal(0, 1.0, read.shape))


def simulate(walk: Walk, seed: int) -> tuple[Table, Table]:
    """Return the readings of a healthy robot's sensors, and the truth.

    The readings are the IMU, the cells, each foot's wrench (`l_fx` ...) and IMU (`l_foot_gx` ...),
    the soles and the CoM in the base frame, the planned ZMP, and the joints (`q_l_knee`,
    `tau_l_knee` ...).
    The truth is the cells, fz, tx and ty, and `l_contact` and `r_contact`.
    """
    rng, plan = np.random.default_rng(seed), plan_walk(walk, np.random.default_rng([seed, 1]))
    motion = follow(walk, plan, rng)
    to_base, forces = motion.attitude.inv(), motion.cells.reshape(-1, 8)
    cells = forces + rng.normal(0, walk.cell_noise, forces.shape)
    if walk.resolution:
        cells = np.round(cells / walk.resolution) * walk.resolution
    if walk.dead_band:
        cells[cells < walk.dead_band] = 0.0
    tilted = motion.attitude * Rotation.from_rotvec(rng.normal(0, 0.002, 3))
    log = {
        "t": plan.t,
        **_columns("", _IMU, _imu(motion.base, motion.attitude, walk.rate, rng)),
        **_columns("", _QUATERNION, tilted.as_quat()),
        **_columns("", CELLS, cells),
        **_columns("com_", "xyz", to_base.apply(motion.com - motion.base)),
        **_columns("zmp_ref_", "xy", plan.zmp - motion.base[:, :2]),
    }
    truth = {"t": plan.t, **_columns("", CELLS, forces)}
    levers = np.column_stack([np.ones(4), CORNERS[:, 1], -CORNERS[:, 0]])
    for side, (prefix, foot) in enumerate(zip(("l_", "r_"), motion.feet, strict=True)):
        sole, normal = motion.soles[:, side], motion.cells[:, side] @ levers
        along = foot.inv().apply(motion.force)
        shear = along[:, :2] * normal[:, :1] / np.maximum(along[:, 2:], 1e-9)
        wrench = np.column_stack([shear, normal, np.zeros(len(sole))])
        wrench += rng.normal(0, walk.cell_noise * np.repeat([1, 0.1], 3), wrench.shape)
        log |= _columns(prefix, ("fx", "fy", "fz", "tx", "ty", "tz"), wrench)
        log |= _columns(prefix, "xyz", to_base.apply(sole - motion.base))
        log |= _columns(prefix, _QUATERNION, (to_base * foot).as_quat())
        log |= _columns(f"q_{prefix}", JOINTS, motion.joints[:, side])
        log |= _columns(f"{prefix}foot_", _IMU, _imu(sole, foot, walk.rate, rng))
        truth |= _columns(prefix, ("fz", "tx", "ty"), normal)
        truth[f"{prefix}contact"] = (normal[:, 0] > 0).astype(float)
    efforts = _efforts(motion, walk.rate, rng)
    for side, prefix in enumerate(("tau_l_", "tau_r_")):
        log |= _columns(prefix, JOINTS, efforts[:, side])
    return log, truth
