"""What the Kalman filter knows at one moment, and the noise that it assumes."""

from typing import Any, NamedTuple

import numpy as np

from kinestate_core.jit import compilable
from kinestate_core.rotations import IDENTITY, from_rotvec, multiply, normalised
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, quaternion, store, vector
from kinestate_spacecraft.common.window import Records
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.dynamics import BIAS, DISTURBANCE, INERTIA, RATE, STATES
from kinestate_spacecraft.robust.wheel_track import WHEEL_TRACK

TRACKER, GYRO = 0, 1
"""The sensors, as indices."""
MEMORIES = (8.0, 64.0, 512.0)
"""Over how many readings the innovations are averaged, to see whether they lean one way."""
LOST = 100
"""A count of rejections in a row after which any reading is believed."""

INERTIA_PRIOR = np.diag([0.25] * 3 + [0.06] * 3)
INERTIA_PRIOR[:3, :3] += 0.25
"""Covariance of the inertia's coordinates about a guess: each moment within a factor of two."""
DISTURBANCE_PRIOR = 1e4
"""Variance of the disturbance acceleration over that of the gyro, 1/s²: far above any real one."""

BELIEF = np.dtype(
    [
        ("attitude", float, 4),
        ("mean", float, STATES),  # the attitude's part stays zero
        ("covariance", float, (STATES, STATES)),
        ("wheel_track", WHEEL_TRACK),
        ("delay_prior", float),  # the variance that the torque's delay has been given
        ("before_step", float, 6),  # the inertia's coordinates before its last step
        ("before_step_variance", float, 6),
        ("cost", float),  # negative log likelihood of all the readings
        ("alarms", np.int64),  # readings at which the model looked wrong
        # For each sensor:
        ("innovation", float, (2, 3)),
        ("lean", float, (2, len(MEMORIES), 3)),  # running means of whitened innovations
        ("power", float, 2),  # their recent mean square
        ("colour", float, (2, 3)),  # their long-run variance, which is 1 if they are white
        ("used", np.int64, 2),
        ("rejected", np.int64, 2),
        ("strikes", np.int64, 2),  # rejections in a row
        ("jumps", np.int64, 2),
        # For the actuators:
        ("glitches", np.int64),  # rows whose actuation was rejected
        ("glitch_run", np.int64),
    ],
    align=True,
)


class Noise(NamedTuple):
    """Variances per axis. The first four are per reading.

    Attributes:
        attitude: rad².
        rate: (rad/s)².
        wheels: (N m s)².
        torque: (N m)².
        jitter: Random walk of the rate, from quick torques that nothing reports, (rad/s)²/s.
        disturbance: Random walk of the disturbance acceleration, (rad/s²)²/s.
        bias: Random walk of the gyro's bias, (rad/s)²/s.
        inertia: Random walk of the inertia, relative, 1/s.
        delay: Of the constant time by which the torque acts later than reported, s².
    """

    attitude: float
    rate: float
    wheels: float
    torque: float
    jitter: float = 0.0
    disturbance: float = 0.0
    bias: float = 0.0
    inertia: float = 0.0
    delay: float = 0.0

    @classmethod
    def stated(cls, params: SpacecraftParams) -> "Noise":
        """Return the noise that the parameters give."""
        sigmas = params.attitude_noise, params.rate_noise, params.wheel_noise, params.torque_noise
        return cls(*(sigma**2 for sigma in sigmas))


def initial_belief(params: SpacecraftParams, chart: Array) -> Records:
    """Return the belief before any sample, with the inertia at these coordinates."""
    belief = np.zeros(1, BELIEF)
    belief["attitude"] = normalised(quaternion(params.initial_attitude or IDENTITY))
    mean, covariance = belief["mean"][0], belief["covariance"][0]
    mean[RATE:INERTIA], mean[INERTIA:BIAS] = params.initial_rate or ZERO, chart
    covariance[INERTIA:BIAS, INERTIA:BIAS] = INERTIA_PRIOR
    for i in range(3):
        covariance[BIAS + i, BIAS + i] = params.gyro_bias_sigma**2
        covariance[DISTURBANCE + i, DISTURBANCE + i] = DISTURBANCE_PRIOR * params.rate_noise**2
    belief["power"] = belief["colour"] = 1.0
    return belief


@compilable
def forget(belief: Any, first: int, variance: float) -> None:
    """Make three states independent of all others, with this variance."""
    covariance = belief.covariance
    for i in range(first, first + 3):
        for j in range(STATES):
            covariance[i, j] = covariance[j, i] = 0.0
        covariance[i, i] = variance


@compilable
def widen(belief: Any, first: int, variance: float) -> None:
    """Add to the variance of three states."""
    for i in range(first, first + 3):
        belief.covariance[i, i] += variance


@compilable
def fold_attitude(belief: Any) -> None:
    """Move the attitude's error from the mean into the quaternion."""
    turn = from_rotvec(vector(belief.mean))
    store(belief.attitude, normalised(multiply(quaternion(belief.attitude), turn)))
    store(belief.mean, ZERO)
