"""How the IMU sits on the foot, from moves on level ground, which are records of `Transit`.

Up is against gravity at rest. The foot rocks about its left-right axis, and travels forward.
"""

import math

import numpy as np

from kinestate_core import rotations
from kinestate_core.records import Records
from kinestate_core.types import Array, Quaternion

_ROCKING = 0.05  # rad²/s in a move, as of 5° there and back; a flatter foot shows no axis
_STRAIGHTNESS = 0.6  # of the distance covered, that must lie in one direction
_ASKEW = math.radians(20)  # more than a foot is turned out, or a path leans sideways


def fit(moves: Records) -> Quaternion | None:
    """Return the rotation from the samples' axes to the foot's; None if no way is forward."""
    if not (found := _directions(moves)):
        return None
    up, forward, _ = found
    return rotations.from_matrix(np.array([forward, np.cross(up, forward), up]))


def misalignment(moves: Records, slope: float) -> Quaternion | None:
    """Return the same if the axes are clearly not the foot's; `slope` is the pitch allowed, rad.

    A ramp tilts gravity but not the travel, and a drift the travel but not gravity. Likewise a
    wearer may rock or travel askew. A wrong mounting turns both.
    """
    if not (found := _directions(moves)):
        return None
    up, forward, travel = found
    pitch = min(abs(up[0]), abs(travel[2]))
    roll = abs(math.atan2(up[1], up[2]))
    yaw = min(abs(math.atan2(y, x)) for x, y, _ in (forward, travel))
    return fit(moves) if pitch > math.sin(slope) or max(roll, yaw) > _ASKEW else None


def _directions(moves: Records) -> tuple[Array, Array, Array] | None:
    """Return up, forward and the direction of travel, as unit vectors."""
    up = _unit(np.median(moves["up"], axis=0))
    courses = _unit(moves["travel"])
    if np.linalg.norm(courses.mean(axis=0)) < _STRAIGHTNESS:
        return None
    travel, level = _unit(np.median(courses, axis=0)), np.eye(3) - np.outer(up, up)
    strengths, axes = np.linalg.eigh(level @ moves["rocking"].mean(axis=0) @ level)
    forward = np.cross(axes[:, -1], up) if strengths[-1] > _ROCKING else level @ travel
    return up, _unit(math.copysign(1.0, forward @ travel) * forward), travel


def _unit(vectors: Array) -> Array:
    sizes = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.maximum(sizes, np.finfo(float).tiny))
