"""A finer balance of moments for feet with a wrench, and its fit over the latest steps.

The plain balance takes the IMU's acceleration for the CoM's, and the angular momentum for steady.
That misplaces the ZMP by more than a faulty torque does. Here the error about each axis is
regressed on the readings and on what was left out, so that no inertia need be known.
"""

from kinestate_biped.common.state import MOMENT_STEPS, MOMENT_TERMS, Record, Records, blend
from kinestate_biped.robust.linear import sweep
from kinestate_biped.robust.recovery import offset_now
from kinestate_core.jit import compilable
from kinestate_core.types import GRAVITY, Array

# The terms, each as a shift of the ZMP: the six readings, then these.
CREST = 6
_LOAD, _SIDE, _COM, _LEGS, _TRUNK, _IMU_LAG, _POSE_LAG, ERROR = range(CREST + 2, MOMENT_TERMS)
# fmt: off
_SIGMAS = (  # of each term's coefficient, before any evidence
    0.04, 1.0, 1.0, 0.04, 1.0, 1.0,  # the gains of fz, tx and ty
    1.0, 1.0,  # the share of each foot's torque that is cut off while it rests at a crest
    0.03, 0.005,  # m by which the CoM is misplaced, and one sole against the other
    1.0,  # the CoM's acceleration about the IMU
    0.1,  # the swinging legs' share of the mass
    0.2,  # the trunk's inertia, over the mass times the height squared
    0.05,  # s between the IMU and the forces
    0.03,  # s between the kinematics and the forces
)
# fmt: on

_SMOOTHING = 0.05  # s, each of three stages, so that a second derivative is smooth too
_SETTLE = 0.35  # s until the smoothing has forgotten a bad stretch
_SHORTEST = 0.2  # s of evidence in a step
_JOLT = 0.1  # s for which an impact may upset the total force
_PERIOD = 0.02  # s between rows
_WALKING = 1.0  # s since a foot was last in the air
_ALIKE = 1.0  # s over which the errors are alike, and count as one measurement
_FIRST_GUESS, _FLOOR = 0.003, 0.00015  # m of error in the ZMP


@compilable
def torque_of(axis: Record, side: int) -> int:
    """Return the sensor that moves the ZMP along x (ty) or along y (tx)."""
    return int(3 * side + 2 - axis.index)


@compilable
def _is_tested(axis: Record, term: int) -> bool:
    return term in (torque_of(axis, 0), torque_of(axis, 1), CREST, CREST + 1)


@compilable
def _is_readable(robot: Record, sensors: Records, axis: Record) -> bool:
    """Return whether the total force is right, and nothing in the moment has to be rebuilt."""
    readable = robot.has_imu and robot.has_soles and robot.excess_time < _JOLT
    for side in range(2):
        torque = sensors[torque_of(axis, side)]
        lost = sensors[3 * side].rebuilt or torque.stuck or torque.clipped or not torque.present
        readable = readable and (robot.lifted[side] > 0 or not lost)
    return bool(readable)


@compilable
def _write_signals(
    robot: Record, sensors: Records, tuning: Record, axis: Record, dt: float, out: Array
) -> None:
    """Write what each term is made of: itself, or what it is a derivative of."""
    along = axis.index
    out[_IMU_LAG] = out[ERROR] = robot.mass * robot.height * robot.raw_accel[along] / tuning.weight
    for i in range(len(sensors)):
        s = sensors[i]
        as_read = s.present and not (s.pushes or s.stuck)
        value = s.reading - offset_now(s, robot.clock) if as_read else s.value
        out[i] = value * (s.lever_y if along else s.lever_x) / tuning.weight
        out[ERROR] += out[i]
    out[_LOAD] = out[_SIDE] = out[_POSE_LAG] = 0.0
    for side in range(2):
        i, fz = torque_of(axis, side), sensors[3 * side]
        load = fz.force * fz.value / tuning.weight
        moved = robot.soles[side, along] - axis.soles[side]
        out[CREST + side] = out[i] if sensors[i].on_crest else 0.0
        out[_LOAD] += load
        out[_SIDE] += -load if side else load
        out[_POSE_LAG] += load * moved / dt if dt > 0 else 0.0
        axis.soles[side] = robot.soles[side, along]
    out[_COM], out[_LEGS] = robot.level_com[along], robot.soles[0, along] + robot.soles[1, along]
    out[_TRUNK] = -robot.rate[0] if along else robot.rate[1]


