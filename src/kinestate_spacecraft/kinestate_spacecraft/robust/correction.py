"""The Kalman filter's correction by one reading, with its gate and its watch on the innovations."""

import math
from typing import Any

from kinestate_core.jit import compilable
from kinestate_core.rotations import conjugate, multiply, to_rotvec
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import ZERO, dot, minus, quaternion, store, vector
from kinestate_spacecraft.robust.belief import GYRO, LOST, MEMORIES, TRACKER, fold_attitude, forget
from kinestate_spacecraft.robust.dynamics import ATTITUDE, BIAS, RATE, STATES

_GATE = 30.0  # chi-square of three degrees of freedom, passed by chance once in a million
_PATIENCE = (4, 2)  # rejections in a row, for each sensor, before it is believed again
_VAGUE = 0.1  # rad²: an attitude this unsure is replaced, since a linear update would not do
_WIDE = 1e6  # variance of a replaced state over that of the reading
_MOST_POWER = 1.7
_JUMP_ALARMS = 10  # a jump weighs as much as this many readings that look wrong


@compilable
def correct(belief: Any, row: Any, sensor: int, variance: float, gain: Array) -> bool:
    """Take in the row's reading of one sensor, and return False if it is an outlier.

    A sensor that keeps disagreeing has jumped, or the filter is lost: its state starts anew.
    """
    mean, covariance = belief.mean, belief.covariance
    if sensor == TRACKER:
        error = multiply(conjugate(quaternion(belief.attitude)), quaternion(row.attitude))
        innovation = to_rotvec(error)
        vague = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] > _VAGUE
    else:
        innovation = minus(minus(vector(row.gyro), vector(mean[BIAS:])), vector(mean[RATE:]))
        vague = False
    store(belief.innovation[sensor], innovation)
    white, spread = _whiten(covariance, sensor, variance, innovation, gain)
    outlier = not dot(white, white) < _GATE
    if outlier and not vague:
        # A heavy tail, yet one that still favours the explanation that comes nearer.
        belief.cost += spread + _GATE / 2 + 3 * math.log(dot(white, white) / _GATE)
        belief.strikes[sensor] += 1
        if belief.strikes[sensor] <= _PATIENCE[sensor]:
            belief.rejected[sensor] += 1
            return False
        if belief.strikes[sensor] < LOST:
            belief.jumps[sensor] += 1
            belief.alarms += _JUMP_ALARMS
    if outlier or vague:
        if sensor == TRACKER:
            store(belief.attitude, quaternion(row.attitude))
            forget(belief, ATTITUDE, min(1.0, _WIDE * variance))
        else:
            store(mean[RATE:], minus(vector(row.gyro), vector(mean[BIAS:])))
            forget(belief, RATE, _WIDE * variance + 100 * covariance[BIAS, BIAS])
        white, spread = _whiten(covariance, sensor, variance, ZERO, gain)

    belief.strikes[sensor] = 0
    belief.cost += spread + dot(white, white) / 2
    for i in range(STATES):
        a, b, c = gain[0, i], gain[1, i], gain[2, i]
        mean[i] += a * white[0] + b * white[1] + c * white[2]
        for j in range(STATES):
            covariance[i, j] -= a * gain[0, j] + b * gain[1, j] + c * gain[2, j]
    fold_attitude(belief)
    _watch(belief, sensor, white)
    return True


@compilable
def _whiten(
    covariance: Array, sensor: int, variance: float, innovation: Vector, gain: Array
) -> tuple[Vector, float]:
    """With S = H P Hᵀ + R = L Lᵀ, fill `gain` with L⁻¹ H P; return L⁻¹ innovation and log det L."""
    first, bias = (RATE, 1.0) if sensor == GYRO else (ATTITUDE, 0.0)
    for i in range(3):
        for j in range(STATES):
            gain[i, j] = covariance[first + i, j] + bias * covariance[BIAS + i, j]
    a = math.sqrt(gain[0, first] + bias * gain[0, BIAS] + variance)
    b = (gain[1, first] + bias * gain[1, BIAS]) / a
    c = (gain[2, first] + bias * gain[2, BIAS]) / a
    d = math.sqrt(gain[1, first + 1] + bias * gain[1, BIAS + 1] + variance - b * b)
    e = (gain[2, first + 1] + bias * gain[2, BIAS + 1] - b * c) / d
    f = math.sqrt(gain[2, first + 2] + bias * gain[2, BIAS + 2] + variance - c * c - e * e)
    for j in range(STATES):
        gain[0, j] *= 1 / a
        gain[1, j] = (gain[1, j] - b * gain[0, j]) * (1 / d)
        gain[2, j] = (gain[2, j] - c * gain[0, j] - e * gain[1, j]) * (1 / f)
    x = innovation[0] / a
    y = (innovation[1] - b * x) / d
    return (x, y, (innovation[2] - c * x - e * y) / f), math.log(a * d * f)


@compilable
def _watch(belief: Any, sensor: int, white: Vector) -> None:
    """Raise an alarm if the whitened innovations lean one way or are too large."""
    belief.used[sensor] += 1
    belief.power[sensor] += (dot(white, white) / 3 - belief.power[sensor]) / MEMORIES[1]
    alarm = belief.power[sensor] > _MOST_POWER
    for scale in range(len(MEMORIES)):
        memory, total = MEMORIES[scale], 0.0
        for i in range(3):
            lean = belief.lean[sensor, scale, i]
            lean += (white[i] - lean) / memory
            belief.lean[sensor, scale, i] = lean
            square = lean * lean * (2 * memory - 1)
            total += square
            if scale == 0:
                weight = 1 / min(belief.used[sensor] + 64, 2048)
                belief.colour[sensor, i] += weight * (square - belief.colour[sensor, i])
        alarm = alarm or total > 0.8 * _GATE
    if alarm:
        belief.alarms += 1
