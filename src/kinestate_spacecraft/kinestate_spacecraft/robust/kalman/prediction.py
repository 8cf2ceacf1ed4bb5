"""The Kalman filter's prediction over one row."""

import math

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import ZERO, dot, minus, plus, quaternion, scaled, store, vector
from kinestate_spacecraft.common.inertia import as_terms
from kinestate_spacecraft.common.window import Row
from kinestate_spacecraft.robust.kalman import wheel_track
from kinestate_spacecraft.robust.kalman.belief import Belief, fold_attitude, forget
from kinestate_spacecraft.robust.kalman.consistency import GATE
from kinestate_spacecraft.robust.kalman.dynamics import (
    ATTITUDE,
    BIAS,
    DISTURBANCE,
    INERTIA,
    NEXT_WHEELS,
    RATE,
    STATES,
    WHEELS,
    Drive,
    coast,
    propagate,
)

_LONGEST_GLITCH = 4  # rows; beyond them it is the model that is wrong
_AGILITY = 0.01  # 1/s: the variance that an unwatched rate gains, over its square


@compilable
def predict(belief: Belief, row: Row, gap: bool, transition: Array, scratch: Array) -> None:
    """Carry the belief to the row's stamp, or across a gap before it."""
    mean, dt, noise, anchor = belief.mean, row.dt, belief.noise, as_terms(belief.anchor)
    wheel_variance, drive = noise.wheels * row.wheel_share, _drive(belief, row)
    attitude, rate, driven = quaternion(belief.attitude), vector(mean[RATE:]), False
    store(mean[WHEELS:], ZERO)
    belief.tracker.age += dt
    belief.gyro.age += dt
    if gap:
        forget(belief, ATTITUDE, math.pi**2 / 3)
        forget(belief, RATE, 1.0)
        forget(belief, WHEELS, wheel_variance)
        belief.tracker.lost = belief.gyro.lost = True
        return
    walk, walk_per_inertia = 0.0, noise.torque * dt * max(dt, row.torque_arrivals.period)
    if row.driven:
        turned, sped, driven = propagate(attitude, rate, anchor, drive, dt, transition)
        least = math.exp(min(anchor[0], anchor[1], anchor[2]))
        spread = noise.rate * (1 + belief.gyro.slack)
        spread += (walk_per_inertia + 2 * wheel_variance) / least**2
        driven = driven and not _is_glitch(belief, row, sped, spread)
        if driven:
            attitude, rate = turned, sped
    if not driven:
        attitude = coast(attitude, rate, dt, transition)
        walk, walk_per_inertia = (noise.rate + _AGILITY * dot(rate, rate)) * dt, 0.0
        if not math.isnan(row.gyro[0]):  # whatever the gyro says has happened
            change = minus(minus(vector(row.gyro), vector(mean[BIAS:])), rate)
            walk = noise.rate + dot(change, change)

    store(belief.attitude, attitude)
    store(mean[RATE:], rate)
    for i in range(6):
        offset = mean[INERTIA + i] - anchor[i]
        for j in range(6):
            mean[j] += transition[INERTIA + i, j] * offset
    fold_attitude(belief)
    _transform(belief.covariance, transition, wheel_variance, scratch)
    for i in range(3):
        variance = walk
        if walk_per_inertia > 0:
            variance += walk_per_inertia * math.exp(-2 * anchor[i])
        belief.covariance[i, i] += variance * dt * dt / 3
        belief.covariance[i, RATE + i] += variance * dt / 2
        belief.covariance[RATE + i, i] += variance * dt / 2
        belief.covariance[RATE + i, RATE + i] += variance


@compilable
def _is_glitch(belief: Belief, row: Row, expected: Vector, spread: float) -> bool:
    """Return whether the actuation predicts a jolt that the gyro plainly has not felt."""
    rate, covariance = vector(belief.mean[RATE:]), belief.covariance
    reading = minus(vector(row.gyro), vector(belief.mean[BIAS:]))
    miss, felt = minus(reading, expected), minus(reading, rate)
    for i in range(3):
        spread += covariance[RATE + i, RATE + i] + covariance[BIAS + i, BIAS + i]
        spread += covariance[DISTURBANCE + i, DISTURBANCE + i] * row.dt**2
        spread += covariance[INERTIA + i, INERTIA + i] * dot(miss, miss) / 10
    glitch = dot(miss, miss) > max(GATE * spread, 9 * dot(felt, felt))
    belief.glitch_run = belief.glitch_run + 1 if glitch else 0
    if not glitch or belief.glitch_run > _LONGEST_GLITCH:
        return False
    belief.glitches += 1
    return True


@compilable
def _drive(belief: Belief, row: Row) -> Drive:
    sure_change = wheel_track.follow(belief.wheel_track, row, math.sqrt(belief.noise.wheels))
    wheels = plus(vector(row.wheels_before), 1.0, vector(belief.mean[WHEELS:]))
    rate, blur = vector(belief.mean[RATE:]), 0.0
    for i in range(RATE, RATE + 3):
        blur += belief.covariance[i, i]
    return Drive(
        vector(row.torque),
        vector(belief.mean[DISTURBANCE:]),
        wheels,
        scaled(1 / row.dt, minus(vector(row.wheels), wheels)),
        scaled(1 / row.dt, sure_change),
        dot(rate, rate) > 16 * blur,
    )


@compilable
def _transform(covariance: Array, transition: Array, wheel_variance: float, top: Array) -> None:
    """Apply P = Φ P Φᵀ, where only attitude and rate move and the wheels' error is drawn anew."""
    for i in range(6):
        for j in range(STATES):
            top[i, j] = 0.0
        for k in range(STATES):
            factor = transition[k, i]
            if factor != 0:
                for j in range(STATES):
                    top[i, j] += factor * covariance[k, j]
    for i in range(6):
        for j in range(i + 1):
            total = 0.0
            for k in range(STATES):
                total += top[i, k] * transition[k, j]
            for k in range(NEXT_WHEELS, NEXT_WHEELS + 3):
                total += wheel_variance * transition[k, i] * transition[k, j]
            covariance[i, j] = covariance[j, i] = total
        for j in range(INERTIA, WHEELS):
            covariance[i, j] = covariance[j, i] = top[i, j]
    for k in range(3):
        for j in range(STATES):
            shared = wheel_variance * transition[NEXT_WHEELS + k, j] if j < 6 else 0.0
            covariance[WHEELS + k, j] = covariance[j, WHEELS + k] = shared
        covariance[WHEELS + k, WHEELS + k] = wheel_variance
