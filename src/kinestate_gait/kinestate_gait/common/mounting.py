"""Finds how an IMU sits on the foot from a recording of standing and walking on level ground."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from kinestate_core import InputError
from kinestate_core.stamps import SECOND
from kinestate_core.types import GRAVITY, Array, Quaternion
from kinestate_gait.estimator import GaitEstimator
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import GaitBatch, GaitSample

_WINDOW = 0.1  # s, over which a flat foot must be still
_ROCKING = 0.15  # rad of pitch that show which axis the foot rocks about
_SHORTEST_WALK = 1.0  # m
_STRAIGHTNESS = 0.6  # of the distance covered, along the foot


def find_mounting(samples: Sequence[GaitSample], params: GaitParams) -> Quaternion:
    """Return the rotation from the axes of these samples, good and in order, to foot axes.

    Up is where gravity points while the foot is flat. The foot rocks about its left-right axis,
    and travels forward. For a foot that stays flat, the direction of travel alone decides.

    Raises:
        InputError: The foot never rests, or does not walk forward.
    """
    stamps, *readings = zip(*samples, strict=True)
    gyro, accel, heel, toe = (np.array(column, float) for column in readings)
    guess = _by_gravity_and_rocking(gyro, accel, float(np.median(np.diff(stamps))) / SECOND, params)
    estimator = GaitEstimator(replace(params, method="robust"))
    walk = estimator.update_batch(stamps, guess.apply(gyro), guess.apply(accel), heel, toe)
    course = _course(walk)
    if np.ptp(np.percentile(walk.rpy[:, 1], [1, 99])) > _ROCKING:
        course = math.pi * round(course / math.pi)
    x, y, z, w = (Rotation.from_euler("z", -course) * guess).as_quat().tolist()
    return (x, y, z, w)


def _by_gravity_and_rocking(gyro: Array, accel: Array, dt: float, params: GaitParams) -> Rotation:
    """Return the mounting, though it may face backwards."""
    width = max(2, round(_WINDOW / dt))
    rate = uniform_filter1d(np.linalg.norm(gyro, axis=1), width)
    push = uniform_filter1d(np.abs(np.linalg.norm(accel, axis=1) - GRAVITY), width)
    still = (rate < 0.6 * params.still_rate) & (push < 0.6 * params.still_accel)
    if still.sum() < width:
        raise InputError(
            "the foot never rests in this recording; stand for a moment, "
            "and check gyro_unit and accel_unit"
        )
    up = np.median(accel[still], axis=0)
    up /= np.linalg.norm(up)
    level_axes = np.linalg.svd(up[None])[2][1:]
    tilting = (gyro - np.median(gyro[still], axis=0)) @ level_axes.T
    left = np.linalg.eigh(tilting.T @ tilting)[1][:, -1] @ level_axes
    return Rotation.from_matrix([np.cross(left, up), left, up])


def _course(walk: GaitBatch) -> float:
    """Return the mean direction of the strides, in rad to the left of the foot's x axis."""
    strides = [stride for stride in walk.strides if stride.length is not None]
    ends = np.searchsorted(walk.stamp, [stride.stamp for stride in strides])
    moves = np.diff(walk.position[ends, 0] + 1j * walk.position[ends, 1])
    headings = np.exp(1j * walk.rpy[ends, 2])
    along_foot = moves * np.exp(-1j * np.angle(headings[1:] + headings[:-1]))
    distance = float(np.abs(moves).sum())
    if distance < _SHORTEST_WALK:
        raise InputError(
            f"the foot's {len(strides)} strides cover {distance:.1f} m of the {_SHORTEST_WALK:g} m "
            "that are needed; stand, then walk a few metres"
        )
    if abs(along_foot.sum()) < _STRAIGHTNESS * distance:
        raise InputError("the strides disagree on which way is forward; record plain walking")
    return float(np.angle(along_foot.sum()))
