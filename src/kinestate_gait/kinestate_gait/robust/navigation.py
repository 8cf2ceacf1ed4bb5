"""Zero-velocity-aided inertial navigation: integrate, test for rest, and correct."""

import math
from typing import Annotated

from kinestate_core import rotations
from kinestate_core.jit import inlined
from kinestate_core.records import Triple
from kinestate_core.rotations import norm
from kinestate_core.types import GRAVITY, Array, Vector
from kinestate_core.vectors import AXES, minus, quaternion, scaled, store, towards, vector
from kinestate_gait.common.cycle import LONGEST_SWING
from kinestate_gait.params import GaitParams
from kinestate_gait.robust import clipping, inertial, zero_velocity
from kinestate_gait.robust.clipping import Clipping
from kinestate_gait.robust.inertial import Inertial
from kinestate_gait.robust.zero_velocity import ZeroVelocityTest

# Limits of gait.
LONG_REST = 0.3  # s; no swing is quiet for so long, nor weightless
_LONGEST_BLIND = 0.1  # s between samples; a swing's shape is lost in more
_SLOWEST_SWING = 0.2  # m/s
_WEIGHTLESS = 0.2 * GRAVITY
_SWAY = 0.02  # rad/s, of a foot that is stood on
_ROCKING = 0.1  # rad/s, of one that is flat in mid-stance

# Each sensor: the least range that is made, the error that it feeds, and how much it cuts off when
# it clips, as a noise density per unit of range (√s).
_GYRO = (math.radians(100), inertial.ATTITUDE, 0.1)
_ACCELEROMETER = (1.5 * GRAVITY, inertial.VELOCITY, 0.1)

_LOST_TILT = 0.5  # rad of standard deviation, beyond which the filter is no longer linear
_GUESSED_TILT, _GUESSED_SPEED = 0.7, 2.0  # sigmas in rad and m/s, of a foot that may be moving
_SMOOTHING = 0.03  # s
_GAIN_MEMORY, _GAIN_PRIOR = 10.0, 0.1  # s of rest


class Navigation:
    """The filter, and what decides on its updates.

    Attributes:
        mounting: From foot axes to the sensor's own, in which it clips; x y z w.
        gyro: The latest raw reading, rad/s; likewise `accel`, m/s².
        aligned: Whether the filter has been levelled at a rest, and has kept track since.
        tracked: Whether that has been so since this flag was last set from outside.
        still: Whether the foot is at rest.
        unrested: Seconds since it last was.
        top_speed: The highest since then, m/s.
        weightless: For how many seconds the IMU has been in free fall.
        smooth_gyro: The raw rate with less noise, rad/s; likewise `smooth_accel`, m/s².
        steady_gyro: Its mean over the `steady` seconds of rest for which it has been constant.
        excess: The share by which the accelerometer overstates gravity at rest.
        evidence: The weighted seconds of rest behind that figure.
    """

    filter: Inertial
    test: ZeroVelocityTest
    gyro_clipping: Clipping
    accel_clipping: Clipping
    mounting: Annotated[Array, (4,)]
    gyro: Triple
    accel: Triple
    aligned: bool
    tracked: bool
    still: bool
    unrested: float
    top_speed: float
    weightless: float
    smooth_gyro: Triple
    smooth_accel: Triple
    steady_gyro: Triple
    steady: float
    excess: float
    evidence: float


@inlined
def restart(state: Navigation, gyro: Vector, accel: Vector, params: GaitParams) -> bool:
    """Guess the tilt, at the start or after a gap; return whether the IMU reads just gravity."""
    weighted = abs(norm(accel) - GRAVITY) < params.still_accel
    up = accel if weighted else (0.0, 0.0, 1.0)
    inertial.level(state.filter, up, _GUESSED_TILT, _GUESSED_SPEED)
    store(state.gyro, gyro)
    store(state.accel, accel)
    store(state.smooth_accel, accel)
    state.aligned = state.tracked = state.still = False
    state.unrested = state.top_speed = state.test.quiet = 0.0
    return weighted


@inlined
def predict(state: Navigation, gyro: Vector, accel: Vector, dt: float, params: GaitParams) -> None:
    """Integrate up to these readings, and test them for rest."""
    ins = state.filter
    gain = 1 / (1 + state.excess)
    before, after = scaled(gain, vector(state.accel)), scaled(gain, accel)
    inertial.predict(ins, towards(vector(state.gyro), gyro, 0.5), before, after, dt, params)
    _allow_for_clipping(state, state.gyro_clipping, gyro, _GYRO, dt)
    _allow_for_clipping(state, state.accel_clipping, accel, _ACCELEROMETER, dt)
    store(state.gyro, gyro)
    store(state.accel, accel)
    smooth = towards(vector(state.smooth_accel), after, dt / (dt + _SMOOTHING))
    store(state.smooth_accel, smooth)

    # Whatever part of the acceleration an error of tilt could explain is not held against a rest.
    # With no tilt to go by, the specific force need only be steady.
    tilt, size = inertial.tilt_sigma(ins), norm(after)
    state.aligned = state.aligned and tilt < _LOST_TILT and state.unrested < LONGEST_SWING
    aside = norm(minus(after, smooth))
    if state.aligned:
        x, y, z = rotations.rotate(inertial.attitude(ins), after)
        aside = max(norm((x, y, z - size)) - size * tilt, 0.0)
    push = math.sqrt((size - GRAVITY) ** 2 + aside * aside)
    zero_velocity.update(state.test, push, norm(minus(gyro, vector(ins.bias))), dt, params)
    state.weightless = state.weightless + dt if size < _WEIGHTLESS else 0.0


