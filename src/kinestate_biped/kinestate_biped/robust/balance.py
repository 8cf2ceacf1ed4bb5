"""The forces balance the body: the equations, the test of them, and the weighing of the robot."""

import math

from kinestate_biped.common.state import Record, Records, blend
from kinestate_biped.robust.recovery import offset_now
from kinestate_biped.robust.virtual import ground_wrench
from kinestate_core.jit import compilable
from kinestate_core.types import GRAVITY, Array

CORRECTED, AS_READ, _USUAL = range(3)
"""The sets of residuals: after recovery; with the gain errors and the nominal mass; when calm."""
MOST_BIAS = 0.05
"""Largest steady error of the ZMP that is put down to the model, m."""

_SMOOTHING = 0.08  # s, each of two stages
_WEIGHING, _TRACKING, _PAYLOAD_TRACKING = 1.0, 20.0, 0.25  # s
_LEAST_LOAD, _MOST_PAYLOAD = 0.2, 0.3  # body weights
_SHAKE = 0.5  # how much of the IMU's vibration the total may be wrong by
_TOTAL_WAIT, _WALKING_WAIT, _MOMENT_WAIT = 0.12, 0.5, 1.0  # s; a push is over within the second
_CALM = 3.0  # s


@compilable
def _weights(robot: Record, tuning: Record) -> tuple[float, float]:
    """Return one over the sigma of the total force and of its moments."""
    unsure = 1.0 if robot.has_imu else 5.0
    moment = tuning.moment_noise * (1.0 if robot.has_com else 2.0)
    moment = math.hypot(moment, tuning.unseen_lever * tuning.weight)
    return 1 / (unsure * tuning.total_noise), 1 / (unsure * moment) if robot.has_soles else 0.0


@compilable
def write_equations(
    robot: Record, sensors: Records, tuning: Record, maps: Array, equations: Array
) -> None:
    """Write the rows that s healthy values satisfy, each over its sigma; column s is their sum.

    They are the total force, its two moments, and the twist: four equal springs under a rigid sole
    carry little of a pattern such as (+, -, -, +), which gives neither force nor moment.
    """
    count, each = len(sensors), len(sensors) // 2
    per_force, per_moment = _weights(robot, tuning)
    total, moment_x, moment_y = ground_wrench(robot, robot.mass)
    equations[0, count] = per_force * total
    equations[1, count] = per_moment * (moment_x + robot.bias[0] * total)
    equations[2, count] = per_moment * (moment_y + robot.bias[1] * total)
    for i in range(count):
        equations[0, i] = per_force * sensors[i].force
        equations[1, i] = per_moment * sensors[i].lever_x
        equations[2, i] = per_moment * sensors[i].lever_y
    per_twist, first = 1 / tuning.twist_noise, maps.shape[1] - each
    for i in range(each):
        for j in range(each):
            twist = per_twist * maps[i, first + j]
            equations[3 + i, j] = equations[3 + each + i, each + j] = twist


@compilable
def _smooth(
    robot: Record, sensors: Records, tuning: Record, equations: Array, residuals: Array, dt: float
) -> None:
    """Low-pass the equations' errors, and what the gains are fitted with, all alike."""
    count, k = len(sensors), blend(dt, _SMOOTHING)
    per_force, per_moment = _weights(robot, tuning)
    nominal = ground_wrench(robot, tuning.mass)
    for row in range(count + 3):
        error = as_read = equations[row, count + 1]
        for i in range(count):
            if sensors[i].gain != 1 and not sensors[i].rebuilt:
                as_read += equations[row, i] * sensors[i].value * (sensors[i].gain - 1)
        if row < 3:
            target = nominal[row] * (per_moment if row else per_force)
            as_read += equations[row, count] - target
            robot.target[0, row] += k * (target - robot.target[0, row])
            robot.target[1, row] += k * (robot.target[0, row] - robot.target[1, row])
        for which, value in ((CORRECTED, error), (AS_READ, as_read)):
            residuals[which, 0, row] += k * (value - residuals[which, 0, row])
            residuals[which, 1, row] += k * (residuals[which, 0, row] - residuals[which, 1, row])
    for i in range(count):
        s = sensors[i]
        reading = s.value if s.rebuilt else s.reading - offset_now(s, robot.clock)
        s.filtered[0] += k * (reading - s.filtered[0])
        s.filtered[1] += k * (s.filtered[0] - s.filtered[1])
    robot.per_moment = per_moment
    robot.excess += blend(dt, 0.03) * (equations[0, count + 1] / per_force - robot.excess)
    robot.steady_accel += blend(dt, 0.1) * (robot.raw_accel[2] - robot.steady_accel)
    robot.shake += blend(dt, 0.2) * (abs(robot.raw_accel[2] - robot.steady_accel) - robot.shake)


@compilable
def _looks_like_payload(count: int, equations: Array, residuals: Array) -> bool:
    """Return whether a change of weight explains the new errors better than any one sensor does."""
    errors, usual = residuals[CORRECTED, 1], residuals[_USUAL, 0]
    whole = 0.0
    for row in range(count + 3):
        whole += (errors[row] - usual[row]) ** 2
    best = whole
    for i in range(count):
        along = length = 0.0
        for row in range(count + 3):
            along += equations[row, i] * (errors[row] - usual[row])
            length += equations[row, i] ** 2
        best = min(best, whole - along * along / (length + 1e-300))
    return bool(best > 0.1 and whole - errors[0] ** 2 < 0.5 * best)


