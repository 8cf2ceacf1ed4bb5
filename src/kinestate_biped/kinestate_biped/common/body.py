"""What both methods take from a sample: the level frame, the feet in it, and the readings."""

import math

from kinestate_biped.common import state as layout
from kinestate_biped.common.state import Record, Records, blend
from kinestate_core.jit import compilable, compiled
from kinestate_core.rotations import conjugate, cross, norm, normalised, rotate
from kinestate_core.types import GRAVITY, Array, Quaternion, Vector

FINE, NOT_FINITE, OUT_OF_RANGE, BAD_QUATERNION, NUMERICAL, CHANGED = range(6)

_MAX_ACCEL, _MAX_RATE, _MAX_REACH = 400 * GRAVITY, 100.0, 100.0  # m/s², rad/s, m
_MAX_LOAD = 1000.0  # body weights; beyond it a reading counts as missing
_TILT_TIME = 5.0  # s, over which the acceleration averages to gravity
_LEAST_LOAD = 0.05  # body weights, below which there is no ZMP


@compilable
def _vector(values: Array, start: int) -> Vector:
    return (values[start], values[start + 1], values[start + 2])


@compilable
def _quaternion(values: Array, start: int) -> Quaternion:
    return normalised((values[start], values[start + 1], values[start + 2], values[start + 3]))


@compilable
def _check(values: Array, start: int, count: int, limit: float) -> int:
    """Check a vector, or a quaternion if there are four values."""
    squares = 0.0
    for i in range(start, start + count):
        if not math.isfinite(values[i]):
            return NOT_FINITE
        squares += values[i] * values[i]
    if count == 4:
        return FINE if 0.01 < squares < 100 else BAD_QUATERNION
    return FINE if squares <= limit * limit else OUT_OF_RANGE


@compilable
def check_sample(sample: Array, parts: int) -> int:
    """Return what is wrong with a packed sample, or `FINE`. Bad forces are faults, not errors."""
    for part, start, count, limit in (
        (layout.HAS_ACCEL, layout.ACCEL, 3, _MAX_ACCEL),
        (layout.HAS_GYRO, layout.GYRO, 3, _MAX_RATE),
        (layout.HAS_ATTITUDE, layout.ATTITUDE, 4, 0.0),
        (layout.HAS_SOLES, layout.SOLES, 3, _MAX_REACH),
        (layout.HAS_SOLES, layout.SOLES + 3, 4, 0.0),
        (layout.HAS_SOLES, layout.SOLES + 7, 3, _MAX_REACH),
        (layout.HAS_SOLES, layout.SOLES + 10, 4, 0.0),
        (layout.HAS_COM, layout.COM, 3, _MAX_REACH),
    ):
        problem = _check(sample, start, count, limit) if parts & part else FINE
        if problem != FINE:
            return problem
    return FINE


@compilable
def _level(robot: Record, v: Vector) -> Vector:
    """Turn a vector from base axes into level axes."""
    a = robot.axes
    return (
        a[0, 0] * v[0] + a[0, 1] * v[1] + a[0, 2] * v[2],
        a[1, 0] * v[0] + a[1, 1] * v[1] + a[1, 2] * v[2],
        a[2, 0] * v[0] + a[2, 1] * v[1] + a[2, 2] * v[2],
    )


@compilable
def _find_level(robot: Record, sample: Array, parts: int, dt: float) -> None:
    """Find the vertical from the IMU's attitude, or else with a complementary filter."""
    up = (robot.up[0], robot.up[1], robot.up[2])
    if parts & layout.HAS_ATTITUDE:
        up = rotate(conjugate(_quaternion(sample, layout.ATTITUDE)), (0.0, 0.0, 1.0))
    elif robot.has_imu:
        turn = cross(up, _vector(sample, layout.GYRO))
        k = blend(dt, min(robot.imu_age, _TILT_TIME))
        up = (
            (1 - k) * (up[0] + dt * turn[0]) + k * sample[layout.ACCEL] / GRAVITY,
            (1 - k) * (up[1] + dt * turn[1]) + k * sample[layout.ACCEL + 1] / GRAVITY,
            (1 - k) * (up[2] + dt * turn[2]) + k * sample[layout.ACCEL + 2] / GRAVITY,
        )
    if norm(up) < 1e-3:  # free fall
        up = (0.0, 0.0, 1.0)
    left = cross(up, (1.0, 0.0, 0.0))
    if norm(left) < 1e-6:
        left = (0.0, 1.0, 0.0)
    forward = cross(left, up)
    lengths = (norm(forward), norm(left), norm(up))
    for i in range(3):
        robot.up[i] = robot.axes[2, i] = up[i] / lengths[2]
        robot.axes[0, i], robot.axes[1, i] = forward[i] / lengths[0], left[i] / lengths[1]


