"""Gain errors, from a regression of the balance errors on the readings, stride by stride.

A sensor of gain g adds (1 - 1/g) times its reading to every equation that it is part of. The mass
and the ZMP's steady error are fitted alongside, so that a payload is not taken for a gain. Torques
are fitted too, lest their faults be blamed on a force, but are judged in `torques`.
"""

import math

from kinestate_biped.common.state import Record, Records
from kinestate_biped.robust.balance import AS_READ, MOST_BIAS, set_mass
from kinestate_biped.robust.linear import sweep
from kinestate_core.jit import compilable
from kinestate_core.types import Array

_ALL, _NEWTON = 0, 1  # with and without the twist, which an uneven floor upsets
_TWIST_WEIGHT = 0.5  # smoothing shrinks the other equations' errors, but not the twist's
_PERIOD = 0.02  # s between rows of the regression
_WALKING = 1.5  # s since a foot was last in the air
_VOTES = 3  # for the same sensor, one from each step, with no step between that gives none
_UNEXPLAINED = 0.35  # most of the misfit that the right gains may leave
_PLAIN = 0.1  # leaving less than this, two steps are enough
_LEAD, _SLIGHT_LEAD = 1.5, 1.15  # how much more the next best must leave, for a vote or half a one
_TORQUE_LEVER = 0.012  # of the CoM's height: the least RMS error of the ZMP to blame on a torque
_MOST_REWEIGHING = 0.13
_LEAST_MISFIT, _USUAL_MISFIT, _FLOOR = 0.15, 1.5, 0.005  # mean squared sigmas


@compilable
def forget(robot: Record, sensors: Records, gram: Array) -> None:
    """Drop the latest evidence and weighing, which a fault just found has tainted."""
    robot.mass = robot.trusted_mass
    gram.fill(0.0)
    for i in range(len(sensors)):
        sensors[i].votes = 0.0


@compilable
def _add_rows(
    robot: Record, sensors: Records, residuals: Array, work: Array, rows: int, gram: Array
) -> None:
    """Add the first equations to the normal equations, less what rebuilt sensors can absorb."""
    count = len(sensors)
    equations, design, normal, size = work[0], work[1], work[2], count + 4
    for row in range(rows):
        for i in range(count):
            s = sensors[i]
            design[row, i] = equations[row, i] * (1 if s.rebuilt else s.filtered[1])
            if s.rebuilt and robot.air_time[s.side] > 0:  # known to be zero: it absorbs nothing
                design[row, i] = 0.0
        design[row, count] = robot.target[1, row] if row < 3 else 0.0
        design[row, count + 1], design[row, count + 2] = row == 1, row == 2
        design[row, count + 3] = residuals[AS_READ, 1, row]
        for i in range(size if row >= 3 else 0):
            design[row, i] *= _TWIST_WEIGHT
    for i in range(size):
        for j in range(i + 1):
            product = 0.0
            for row in range(rows):
                product += design[row, i] * design[row, j]
            normal[i, j] = normal[j, i] = product
    for i in range(count):
        if sensors[i].rebuilt:
            normal[i, i] += 1e-9 * equations[0, 0] ** 2
            sweep(normal, size, i)
            for j in range(size):
                normal[i, j] = normal[j, i] = 0.0
    for i in range(size):
        for j in range(size):
            gram[i, j] += normal[i, j]


@compilable
def _fit_known(sensors: Records, steps: Array, rows: float, fit: Array) -> None:
    """Fit the mass, the ZMP's error and the gains already known, over the last two steps."""
    count = len(sensors)
    for i in range(count + 4):
        for j in range(count + 4):
            fit[i, j] = (steps[0, i, j] + steps[1, i, j]) / rows
        fit[i, i] += 1e-3
    for i in range(count + 3):
        if i >= count or sensors[i].gain != 1:
            sweep(fit, count + 4, i)


@compilable
def _solve_pair(fit: Array, last: int, i: int, j: int) -> tuple[float, float]:
    """Return the coefficients of two more sensors, or of one if they are the same."""
    if i == j:
        return fit[i, last] / fit[i, i], 0.0
    determinant = fit[i, i] * fit[j, j] - fit[i, j] ** 2
    return (
        (fit[j, j] * fit[i, last] - fit[i, j] * fit[j, last]) / determinant,
        (fit[i, i] * fit[j, last] - fit[i, j] * fit[i, last]) / determinant,
    )


@compilable
def _suspects(
    robot: Record, sensors: Records, tuning: Record, fit: Array, pairs: bool
) -> tuple[int, int, float, float]:
    """Return the sensor or pair that explains the misfit, or -1; what it leaves; and its vote.

    An explanation must not need a much different mass: with one, a low gain on the left foot is
    the same as a high one on the right, and shrinking every reading would explain anything.
    """
    count = len(sensors)
    last, first, second = count + 3, -1, -1
    best = runner_up = whole = fit[last, last]
    for i in range(count):
        for j in range(i + 1 if pairs else i, count if pairs else i + 1):
            if sensors[i].gain != 1 or sensors[j].gain != 1:
                continue
            a, b = _solve_pair(fit, last, i, j)
            heavier = fit[count, last] - a * fit[count, i] - b * fit[count, j]
            reweighed = (1 + heavier) * tuning.mass / robot.trusted_mass - 1
            surprise = min(abs(heavier), abs(reweighed)) / _MOST_REWEIGHING
            if surprise < 1:
                left = whole - a * fit[i, last] - b * fit[j, last]
                left += min(whole, _USUAL_MISFIT) * surprise**2
                if left < best:
                    runner_up, best, first, second = best, left, i, j
                else:
                    runner_up = min(runner_up, left)
    explained = best < _UNEXPLAINED * whole or (best < _USUAL_MISFIT < whole - best and not pairs)
    if whole < _LEAST_MISFIT or not explained or runner_up < _SLIGHT_LEAD * best + _FLOOR:
        return -1, -1, best, 0.0
    # A swinging leg's inertia, which the moments leave out, can mimic a small error in a torque.
    least = (_TORQUE_LEVER * robot.height * tuning.weight * robot.per_moment) ** 2
    if whole - best < least and not (sensors[first].pushes and sensors[second].pushes):
        return -1, -1, best, 0.0
    vote = 1.5 if best < _PLAIN * whole else 1.0
    return first, second, best, vote if runner_up > _LEAD * best + _FLOOR else 0.5