@compilable
def _add_row(axis: Record, height: float, row: Array) -> None:
    """Add the smoothed terms to this step's normal equations. The stages give the derivatives."""
    stages, lean = axis.stages, height / GRAVITY
    for i in range(MOMENT_TERMS):
        row[i] = stages[2, i]
    for i in (_COM, _LEGS):
        row[i] = lean * (stages[0, i] - 2 * stages[1, i] + stages[2, i]) / _SMOOTHING**2
    for i, factor in ((_TRUNK, lean * height), (_IMU_LAG, 1.0)):
        row[i] = factor * (stages[1, i] - stages[2, i]) / _SMOOTHING
    for i in range(MOMENT_TERMS):
        for j in range(MOMENT_TERMS):
            axis.gram[0, i, j] += axis.since_row * row[i] * row[j]
    axis.durations[0] += axis.since_row


@compilable
def gather(
    robot: Record, sensors: Records, tuning: Record, axis: Record, scratch: Array, dt: float
) -> None:
    """Smooth the terms of one axis, and keep them as evidence while the robot walks."""
    _write_signals(robot, sensors, tuning, axis, dt, scratch)
    k = blend(dt, _SMOOTHING)
    for i in range(MOMENT_TERMS):
        for stage in range(3):
            axis.stages[stage, i] += k * (scratch[i] - axis.stages[stage, i])
            scratch[i] = axis.stages[stage, i]
    readable = dt > 0 and _is_readable(robot, sensors, axis)
    axis.readable_time = axis.readable_time + dt if readable else 0.0
    axis.since_row += dt
    if axis.since_row >= 0.99 * _PERIOD:
        walking = robot.clock - robot.last_air < _WALKING
        if walking and axis.readable_time > _SETTLE:
            _add_row(axis, robot.height, scratch)
        elif walking:
            axis.lost[0] += axis.since_row
        axis.since_row = 0.0


@compilable
def begin_step(axis: Record) -> None:
    """Drop the oldest step, to make room for a new one."""
    for step in range(MOMENT_STEPS - 1, -1, -1):
        axis.durations[step] = axis.durations[step - 1] if step else 0.0
        axis.lost[step] = axis.lost[step - 1] if step else 0.0
        for i in range(MOMENT_TERMS):
            for j in range(MOMENT_TERMS):
                axis.gram[step, i, j] = axis.gram[step - 1, i, j] if step else 0.0


@compilable
def forget(axes: Records) -> None:
    """Drop the evidence, which a fault just found has tainted."""
    for i in range(len(axes)):
        for _ in range(MOMENT_STEPS):
            begin_step(axes[i])


@compilable
def saw_a_stride(axis: Record) -> bool:
    """Return whether the last two steps were mostly seen, so that each foot checks the other."""
    seen, lost = axis.durations, axis.lost
    return bool(seen[0] > max(_SHORTEST, 2 * lost[0]) and seen[1] > max(_SHORTEST, 2 * lost[1]))


@compilable
def _pool(axis: Record, steps: int, variance: float, fit: Array) -> None:
    """Write the mean normal equations of some steps, with the priors for an error's variance."""
    duration = 0.0
    for step in range(steps):
        duration += axis.durations[step]
    for i in range(MOMENT_TERMS):
        for j in range(MOMENT_TERMS):
            fit[i, j] = 0.0
            for step in range(steps):
                fit[i, j] += axis.gram[step, i, j] / duration
    for i in range(ERROR):
        stiffness = 1e-3 * _FLOOR**2 if _is_tested(axis, i) else variance * _ALIKE / duration
        fit[i, i] += stiffness / _SIGMAS[i] ** 2
    fit[ERROR, ERROR] += _FLOOR**2


@compilable
def fit_body(axis: Record, steps: int, fit: Array) -> None:
    """Write the latest steps' normal equations, less all that the body's own terms explain.

    How freely those may explain depends on the model's error, so that is estimated first.
    """
    variance = _FIRST_GUESS**2
    for _ in range(2):
        _pool(axis, steps, variance, fit)
        for i in range(ERROR):
            sweep(fit, MOMENT_TERMS, i)
        variance = max(fit[ERROR, ERROR], _FLOOR**2)
    _pool(axis, steps, variance, fit)
    for i in range(ERROR):
        if not _is_tested(axis, i):
            sweep(fit, MOMENT_TERMS, i)
