"""The Kalman filter's prediction over one row."""

import math
from typing import Any

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import ZERO, dot, minus, plus, quaternion, scaled, store, vector
from kinestate_spacecraft.common.inertia import Terms
from kinestate_spacecraft.common.window import Records, delayed_torque
from kinestate_spacecraft.robust import wheel_track
from kinestate_spacecraft.robust.belief import (
    DISTURBANCE_PRIOR,
    GYRO,
    INERTIA_PRIOR,
    LOST,
    TRACKER,
    Noise,
    fold_attitude,
    forget,
    widen,
)
from kinestate_spacecraft.robust.dynamics import (
    ATTITUDE,
    BIAS,
    DELAY,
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

KICK, STEP = 1, 2
"""Sudden changes: of the rate and the disturbance, or of the inertia as well."""

_GLITCH = 30.0  # squared miss over its variance
_LONGEST_GLITCH = 4  # rows; beyond them it is the model that is wrong
_AGILITY = 0.01  # 1/s: the variance that an unwatched rate gains, over its square


@compilable
def reopen(belief: Any, change: int, dt: float, noise: Noise) -> None:
    """Give up what a sudden change makes unknown."""
    rate = vector(belief.mean[RATE:])
    jump = 0.1 * dot(rate, rate) + 1e4 * noise.rate
    widen(belief, RATE, jump)
    widen(belief, ATTITUDE, min(jump * dt * dt / 12, 0.01))  # it came at any time in the interval
    widen(belief, DISTURBANCE, DISTURBANCE_PRIOR * noise.rate)
    if change == STEP:
        for i in range(6):
            belief.before_step[i] = belief.mean[INERTIA + i]
            belief.before_step_variance[i] = belief.covariance[INERTIA + i, INERTIA + i]
            for j in range(6):
                belief.covariance[INERTIA + i, INERTIA + j] += INERTIA_PRIOR[i, j]


@compilable
def predict(
    belief: Any,
    rows: Records,
    index: int,
    anchor: Terms,
    noise: Noise,
    transition: Array,
    scratch: Array,
) -> None:
    """Carry the belief to the row's stamp, with the model linearised at the inertia `anchor`.

    Holding the anchor still while the estimate moves is what keeps the covariance honest.
    """
    row = rows[index]
    mean, dt = belief.mean, row.dt
    wheel_variance = noise.wheels * row.wheel_share
    drive = _drive(belief, rows, index, noise)
    attitude, rate, driven = quaternion(belief.attitude), vector(mean[RATE:]), False
    store(mean[WHEELS:], ZERO)
    if noise.delay > belief.delay_prior:
        belief.covariance[DELAY, DELAY] += noise.delay - belief.delay_prior
        belief.delay_prior = noise.delay
    if row.gap:
        forget(belief, ATTITUDE, math.pi**2 / 3)
        forget(belief, RATE, 1.0)
        forget(belief, WHEELS, wheel_variance)
        belief.strikes[TRACKER] = belief.strikes[GYRO] = LOST
        return
    walk = noise.jitter * dt
    walk_per_inertia = noise.torque * dt * max(dt, row.torque_stream.period)
    if row.driven:
        turned, sped, driven = propagate(attitude, rate, anchor, drive, dt, transition)
        least = math.exp(min(anchor[0], anchor[1], anchor[2]))
        spread = noise.rate + walk + (walk_per_inertia + 2 * wheel_variance) / least**2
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
    widen(belief, DISTURBANCE, noise.disturbance * dt)
    widen(belief, BIAS, noise.bias * dt)
    widen(belief, INERTIA, noise.inertia * dt)
    widen(belief, INERTIA + 3, noise.inertia * dt / 4)


@compilable
def _is_glitch(belief: Any, row: Any, expected: Vector, spread: float) -> bool:
    """Return whether the actuation predicts a jolt that the gyro plainly has not felt."""
    rate, covariance = vector(belief.mean[RATE:]), belief.covariance
    reading = minus(vector(row.gyro), vector(belief.mean[BIAS:]))
    miss, felt = minus(reading, expected), minus(reading, rate)
    for i in range(3):
        spread += covariance[RATE + i, RATE + i] + covariance[BIAS + i, BIAS + i]
        spread += covariance[DISTURBANCE + i, DISTURBANCE + i] * row.dt**2
        spread += covariance[INERTIA + i, INERTIA + i] * dot(miss, miss) / 10
    glitch = dot(miss, miss) > max(_GLITCH * spread, 9 * dot(felt, felt))
    belief.glitch_run = belief.glitch_run + 1 if glitch else 0
    if not glitch or belief.glitch_run > _LONGEST_GLITCH:
        return False
    belief.glitches += 1
    return True


@compilable
def _drive(belief: Any, rows: Records, index: int, noise: Noise) -> Drive:
    row = rows[index]
    torque, slope = vector(row.torque), ZERO
    if belief.delay_prior > 0:
        torque, slope = delayed_torque(rows, index, belief.mean[DELAY])
    sure_change = wheel_track.follow(belief.wheel_track, row, math.sqrt(noise.wheels))
    wheels = plus(vector(row.wheels_before), 1.0, vector(belief.mean[WHEELS:]))
    rate, blur = vector(belief.mean[RATE:]), 0.0
    for i in range(RATE, RATE + 3):
        blur += belief.covariance[i, i]
    return Drive(
        torque,
        slope,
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