@compilable
def gain_for(coefficient: float) -> float:
    """Return the gain for a coefficient, kept away from 0. A reversed sign is exactly -1."""
    gain = math.copysign(1 / min(max(abs(1 - coefficient), 0.1), 10.0), 1 - coefficient)
    return -1.0 if abs(gain + 1) < 0.2 else gain


@compilable
def _judge(robot: Record, sensors: Records, tuning: Record, gram: Array, work: Array) -> None:
    """Refine or clear the known gains, vote for new ones, and weigh the robot if there are none."""
    count = len(sensors)
    fit, newton, last, rows = work[1], work[2], count + 3, robot.rows[0] + robot.rows[1]
    _fit_known(sensors, gram[_ALL], rows, fit)
    _fit_known(sensors, gram[_NEWTON], rows, newton)
    first, second, left, vote = _suspects(robot, sensors, tuning, fit, False)
    settled = left > 0.5 * fit[last, last] or fit[last, last] < _LEAST_MISFIT
    if first < 0:
        first, second, _, vote = _suspects(robot, sensors, tuning, fit, True)
    for i in range(count):  # a frozen sensor, not yet named, would mislead the vote
        if (
            sensors[i].stuck_time > 0
            and sensors[i].flat_step < robot.steps
            and not sensors[i].stuck
        ):
            return
    for i in range(count):
        s = sensors[i]
        if not s.pushes:
            continue
        if s.gain != 1:
            gain, sure = gain_for(fit[i, last]), -fit[i, i] < 1.0
            if sure and abs(gain - 1) < 0.5 * tuning.gain_allowance:
                s.gain, s.doubted = 1.0, False
            elif sure and first < 0 and s.gain != -1:
                s.gain = (s.gain + gain) / 2 if abs(gain - s.gain) < 0.1 else gain
            continue
        voted = False
        if i in (first, second):
            other = first + second - i
            coefficient = _solve_pair(fit, last, i, other)[0]
            confirmed = 0.5 < _solve_pair(newton, last, i, other)[0] / coefficient < 2
            gain = gain_for(coefficient)
            voted = confirmed and abs(gain - 1) > tuning.gain_allowance and not s.rebuilt
            if voted and s.votes == 0:
                s.gain_since = max(robot.clock - rows * _PERIOD, robot.suspect_since)
            if voted and vote >= 1 and s.votes + vote >= _VOTES:
                s.gain, s.doubted = gain, False
        s.votes = s.votes + vote if voted and s.gain == 1 else 0.0
    if (
        settled
        and robot.steps - robot.payload_step >= 2
        and first < 0
        and -fit[count, count] < 0.01
    ):
        set_mass(robot, tuning, (robot.mass + tuning.mass * (1 + fit[count, last])) / 2)
        for axis in range(2 if robot.per_moment > 0 else 0):
            at = count + 1 + axis
            bias = fit[at, last] / (robot.per_moment * tuning.weight)
            if -fit[at, at] < 2.0:  # seen for at least half the stride
                robot.bias[axis] = (robot.bias[axis] + min(max(bias, -MOST_BIAS), MOST_BIAS)) / 2


@compilable
def check_gains(
    robot: Record,
    sensors: Records,
    tuning: Record,
    residuals: Array,
    gram: Array,
    work: Array,
    dt: float,
) -> None:
    """Gather evidence while the robot walks, and judge the last two steps at each landing."""
    count, in_air = len(sensors), 0
    for side in range(2):
        if robot.air_time[side] > tuning.settle_time:
            robot.last_air, in_air = robot.clock, side + 1
    robot.since_row += dt
    walking = robot.clock - robot.last_air < _WALKING and robot.has_imu and robot.has_soles
    if walking and robot.since_row >= 0.99 * _PERIOD:
        robot.since_row = 0.0
        robot.rows[0] += 1
        _add_rows(robot, sensors, residuals, work, count + 3, gram[_ALL, 0])
        _add_rows(robot, sensors, residuals, work, 3, gram[_NEWTON, 0])
    landed, robot.in_air = robot.in_air if in_air == 0 else 0.0, in_air
    if landed and landed != robot.last_landed:
        if gram[_ALL, 1, count, count] > 0:
            _judge(robot, sensors, tuning, gram, work)
        robot.steps += 1
        robot.last_landed, robot.rows[1], robot.rows[0] = landed, robot.rows[0], 0.0
        for which in range(2):
            for i in range(count + 4):
                for j in range(count + 4):
                    gram[which, 1, i, j], gram[which, 0, i, j] = gram[which, 0, i, j], 0.0
