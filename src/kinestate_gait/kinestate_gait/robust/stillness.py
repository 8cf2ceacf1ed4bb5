"""Notices when the IMU reads as it would at rest, and when it reads as in free fall."""

from kinestate_core.jit import compilable
from kinestate_core.records import Triple
from kinestate_core.rotations import norm
from kinestate_core.types import GRAVITY, Vector
from kinestate_core.vectors import plus, store, towards, vector
from kinestate_gait.params import GaitParams

_SMOOTHING = 0.005  # s, so that a fast, noisy IMU meets the same thresholds as a slow one
_GYRO_SMOOTHING = 0.03  # s
_MEMORY = 0.3  # s, of the means
_WEIGHTLESS = 0.2 * GRAVITY
_STEADY_RATE = 0.02  # rad/s about the mean
_ROCKING = 0.15  # rad/s; a reading of gravity counts less the faster the foot turns than this
_LEAST_EVIDENCE, _MOST_EVIDENCE = 0.1, 10.0  # s


class Stillness:
    """The recent readings, in foot axes.

    Attributes:
        accel: Slightly smoothed specific force, m/s².
        gravity: Its mean while quiet.
        gyro: The raw angular rate, smoothed, rad/s.
        drift: Its mean while quiet.
        quiet: For how many seconds the readings have been those of a foot at rest.
        steady: For how many of them the angular rate has been constant.
        falling: For how many seconds the IMU has been weightless.
        excess: The share by which the accelerometer overstates gravity at rest.
        evidence: The weighted seconds of rest behind that figure.
    """

    accel: Triple
    gravity: Triple
    gyro: Triple
    drift: Triple
    quiet: float
    steady: float
    falling: float
    excess: float
    evidence: float


@compilable
def update(
    state: Stillness, gyro: Vector, rate: float, accel: Vector, dt: float, params: GaitParams
) -> None:
    """Take the raw gyro, the size of the rate less its bias, and the specific force."""
    smooth = towards(vector(state.accel), accel, dt / (dt + _SMOOTHING) if dt else 1.0)
    store(state.accel, smooth)
    spin = towards(vector(state.gyro), gyro, dt / (dt + _GYRO_SMOOTHING) if dt else 1.0)
    store(state.gyro, spin)
    size = norm(smooth)
    state.falling = state.falling + dt if size < _WEIGHTLESS else 0.0
    # The size alone hardly notices a horizontal push, so the direction must hold too.
    if (
        dt > 0
        and rate < params.still_rate
        and abs(size - GRAVITY) < params.still_accel
        and norm(plus(smooth, -1.0, vector(state.gravity))) < 2 * params.still_accel
    ):
        state.quiet += dt
        share = dt / (dt + min(state.quiet, _MEMORY))
        wobble = norm(plus(spin, -1.0, vector(state.drift)))
        state.steady = state.steady + dt if wobble < _STEADY_RATE else 0.0
    else:
        state.quiet = state.steady = 0.0
        share = 1.0
    store(state.gravity, towards(vector(state.gravity), smooth, share))
    store(state.drift, towards(vector(state.drift), spin, share))


@compilable
def learn_gain(state: Stillness, rate: float, dt: float) -> None:
    """Compare the resting accelerometer with gravity: 1 % too much adds about 2 cm to a rise."""
    weight = dt / (1 + (rate / _ROCKING) ** 4)
    state.evidence = min(state.evidence + weight, _MOST_EVIDENCE)
    excess = norm(vector(state.accel)) / GRAVITY - 1
    state.excess += (excess - state.excess) * weight / (state.evidence + _LEAST_EVIDENCE)


@compilable
def corrected(state: Stillness, accel: Vector) -> Vector:
    """Return a specific force without the accelerometer's gain error."""
    gain = 1 / (1 + state.excess)
    return (gain * accel[0], gain * accel[1], gain * accel[2])