@compilable
def _follows_payload(
    robot: Record, tuning: Record, equations: Array, residuals: Array, count: int, dt: float
) -> bool:
    """Return whether the robot has just taken up or put down a load, and weigh it again if so."""
    excess = abs(residuals[CORRECTED, 1, 0]) * tuning.total_noise
    if excess < 0.25 * tuning.total_allowance:
        for row in range(1, count + 3):
            usual = residuals[_USUAL, 0, row]
            residuals[_USUAL, 0, row] += dt / _CALM * (residuals[CORRECTED, 1, row] - usual)
    possible = robot.has_soles and tuning.unseen_lever == 0 and not robot.inconsistent
    possible = possible and tuning.total_allowance < excess < _MOST_PAYLOAD * tuning.weight
    likely = possible and _looks_like_payload(count, equations, residuals)
    robot.payload_time = robot.payload_time + dt if likely else 0.0
    if robot.payload_time > 0.5 * _TOTAL_WAIT:
        robot.last_payload, robot.payload_step = robot.clock, robot.steps
    if robot.clock - robot.last_payload > 3 * _PAYLOAD_TRACKING:
        return False
    set_mass(robot, tuning, robot.mass + dt / (_PAYLOAD_TRACKING + dt) * robot.excess / GRAVITY)
    return True


@compilable
def set_mass(robot: Record, tuning: Record, mass: float) -> None:
    """Adopt a new weighing, within reason."""
    robot.mass = min(max(mass, 0.05 * tuning.mass), 20 * tuning.mass)


@compilable
def _learn(robot: Record, tuning: Record, equations: Array, count: int, k: float) -> None:
    """Move the mass and the ZMP's steady error part of the way to what the feet say."""
    excess = equations[0, count + 1] * tuning.total_noise
    set_mass(robot, tuning, robot.mass + k * excess / GRAVITY)
    for axis in range(2 if robot.per_moment > 0 else 0):
        error = equations[1 + axis, count + 1] / (robot.per_moment * robot.mass * GRAVITY)
        robot.bias[axis] = min(max(robot.bias[axis] + k * error, -MOST_BIAS), MOST_BIAS)


@compilable
def check_balance(
    robot: Record, sensors: Records, tuning: Record, equations: Array, residuals: Array, dt: float
) -> None:
    """Raise or clear the inconsistency, and weigh the robot while there is none."""
    count = len(sensors)
    _smooth(robot, sensors, tuning, equations, residuals, dt)
    load, complete = 0.0, robot.has_imu
    for i in range(count):
        load += 0.0 if sensors[i].rebuilt else sensors[i].force * sensors[i].value
        complete = complete and not sensors[i].rebuilt
    loaded = load > _LEAST_LOAD * robot.mass * GRAVITY
    if loaded:
        robot.last_loaded = robot.clock
    if complete and robot.weighed < _WEIGHING and load > _LEAST_LOAD * tuning.weight:
        robot.weighed += dt
        _learn(robot, tuning, equations, count, blend(dt, robot.weighed - dt) if dt > 0 else 0.0)
        robot.trusted_mass = robot.mass
        return

    excess = residuals[CORRECTED, 1, 0] * tuning.total_noise
    allowance = tuning.total_allowance + _SHAKE * robot.mass * robot.shake
    moment = math.hypot(residuals[CORRECTED, 1, 1], residuals[CORRECTED, 1, 2])
    off_total = robot.has_imu and abs(excess) > allowance
    off_moment = robot.has_imu and moment > robot.per_moment * tuning.moment_allowance > 0
    if complete and loaded and _follows_payload(robot, tuning, equations, residuals, count, dt):
        off_total = False
    elif complete and loaded and not (off_total or off_moment or robot.inconsistent):
        _learn(robot, tuning, equations, count, dt / _TRACKING)
    off_moment = off_moment and tuning.unseen_lever == 0

    if off_total or off_moment:
        if robot.clock - robot.last_suspect > _CALM:
            robot.suspect_since = max(robot.clock - _SMOOTHING, 0.0)
        robot.last_suspect = robot.clock
    elif robot.clock - robot.last_suspect > _CALM:
        robot.trusted_mass += blend(dt, _CALM) * (robot.mass - robot.trusted_mass) * (dt > 0)
    robot.excess_time = robot.excess_time + dt if off_total else 0.0
    robot.moment_time = robot.moment_time + dt if off_moment else 0.0
    # On the move, a small excess takes longer to tell from a payload.
    unsure = (
        robot.clock - robot.last_air < _CALM and abs(excess) < 0.5 * _MOST_PAYLOAD * tuning.weight
    )
    raised = (
        robot.excess_time > (_WALKING_WAIT if unsure else _TOTAL_WAIT)
        or robot.moment_time > _MOMENT_WAIT
    )
    inconsistent = raised or (robot.inconsistent and robot.clock - robot.last_suspect < 1.5)
    if inconsistent != robot.inconsistent:
        robot.inconsistent, robot.changed = inconsistent, True
