"""What the Kalman filter knows at one moment, and the noise that it assumes."""

from typing import Annotated

import numpy as np

from kinestate_core.jit import compilable
from kinestate_core.records import Memory, Triple
from kinestate_core.rotations import IDENTITY, from_rotvec, multiply, normalised
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, quaternion, store, vector
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.kalman.consistency import Monitor
from kinestate_spacecraft.robust.kalman.dynamics import BIAS, DISTURBANCE, INERTIA, RATE, STATES
from kinestate_spacecraft.robust.kalman.wheel_track import WheelTrack

_INERTIA_PRIOR = np.diag([0.25] * 3 + [0.06] * 3)  # each moment within a factor of two
_INERTIA_PRIOR[:3, :3] += 0.25
_DISTURBANCE_PRIOR = 1e4  # variance of its acceleration over the gyro's, 1/s²: above any real one


class Noise:
    """Variances per axis and reading: rad², (rad/s)², (N m s)² and (N m)²."""

    attitude: float
    rate: float
    wheels: float
    torque: float


class Belief:
    """The filter's state.

    Attributes:
        mean: Of the errors; the attitude's part stays zero.
        anchor: The inertia's coordinates at which the model is linearised. Holding them still
            while the estimate moves is what keeps the covariance honest.
        tracker: The watch on the attitude's innovations, and `gyro` that on the rate's.
        glitches: How many rows' actuation was rejected, and `glitch_run` how many in a row.
    """

    attitude: Annotated[Array, (4,)]
    mean: Annotated[Array, (STATES,)]
    covariance: Annotated[Array, (STATES, STATES)]
    anchor: Annotated[Array, (6,)]
    noise: Noise
    wheel_track: WheelTrack
    tracker: Monitor
    gyro: Monitor
    attitude_innovation: Triple
    rate_innovation: Triple
    glitches: int
    glitch_run: int


def stated_noise(params: SpacecraftParams) -> dict[str, float]:
    """Return the fields of `Noise` as the parameters give them."""
    return {
        "attitude": params.attitude_noise**2,
        "rate": params.rate_noise**2,
        "wheels": params.wheel_noise**2,
        "torque": params.torque_noise**2,
    }


def initial_belief(
    params: SpacecraftParams, anchor: Array, noise: dict[str, float]
) -> Memory[Belief]:
    """Return the belief before any sample, with the inertia at these coordinates."""
    memory = Memory(Belief)
    belief = memory.array[0]
    belief["attitude"] = normalised(quaternion(params.initial_attitude or IDENTITY))
    belief["anchor"] = anchor
    for name, variance in noise.items():
        belief["noise"][name] = variance
    mean, covariance = belief["mean"], belief["covariance"]
    mean[RATE:INERTIA], mean[INERTIA:BIAS] = params.initial_rate or ZERO, anchor
    covariance[INERTIA:BIAS, INERTIA:BIAS] = _INERTIA_PRIOR
    for i in range(3):
        covariance[BIAS + i, BIAS + i] = params.gyro_bias_sigma**2
        covariance[DISTURBANCE + i, DISTURBANCE + i] = _DISTURBANCE_PRIOR * noise["rate"]
    return memory


@compilable
def forget(belief: Belief, first: int, variance: float) -> None:
    """Make three states independent of all others, with this variance."""
    covariance = belief.covariance
    for i in range(first, first + 3):
        for j in range(STATES):
            covariance[i, j] = covariance[j, i] = 0.0
        covariance[i, i] = variance


@compilable
def widen(belief: Belief, first: int, variance: float) -> None:
    """Add to the variance of three states."""
    for i in range(first, first + 3):
        belief.covariance[i, i] += variance


@compilable
def fold_attitude(belief: Belief) -> None:
    """Move the attitude's error from the mean into the quaternion."""
    turn = from_rotvec(vector(belief.mean))
    store(belief.attitude, normalised(multiply(quaternion(belief.attitude), turn)))
    store(belief.mean, ZERO)
