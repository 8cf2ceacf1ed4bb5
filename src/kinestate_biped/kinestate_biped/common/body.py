"""What both methods take from a sample: the level frame, the feet in it, and the readings."""

import math

from kinestate_biped.common.packing import FINE, Inputs, check_inputs, pack_estimate
from kinestate_biped.common.state import Body, Tuning, blend
from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Records
from kinestate_core.rotations import conjugate, cross, norm, normalised, rotate
from kinestate_core.types import GRAVITY, Array, Quaternion, Vector

_MAX_LOAD = 1000.0  # body weights; beyond it a reading counts as missing
_TILT_TIME = 5.0  # s, over which the acceleration averages to gravity


@compilable
def _vector(values: Array) -> Vector:
    return (values[0], values[1], values[2])


@compilable
def _quaternion(values: Array) -> Quaternion:
    return normalised((values[0], values[1], values[2], values[3]))


@compilable
def _level(body: Body, v: Vector) -> Vector:
    """Turn a vector from base axes into level axes."""
    a = body.axes
    return (
        a[0, 0] * v[0] + a[0, 1] * v[1] + a[0, 2] * v[2],
        a[1, 0] * v[0] + a[1, 1] * v[1] + a[1, 2] * v[2],
        a[2, 0] * v[0] + a[2, 1] * v[1] + a[2, 2] * v[2],
    )


@compilable
def _find_level(body: Body, given: Inputs, dt: float) -> None:
    """Find the vertical from the IMU's attitude, or else with a complementary filter."""
    up = _vector(body.axes[2])
    if given.has_attitude:
        up = rotate(conjugate(_quaternion(given.attitude)), (0.0, 0.0, 1.0))
    elif given.has_accel:
        turn = cross(up, _vector(given.gyro))
        k = blend(dt, min(body.imu_age, _TILT_TIME))
        up = (
            (1 - k) * (up[0] + dt * turn[0]) + k * given.accel[0] / GRAVITY,
            (1 - k) * (up[1] + dt * turn[1]) + k * given.accel[1] / GRAVITY,
            (1 - k) * (up[2] + dt * turn[2]) + k * given.accel[2] / GRAVITY,
        )
    if norm(up) < 1e-3:  # free fall
        up = (0.0, 0.0, 1.0)
    left = cross(up, (1.0, 0.0, 0.0))
    if norm(left) < 1e-6:
        left = (0.0, 1.0, 0.0)
    forward = cross(left, up)
    lengths = (norm(forward), norm(left), norm(up))
    for i in range(3):
        body.axes[0, i], body.axes[1, i] = forward[i] / lengths[0], left[i] / lengths[1]
        body.axes[2, i] = up[i] / lengths[2]


@compilable
def _place_feet(body: Body, channels: Records, points: Records, given: Inputs) -> None:
    """Put the soles, contact points and sensors in the level frame, and find which foot is up."""
    each, count = len(channels) // 2, len(points) // 2
    for side in range(2):
        x, y, z = _vector(given.positions[side])
        origin = _level(body, (x - body.com[0], y - body.com[1], z - body.com[2]))
        turn = _quaternion(given.turns[side])
        along = _level(body, rotate(turn, (1.0, 0.0, 0.0)))
        across = _level(body, rotate(turn, (0.0, 1.0, 0.0)))
        for k in range(3):
            body.soles[side, k] = origin[k]
            body.sole_axes[side, 0, k], body.sole_axes[side, 1, k] = along[k], across[k]
            for i in range(side * count, (side + 1) * count):
                p = points[i]
                p.level[k] = origin[k] + p.place[0] * along[k] + p.place[1] * across[k]
            for i in range(side * each, (side + 1) * each):
                c = channels[i]
                c.lever[k] = c.force * origin[k] + c.moment[0] * along[k] + c.moment[1] * across[k]
        lowest = math.inf
        for i in range(side * count, (side + 1) * count):
            lowest = min(lowest, points[i].level[2])
        body.clearance[side] = lowest
    body.height = -min(body.clearance[0], body.clearance[1])
    for side in range(2):
        body.clearance[side] += body.height


@compilable
def nominal_mass(given: Inputs, tuning: Tuning) -> float:
    """Return what healthy feet should weigh the robot at, by the parameters or its model, kg."""
    mass = tuning.mass if tuning.mass_is_set or given.mass == 0 else given.mass
    return mass * tuning.weight_scale


@compilable
def observe(
    body: Body,
    channels: Records,
    points: Records,
    tuning: Tuning,
    given: Inputs,
    readings: Array,
    dt: float,
) -> None:
    """Take in a checked sample, `dt` seconds after the last; 0 after a gap.

    Without an IMU the robot is taken to be at rest, at its last attitude.
    """
    imu_dt = dt if body.has_imu else 0.0
    body.has_imu, body.has_soles = given.has_accel, given.has_soles
    body.clock += dt
    body.imu_age = body.imu_age + dt if imu_dt > 0 else 0.0
    _find_level(body, given, imu_dt)
    accel = _level(body, _vector(given.accel)) if body.has_imu else (0.0, 0.0, GRAVITY)
    k = blend(imu_dt, tuning.imu_time_constant)
    for i in range(3):
        body.raw_accel[i] = accel[i]
        body.accel[0, i] += k * (accel[i] - body.accel[0, i])
        body.accel[1, i] += k * (body.accel[0, i] - body.accel[1, i])
        body.com[i] = given.com[i] if given.has_com else tuning.com_position[i]
    com, rate = _level(body, _vector(body.com)), _level(body, _vector(given.gyro))
    for i in range(3):
        body.level_com[i], body.rate[i] = com[i], rate[i]
    if body.has_soles:
        _place_feet(body, channels, points, given)
    limit = _MAX_LOAD * GRAVITY * nominal_mass(given, tuning)
    for i in range(len(channels)):
        c = channels[i]
        c.present = abs(readings[i]) <= limit
        if c.present:
            c.raw, c.reading = readings[i], (readings[i] - c.zero) / c.scale


@compiled
def observe_sample(
    bodies: Records,
    channels: Records,
    points: Records,
    tunings: Records,
    inputs: Records,
    readings: Array,
    dt: float,
) -> int:
    """Check and `observe` a sample from Python; return what is wrong with it, or `FINE`."""
    problem = check_inputs(inputs[0])
    if problem == FINE:
        live = points[: len(points) // 2]
        observe(bodies[0], channels[: len(readings)], live, tunings[0], inputs[0], readings, dt)
        bodies[0].mass = nominal_mass(inputs[0], tunings[0])
    return problem


@compiled
def write_estimate(
    bodies: Records, channels: Records, points: Records, tunings: Records, out: Array
) -> bool:
    """Call `pack_estimate` from Python."""
    live = channels[: len(channels) // 2], points[: len(points) // 2]
    return pack_estimate(bodies[0], live[0], live[1], tunings[0], out)
