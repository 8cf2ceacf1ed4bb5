"""Quaternion algebra on tuples: quick from Python, and free of allocation in compiled code.

Quaternions are Hamilton, in the order x, y, z, w. For arrays, use `scipy.spatial.transform`.
"""

import math

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Quaternion, Vector

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


@compilable
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product a x b."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compilable
def norm(v: Vector) -> float:
    """Return the length of a vector."""
    return math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


@compilable
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation that applies b and then a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


@compilable
def conjugate(q: Quaternion) -> Quaternion:
    """Return the inverse of a unit quaternion."""
    return (-q[0], -q[1], -q[2], q[3])


@compilable
def normalised(q: Quaternion) -> Quaternion:
    """Scale a non-zero quaternion to unit length."""
    scale = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale)


@compilable
def rotate(q: Quaternion, v: Vector) -> Vector:
    """Rotate a vector by a unit quaternion."""
    x, y, z, w = q
    tx, ty, tz = 2 * (y * v[2] - z * v[1]), 2 * (z * v[0] - x * v[2]), 2 * (x * v[1] - y * v[0])
    return (
        v[0] + w * tx + y * tz - z * ty,
        v[1] + w * ty + z * tx - x * tz,
        v[2] + w * tz + x * ty - y * tx,
    )


@compilable
def from_rotvec(v: Vector) -> Quaternion:
    """Return the rotation about a vector by its length in rad."""
    angle = norm(v)
    scale = math.sin(angle / 2) / angle if angle > 1e-8 else 0.5
    return (v[0] * scale, v[1] * scale, v[2] * scale, math.cos(angle / 2))


@compilable
def to_rotvec(q: Quaternion) -> Vector:
    """Return axis times angle, the short way round, whichever sign the quaternion has."""
    sine = norm((q[0], q[1], q[2]))
    scale = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-8 else 2.0
    scale = math.copysign(scale, q[3])
    return (q[0] * scale, q[1] * scale, q[2] * scale)


@compilable
def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation with these Z-Y-X Euler angles, in rad."""
    tilt = multiply(from_rotvec((0.0, pitch, 0.0)), from_rotvec((roll, 0.0, 0.0)))
    return multiply(from_rotvec((0.0, 0.0, yaw)), tilt)


@compilable
def to_rpy(q: Quaternion) -> Vector:
    """Return roll, pitch and yaw (Z-Y-X Euler angles) of a unit quaternion, in rad."""
    x, y, z, w = q
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


@compilable
def to_matrix(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """Return the rows of a unit quaternion's rotation matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


def from_matrix(rotation: Array) -> Quaternion:
    """Return a rotation matrix as a quaternion q, from the largest row of 4 q qᵀ."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    return normalised(rows[max(range(4), key=lambda i: rows[i][i])])


@compilable
def slerp(a: Quaternion, b: Quaternion, fraction: float) -> Quaternion:
    """Turn from a towards b at constant rate, the short way round."""
    x, y, z = to_rotvec(multiply(conjugate(a), b))
    return multiply(a, from_rotvec((x * fraction, y * fraction, z * fraction)))