@inlined
def _allow_for_clipping(
    state: Navigation, sensor: Clipping, reading: Vector, kind: tuple[float, int, float], dt: float
) -> None:
    """Watch one sensor. What it cuts off is noise on an error of the filter, along that axis."""
    (least, error, loss), mounting = kind, quaternion(state.mounting)
    own = rotations.rotate(mounting, reading)
    clipping.update(sensor, own, least)
    if sensor.clipped:
        for axis in range(3):
            if clipping.at_range(sensor, own[axis]):
                along = rotations.rotate(rotations.conjugate(mounting), AXES[axis])
                inertial.add_noise(state.filter, error, scaled(loss * sensor.limit, along), dt)


@inlined
def rests(state: Navigation, unloaded: float) -> bool:
    """Return whether the foot is at rest, given for how long its cells have had it in the air.

    A slow swing has a quiet moment too, at its top speed, so a fast foot must be quiet for longer.
    Past the middle of the longest swing, that speed is rather the error of a rest that was missed.
    """
    if not math.isnan(unloaded):
        return min(state.test.quiet, unloaded) >= LONGEST_SWING
    speed = norm(vector(state.filter.velocity)) - inertial.speed_sigma(state.filter)
    gliding = speed > max(state.top_speed / 2, _SLOWEST_SWING) and not state.still
    gliding = gliding and state.aligned and state.unrested < LONGEST_SWING / 2
    return state.test.passed and (state.test.quiet >= LONG_REST or not gliding)


@inlined
def correct(state: Navigation, still: bool, dt: float, params: GaitParams) -> None:
    """Give the filter what a rest tells it, or keep the tilt of a foot that never rests."""
    ins, motion = state.filter, state.test.motion
    state.still, state.tracked = still, state.tracked and state.aligned
    if not still:
        state.tracked = state.tracked and dt <= _LONGEST_BLIND
        state.unrested, state.steady = state.unrested + dt, 0.0
        state.top_speed = max(state.top_speed, norm(vector(ins.velocity)))
        if not state.aligned:
            inertial.anchor(ins)
            inertial.observe_roaming(ins, dt)
        return
    if not state.aligned:
        doubt = (1 + motion) * params.still_accel / 3  # m/s², if the test's limit is three sigmas
        inertial.level(ins, vector(state.smooth_accel), doubt / GRAVITY, doubt * params.still_time)
    state.aligned, state.unrested = True, 0.0
    state.top_speed *= _SMOOTHING / (_SMOOTHING + dt)  # not at once: a landing may bounce
    inertial.observe_rest(ins, motion, dt)
    _learn_gain(state, dt, params)
    _learn_bias(state, dt)


@inlined
def stillness(state: Navigation) -> float:
    """Return the weight of a resting sample in a mean, 0 to 1: most when the foot turns least."""
    rate = norm(minus(vector(state.gyro), vector(state.filter.bias)))
    return 1 / (1 + (rate / _ROCKING) ** 2)


@inlined
def _learn_gain(state: Navigation, dt: float, params: GaitParams) -> None:
    """Compare the resting accelerometer with gravity: 1 % too much adds about 2 cm to a rise."""
    weight = dt * stillness(state) ** 2
    state.evidence = min(state.evidence + weight, _GAIN_MEMORY)
    excess = norm(vector(state.accel)) / GRAVITY - 1
    state.excess += (excess - state.excess) * weight / (state.evidence + _GAIN_PRIOR)
    # A false rest must not teach a gain with which no true rest would ever pass the test again.
    most = min(params.still_accel / GRAVITY, 1.0) / 2
    state.excess = max(-most, min(state.excess, most))


@inlined
def _learn_bias(state: Navigation, dt: float) -> None:
    """Make a zero-rate update once the rate has been constant for a while."""
    share = dt / (dt + _SMOOTHING) if state.steady else 1.0
    smooth = towards(vector(state.smooth_gyro), vector(state.gyro), share)
    store(state.smooth_gyro, smooth)
    mean = towards(vector(state.steady_gyro), smooth, dt / (dt + min(state.steady, LONG_REST)))
    store(state.steady_gyro, mean)
    state.steady = state.steady + dt if norm(minus(smooth, mean)) < _SWAY else 0.0
    if state.steady > 2 * LONG_REST:
        inertial.observe_standing(state.filter, smooth, _SWAY, dt)
