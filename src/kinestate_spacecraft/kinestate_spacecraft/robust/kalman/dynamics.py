"""The rigid body with wheels, J ω' = u - h' - ω x (J ω + h) + J a, and its linearisation."""

import math
from typing import NamedTuple

from kinestate_core.jit import compilable
from kinestate_core.rotations import conjugate, cross, from_rotvec, multiply, norm, rotate
from kinestate_core.types import Array, Quaternion, Vector
from kinestate_core.vectors import AXES, ZERO, combine, minus, plus, scaled
from kinestate_spacecraft.common.inertia import Terms, from_chart, inverse, times

# Where each error starts in the state. That of the attitude is a rotation in body axes.
ATTITUDE, RATE, INERTIA, BIAS, DISTURBANCE, WHEELS = 0, 3, 6, 12, 15, 18
STATES = 21
NEXT_WHEELS = STATES
"""Further columns of the transition, for the error of the wheel reading that ends the interval."""

_ANGLE_PER_STEP = 0.15  # rad
_MOST_STEPS = 64


class Drive(NamedTuple):
    """What acts on the body during one interval, in body axes.

    Attributes:
        torque: u, constant, N m.
        disturbance: a, the disturbance torque as an angular acceleration, rad/s².
        wheels: h at the start, N m s.
        wheel_torque: h', constant, N m.
        sure_wheel_torque: The part of h' that is not noise. Were the noise to count as
            excitation, a body at rest would seem ever heavier.
        turning: Whether the rate is more than its own uncertainty, likewise.
    """

    torque: Vector
    disturbance: Vector
    wheels: Vector
    wheel_torque: Vector
    sure_wheel_torque: Vector
    turning: bool


@compilable
def _acceleration(j: Terms, k: Terms, drive: Drive, rate: Vector, time: float) -> Vector:
    momentum = plus(times(j, rate), 1.0, plus(drive.wheels, time, drive.wheel_torque))
    torque = minus(minus(drive.torque, drive.wheel_torque), cross(rate, momentum))
    return plus(times(k, torque), 1.0, drive.disturbance)


@compilable
def _rate_slope(j: Terms, k: Terms, rate: Vector, momentum: Vector, axis: Vector) -> Vector:
    """Return the derivative of ω' along one axis of ω."""
    return times(k, minus(cross(momentum, axis), cross(rate, times(j, axis))))


@compilable
def propagate(
    attitude: Quaternion, rate: Vector, chart: Terms, drive: Drive, dt: float, transition: Array
) -> tuple[Quaternion, Vector, bool]:
    """Integrate over one interval, to fourth order.

    Args:
        attitude: Body to inertial, at the start.
        rate: At the start, rad/s.
        chart: The inertia's coordinates.
        drive: The actuation.
        dt: Seconds.
        transition: Receives, in row i, the derivative of the final attitude and rate by error i.
            Shape (STATES + 3, 6).

    Returns:
        The final attitude and rate, and False instead if the motion is too fast to integrate.
    """
    j, slopes = from_chart(chart)
    k = inverse(j)
    pace = norm(rate) + norm(times(k, drive.wheels))
    pace += norm(_acceleration(j, k, drive, rate, 0.0)) * dt / 2
    if not pace * dt < _MOST_STEPS * _ANGLE_PER_STEP:
        return attitude, rate, False
    steps = max(1, math.ceil(pace * dt / _ANGLE_PER_STEP))
    h = dt / steps
    for error in range(STATES + 3):
        for i in range(6):
            transition[error, i] = 1.0 if i == error else 0.0
    for step in range(steps):
        time = (step + 0.5) * h
        a1 = _acceleration(j, k, drive, rate, time - h / 2)
        a2 = _acceleration(j, k, drive, plus(rate, h / 2, a1), time)
        a3 = _acceleration(j, k, drive, plus(rate, h / 2, a2), time)
        a4 = _acceleration(j, k, drive, plus(rate, h, a3), time + h / 2)
        mean = plus(rate, h / 6, plus(plus(a1, 1.0, a2), 1.0, a3))
        final = plus(mean, h / 6, plus(plus(a2, 1.0, a3), 1.0, a4))
        turn = plus(scaled(h, mean), h * h / 12, cross(rate, final))
        attitude, rate = multiply(attitude, from_rotvec(turn)), final

        # The errors, by the midpoint rule.
        momentum = plus(times(j, mean), 1.0, plus(drive.wheels, time, drive.wheel_torque))
        sure = mean if drive.turning else ZERO
        net = minus(minus(drive.torque, drive.sure_wheel_torque), cross(sure, momentum))
        by_rate = (
            _rate_slope(j, k, mean, momentum, AXES[0]),
            _rate_slope(j, k, mean, momentum, AXES[1]),
            _rate_slope(j, k, mean, momentum, AXES[2]),
        )
        back = conjugate(from_rotvec(scaled(0.5, turn)))
        for error in range(STATES + 3):
            push = ZERO
            if INERTIA <= error < BIAS:
                slope = slopes[error - INERTIA]
                push = times(k, minus(cross(times(slope, sure), sure), times(slope, times(k, net))))
            elif BIAS <= error < DISTURBANCE:
                continue
            elif DISTURBANCE <= error < WHEELS:
                push = AXES[error - DISTURBANCE]
            elif error >= WHEELS:
                axis, is_next = AXES[(error - WHEELS) % 3], error >= NEXT_WHEELS
                share, growth = (time / dt, 1 / dt) if is_next else (1 - time / dt, -1 / dt)
                push = times(k, plus(scaled(-growth, axis), share, cross(axis, mean)))
            angle = (transition[error, 0], transition[error, 1], transition[error, 2])
            speed = (transition[error, 3], transition[error, 4], transition[error, 5])
            middle = plus(speed, h / 2, plus(push, 1.0, combine(by_rate, speed)))
            speed = plus(speed, h, plus(push, 1.0, combine(by_rate, middle)))
            angle = rotate(back, plus(rotate(back, angle), h, middle))
            for i in range(3):
                transition[error, i], transition[error, 3 + i] = angle[i], speed[i]
    return attitude, rate, True


@compilable
def coast(attitude: Quaternion, rate: Vector, dt: float, transition: Array) -> Quaternion:
    """Turn at a constant rate, for when the actuation is unknown; otherwise as `propagate`."""
    turn = from_rotvec(scaled(dt, rate))
    back = conjugate(from_rotvec(scaled(dt / 2, rate)))
    for error in range(STATES + 3):
        for i in range(6):
            transition[error, i] = 1.0 if i == error else 0.0
    for axis in range(3):
        half = rotate(back, AXES[axis])
        whole = rotate(back, half)
        for i in range(3):
            transition[ATTITUDE + axis, i], transition[RATE + axis, i] = whole[i], dt * half[i]
    return multiply(attitude, turn)
