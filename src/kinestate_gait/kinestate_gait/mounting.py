"""Finds how an IMU sits on the foot from a recording of standing and walking on level ground."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from kinestate_core import InputError
from kinestate_core.types import GRAVITY, Array, Quaternion
from kinestate_gait.params import GaitParams

_WINDOW = 0.1  # s, over which a flat foot must be still
_HEEL_RISE = 0.15  # rad
_LONGEST_RISE = 1.0  # s
_FEWEST_STEPS = 3
_AGREEMENT = 0.7


def find_mounting(t: Array, gyro: Array, accel: Array, params: GaitParams) -> Quaternion:
    """Return the rotation from the readings' axes to foot axes.

    Up is where gravity points while the foot is flat. Left is the axis that the foot turns about
    most, signed so that a step begins with the heel rising.

    Args:
        t: Increasing times in s, shape (n,).
        gyro: In rad/s, shape (n, 3).
        accel: In m/s², shape (n, 3).
        params: What counts as still.

    Raises:
        InputError: The foot never rests, or takes too few steps to tell forward from backward.
    """
    width = max(2, round(_WINDOW / float(np.median(np.diff(t)))))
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
    gyro = gyro - np.median(gyro[still], axis=0)
    tilting = gyro - np.outer(gyro @ up, up)
    left = np.linalg.eigh(tilting.T @ tilting)[1][:, -1]

    signs = _first_turns(t, gyro @ left, still)
    if len(signs) < _FEWEST_STEPS:
        raise InputError(
            f"the foot rocks through {len(signs)} steps in this recording; walk at least "
            f"{_FEWEST_STEPS}, or set mounting_rpy for a foot that stays flat"
        )
    if max(signs.count(1.0), signs.count(-1.0)) < _AGREEMENT * len(signs):
        raise InputError("the steps disagree on which way is forward; record plain forward walking")
    left *= math.copysign(1.0, sum(signs))
    x, y, z, w = Rotation.from_matrix([np.cross(left, up), left, up]).as_quat().tolist()
    return (x, y, z, w)


def _first_turns(t: Array, rate: Array, still: NDArray[np.bool_]) -> list[float]:
    """Return the sign of the first clear rotation after each rest."""
    angle = np.cumsum(rate * np.diff(t, prepend=t[0]))
    signs = []
    for start in np.flatnonzero(still[:-1] & ~still[1:]):
        end = np.searchsorted(t, t[start] + _LONGEST_RISE)
        turned = angle[start + 1 : end] - angle[start]
        decided = np.flatnonzero((np.abs(turned) > _HEEL_RISE) | still[start + 1 : end])
        if len(decided) and not still[start + 1 + decided[0]]:
            signs.append(math.copysign(1.0, turned[decided[0]]))
    return signs
