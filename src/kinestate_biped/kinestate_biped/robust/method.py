"""One step of the robust method, as a single compiled call."""

from kinestate_biped.common import body
from kinestate_biped.common.state import Records
from kinestate_biped.robust import (
    balance,
    flat,
    gains,
    moments,
    recovery,
    swing,
    torques,
    verdict,
    virtual,
)
from kinestate_core.jit import compilable, compiled
from kinestate_core.types import Array


@compilable
def _copy(source: Records, target: Records) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def robust_step(
    memory: Records,
    robots: Records,
    sensors: Records,
    points: Records,
    residuals: Array,
    gram: Array,
    axes: Records,
    backup: Records,
    tunings: Records,
    maps: Array,
    work: Array,
    sample: Array,
    parts: int,
    dt: float,
    out: Array,
) -> int:
    """Advance a `State` by one packed sample, write the packed estimate and return a status."""
    problem = body.check_sample(sample, parts)
    if problem != body.FINE:
        return problem
    _copy(memory, backup)
    robot, tuning, equations = robots[0], tunings[0], work[0]
    robot.changed = False

    # What the IMU and the kinematics say the feet should feel.
    body.observe(robot, sensors, points, tuning, sample, parts, dt)
    virtual.estimate_forces(robot, sensors, points, tuning, maps)
    swing.find_lifted_feet(robot, sensors, tuning, dt)

    # Each sensor by itself: it reports, it moves, it reads zero in the air, and it never pulls.
    each = len(sensors) // 2
    for side in range(2):
        foot_moved = flat.any_changed(sensors, side)
        for i in range(side * each, (side + 1) * each):
            sensor = sensors[i]
            verdict.check_presence(sensor, robot, dt)
            if sensor.present:
                flat.check_movement(sensor, robot, tuning, foot_moved, dt)
                swing.check_zero(sensor, robot, tuning)
                verdict.check_sign(sensor, robot, tuning, dt)
            recovery.correct(sensor, robot, tuning)

    # All together: they balance the body's force and moment.
    balance.write_equations(robot, sensors, tuning, maps, equations)
    recovery.rebuild(robot, sensors, tuning, equations, work[1], dt)
    balance.check_balance(robot, sensors, tuning, equations, residuals, dt)
    gains.check_gains(robot, sensors, tuning, residuals, gram, work, dt)
    torques.check_torques(robot, sensors, tuning, axes, work, dt)

    if verdict.conclude(robot, sensors):
        gains.forget(robot, sensors, gram)
        moments.forget(axes)
    if not body.pack_estimate(robot, sensors, points, tuning, parts, out):
        _copy(backup, memory)
        return body.NUMERICAL
    return body.CHANGED if robot.changed else body.FINE
