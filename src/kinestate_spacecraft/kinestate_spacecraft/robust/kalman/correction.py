"""The Kalman filter's correction by one reading, with its gate."""

import math

from kinestate_core.jit import compilable
from kinestate_core.rotations import conjugate, multiply, to_rotvec
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import ZERO, dot, minus, quaternion, store, vector
from kinestate_spacecraft.common.window import Row
from kinestate_spacecraft.robust.kalman.belief import Belief, fold_attitude, forget, widen
from kinestate_spacecraft.robust.kalman.consistency import GATE, MEMORY, Monitor, alarm, watch
from kinestate_spacecraft.robust.kalman.dynamics import ATTITUDE, BIAS, DISTURBANCE, RATE, STATES

_GYRO_PATIENCE, _TRACKER_PATIENCE = 2, 4  # rejections in a row, before a sensor is believed again
_VAGUE = 0.1  # rad²: an attitude this unsure is replaced, since a linear update would not do
_WIDE = 1e6  # variance of a replaced state over that of the reading


@compilable
def correct(belief: Belief, row: Row, by_gyro: bool, gain: Array) -> None:
    """Take in the row's reading of one sensor, unless it is an outlier.

    A sensor that keeps disagreeing has jumped, or the filter is lost: its state starts anew.
    """
    mean, covariance = belief.mean, belief.covariance
    if by_gyro:
        monitor, variance, vague = belief.gyro, belief.noise.rate, False
        innovation = minus(minus(vector(row.gyro), vector(mean[BIAS:])), vector(mean[RATE:]))
        store(belief.rate_innovation, innovation)
        _loosen(belief, monitor, variance, RATE, DISTURBANCE)
    else:
        monitor, variance = belief.tracker, belief.noise.attitude
        alone = belief.gyro.age >= monitor.age  # then the rate is learned from this reading too
        vague = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] > _VAGUE
        vague = vague and (monitor.lost or not alone)
        error = multiply(conjugate(quaternion(belief.attitude)), quaternion(row.attitude))
        innovation = to_rotvec(error)
        store(belief.attitude_innovation, innovation)
        _loosen(belief, monitor, variance, ATTITUDE, RATE if alone else -1)
    white = _whiten(covariance, by_gyro, variance, innovation, gain)
    outlier = not dot(white, white) < GATE
    if outlier and not (vague or monitor.lost or _has_jumped(monitor, by_gyro)):
        monitor.rejected += 1
        return
    if outlier or vague:
        if by_gyro:
            store(mean[RATE:], minus(vector(row.gyro), vector(mean[BIAS:])))
            forget(belief, RATE, _WIDE * variance + 100 * covariance[BIAS, BIAS])
        else:
            store(belief.attitude, quaternion(row.attitude))
            forget(belief, ATTITUDE, min(1.0, _WIDE * variance))
        white = _whiten(covariance, by_gyro, variance, ZERO, gain)

    monitor.strikes, monitor.lost, monitor.interval, monitor.age = 0, False, monitor.age, 0.0
    for i in range(STATES):
        a, b, c = gain[0, i], gain[1, i], gain[2, i]
        mean[i] += a * white[0] + b * white[1] + c * white[2]
        for j in range(STATES):
            covariance[i, j] -= a * gain[0, j] + b * gain[1, j] + c * gain[2, j]
    fold_attitude(belief)
    watch(monitor, white)


@compilable
def _loosen(belief: Belief, monitor: Monitor, variance: float, state: int, slope: int) -> None:
    """Add a sensor's slack to the state that it reads and its slope, as an alpha-beta filter."""
    widen(belief, state, monitor.slack * variance)
    if slope >= 0 and monitor.age > 0:
        widen(belief, slope, monitor.slack * min(monitor.slack, 1.0) * variance / monitor.age**2)


@compilable
def _has_jumped(monitor: Monitor, by_gyro: bool) -> bool:
    """Count an outlier, and return whether there have been too many in a row to be outliers."""
    monitor.strikes += 1
    if monitor.strikes <= (_GYRO_PATIENCE if by_gyro else _TRACKER_PATIENCE):
        return False
    # An attitude may be given a new reference now and then; a rate has none.
    if by_gyro or (monitor.jumps > 0 and monitor.used < monitor.last_jump + MEMORY):
        alarm(monitor)
    monitor.jumps, monitor.last_jump = monitor.jumps + 1, monitor.used
    return True


@compilable
def _whiten(
    covariance: Array, by_gyro: bool, variance: float, innovation: Vector, gain: Array
) -> Vector:
    """With S = H P Hᵀ + R = L Lᵀ, fill `gain` with L⁻¹ H P, and return L⁻¹ innovation."""
    first, bias = (RATE, 1.0) if by_gyro else (ATTITUDE, 0.0)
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
    return (x, y, (innovation[2] - c * x - e * y) / f)
