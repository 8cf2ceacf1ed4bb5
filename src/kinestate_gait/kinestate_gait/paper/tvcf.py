"""The paper's time-varying complementary filter (equations 1 to 6 and 11)."""

import math
from typing import Annotated

from kinestate_core.jit import inlined
from kinestate_core.types import Array, Vector
from kinestate_gait.paper import fuzzy
from kinestate_gait.params import GaitParams


class Tvcf:
    """The filter's angles in rad, and the signals of `FuzzyState`."""

    pitch: float
    roll: float
    gyro_pitch: float
    signals: Annotated[Array, (9,)]


@inlined
def wrap(angle: float) -> float:
    """Return the same direction between -pi and pi."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inlined
def blend(angle: float, rate: float, measured: float, cutoff: float, dt: float) -> float:
    """Take one step of d(angle)/dt = rate + cutoff (measured - angle), stable for any dt."""
    predicted = angle + rate * dt
    return wrap(predicted + (1 - math.exp(-cutoff * dt)) * wrap(measured - predicted))


@inlined
def update(
    state: Tvcf, mu: fuzzy.Memberships, rate: Vector, accel: Vector, dt: float, params: GaitParams
) -> None:
    """Filter pitch and roll, each as a planar angle. With dt = 0, start from the accelerometer.

    Args:
        state: Changed in place.
        mu: The phases' memberships.
        rate: The mean angular rate over the step in foot axes, rad/s.
        accel: Specific force in foot axes, m/s².
        dt: Seconds since the previous sample.
        params: The cut-offs and the fuzzy rules.
    """
    xi = fuzzy.trust(mu, params)
    cutoff = xi * params.cutoff_high + (1 - xi) * params.cutoff_low
    accel_pitch = math.atan2(-accel[0], accel[2])
    accel_roll = math.atan2(accel[1], math.hypot(accel[0], accel[2]))
    if dt == 0:
        state.pitch = state.gyro_pitch = accel_pitch
        state.roll = accel_roll
    state.pitch = blend(state.pitch, rate[1], accel_pitch, cutoff, dt)
    state.roll = blend(state.roll, rate[0], accel_roll, cutoff, dt)
    state.gyro_pitch = wrap(state.gyro_pitch + rate[1] * dt)
    signals = mu + fuzzy.transitions(mu, params) + (cutoff, state.gyro_pitch, accel_pitch)
    for index in range(len(signals)):
        state.signals[index] = signals[index]