@compilable
def _place_feet(robot: Record, sensors: Records, points: Records, sample: Array) -> None:
    """Put the soles, contact points and sensors in the level frame, and find which foot is up."""
    each, count = len(sensors) // 2, len(points) // 2
    for side in range(2):
        start = layout.SOLES + 7 * side
        x, y, z = _vector(sample, start)
        origin = _level(robot, (x - robot.com[0], y - robot.com[1], z - robot.com[2]))
        turn = _quaternion(sample, start + 3)
        along = _level(robot, rotate(turn, (1.0, 0.0, 0.0)))
        across = _level(robot, rotate(turn, (0.0, 1.0, 0.0)))
        for i in range(3):
            robot.soles[side, i] = origin[i]
            robot.sole_axes[side, 0, i], robot.sole_axes[side, 1, i] = along[i], across[i]
        lowest = math.inf
        for i in range(side * count, (side + 1) * count):
            point = points[i]
            point.level_x = origin[0] + point.x * along[0] + point.y * across[0]
            point.level_y = origin[1] + point.x * along[1] + point.y * across[1]
            point.level_z = origin[2] + point.x * along[2] + point.y * across[2]
            lowest = min(lowest, point.level_z)
        robot.clearance[side] = lowest
        for i in range(side * each, (side + 1) * each):
            s = sensors[i]
            s.lever_x = s.force * origin[0] + s.moment_x * along[0] + s.moment_y * across[0]
            s.lever_y = s.force * origin[1] + s.moment_x * along[1] + s.moment_y * across[1]
    robot.height = -min(robot.clearance[0], robot.clearance[1])
    for side in range(2):
        robot.clearance[side] += robot.height


@compilable
def observe(
    robot: Record,
    sensors: Records,
    points: Records,
    tuning: Record,
    sample: Array,
    parts: int,
    dt: float,
) -> None:
    """Take in a checked sample, `dt` seconds after the last; 0 after a gap.

    Without an IMU the robot is taken to be at rest, at its last attitude.
    """
    had_imu = robot.has_imu
    robot.has_imu = (parts & layout.HAS_ACCEL) > 0
    robot.has_soles = (parts & layout.HAS_SOLES) > 0
    robot.has_com = (parts & layout.HAS_COM) > 0
    imu_dt = dt if had_imu else 0.0
    robot.clock += dt
    robot.imu_age = robot.imu_age + dt if imu_dt > 0 else 0.0
    _find_level(robot, sample, parts, imu_dt)
    accel = _level(robot, _vector(sample, layout.ACCEL)) if robot.has_imu else (0.0, 0.0, GRAVITY)
    k = blend(imu_dt, tuning.imu_time_constant)
    for i in range(3):
        robot.raw_accel[i] = accel[i]
        robot.accel[0, i] += k * (accel[i] - robot.accel[0, i])
        robot.accel[1, i] += k * (robot.accel[0, i] - robot.accel[1, i])
        robot.com[i] = sample[layout.COM + i] if robot.has_com else tuning.com_position[i]
    com, rate = _level(robot, _vector(robot.com, 0)), _level(robot, _vector(sample, layout.GYRO))
    for i in range(3):
        robot.level_com[i], robot.rate[i] = com[i], rate[i]
    if robot.has_soles:
        _place_feet(robot, sensors, points, sample)
    for i in range(len(sensors)):
        sensor, raw = sensors[i], sample[layout.READINGS + i]
        sensor.present = abs(raw) <= _MAX_LOAD * tuning.weight
        if sensor.present:
            sensor.raw, sensor.reading = raw, (raw - sensor.zero) / sensor.scale


@compiled
def pack_estimate(
    robot: Record, sensors: Records, points: Records, tuning: Record, parts: int, out: Array
) -> bool:
    """Write the estimate in the sensors' own units, and return whether all of it is finite."""
    count = len(sensors)
    total = x = y = 0.0
    for i in range(count):
        s, at = sensors[i], layout.HEAD + i
        untouched = s.present and s.value == s.reading
        out[at + layout.MEASURED * count] = s.raw if s.present else 0.0
        out[at + layout.PRESENT * count] = s.present
        out[at + layout.RECOVERED * count] = s.raw if untouched else s.value * s.scale + s.zero
        out[at + layout.VIRTUAL * count] = s.virtual * s.scale
        out[at + layout.SIGMA * count] = s.sigma * s.scale
        out[at + layout.SIZE * count] = s.size
        out[at + layout.KIND * count] = s.kind
        total, x, y = total + s.force * s.value, x + s.lever_x * s.value, y + s.lever_y * s.value
    for i in range(len(points)):
        out[layout.HEAD + layout.RUNS * count + i] = points[i].force
    loaded = robot.has_soles and total > _LEAST_LOAD * tuning.weight
    for i in range(3):
        moment = x * robot.axes[0, i] + y * robot.axes[1, i]
        zmp = robot.com[i] + moment / total - robot.height * robot.axes[2, i]
        out[layout.ZMP + i] = zmp if loaded else 0.0
    out[layout.HAS_ZMP], out[layout.MASS], out[layout.EXCESS] = loaded, robot.mass, robot.excess
    out[layout.INCONSISTENT], out[layout.PARTS] = robot.inconsistent, parts
    out[layout.AIR], out[layout.AIR + 1] = robot.lifted[0], robot.lifted[1]
    check = 0.0
    for i in range(len(out)):
        check += out[i]
    return math.isfinite(check)


@compiled
def observe_sample(
    robot: Records,
    sensors: Records,
    points: Records,
    tuning: Records,
    sample: Array,
    parts: int,
    dt: float,
) -> int:
    """Check and take in a sample from Python, and return what is wrong with it or `FINE`."""
    problem = check_sample(sample, parts)
    if problem == FINE:
        observe(robot[0], sensors, points, tuning[0], sample, parts, dt)
    return problem
