"""What goes into the gait estimator and what comes out.

Foot axes are x forward, y left and z up. The world has z up, and its origin and heading are the
foot's at the start. The enumerations are listed in the order of their codes in the messages.
"""

import enum
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array, Quaternion, Vector


class Phase(str, enum.Enum):
    """Which part of the foot bears load: none, the heel, both, or the toe."""

    SWING = "swing"
    INITIAL_CONTACT = "initial_contact"
    MID_STANCE = "mid_stance"
    TERMINAL_STANCE = "terminal_stance"


class Event(str, enum.Enum):
    """A change of contact. Any landing is a heel strike, even one on the toe."""

    HEEL_STRIKE = "heel_strike"
    TOE_OFF = "toe_off"


class ForceStatus(str, enum.Enum):
    """The state of the heel and toe cells. Unless it is `OK`, the phase comes from the IMU."""

    OK = "ok"
    ABSENT = "absent"
    STUCK = "stuck"
    LOADED_IN_SWING = "loaded_in_swing"


class Terrain(str, enum.Enum):
    """The ground that a stride covered."""

    UNKNOWN = "unknown"
    LEVEL = "level"
    RAMP_UP = "ramp_up"
    RAMP_DOWN = "ramp_down"
    STAIRS_UP = "stairs_up"
    STAIRS_DOWN = "stairs_down"


# The same as codes, for compiled code.
SWING, INITIAL_CONTACT, MID_STANCE, TERMINAL_STANCE = range(4)
NO_EVENT, HEEL_STRIKE, TOE_OFF = range(3)
FORCE_OK, FORCE_ABSENT, FORCE_STUCK, FORCE_LOADED_IN_SWING = range(4)
UNKNOWN, LEVEL, RAMP_UP, RAMP_DOWN, STAIRS_UP, STAIRS_DOWN = range(6)


class GaitSample(NamedTuple):
    """One moment's readings.

    Attributes:
        stamp: Nanoseconds.
        gyro: Angular rate in foot axes, rad/s.
        accel: Specific force in foot axes, m/s²: +9.8 on z at rest.
        heel: Load on the heel in N, positive under load; None if there is no reading.
        toe: The same for the toe.
    """

    stamp: int
    gyro: Vector
    accel: Vector
    heel: float | None = None
    toe: float | None = None


class Stride(NamedTuple):
    """One foot's move from a footfall to the next. What could not be measured is None.

    Attributes:
        stamp: When it was reported, as the foot came flat, in ns.
        duration: From heel strike to heel strike, s. None for the first stride after a pause.
        stance_share: The part of the duration spent on the ground.
        length: Horizontal distance, m.
        rise: Height gained, m.
        slope: Of the ground under the foot, rad, positive uphill.
        turn: Change of heading, rad, positive to the left.
        terrain: `UNKNOWN` if the stride cannot be trusted.
        cadence: Strides per second.
        speed: Length over duration, m/s.
        swing_time: From toe-off to heel strike, s.
        stance_time: From the heel strike before that to toe-off, s.
        clearance: The IMU's greatest height above the line between the footfalls, m.
        strike_pitch: The foot's pitch at heel strike, rad; toe up is negative.
        toe_off_pitch: The same at toe-off.
        rise_sigma: Standard deviation of the rise, m.
    """

    stamp: int
    duration: float | None
    stance_share: float | None
    length: float | None
    rise: float | None
    slope: float | None
    turn: float | None
    terrain: Terrain
    cadence: float | None = None
    speed: float | None = None
    swing_time: float | None = None
    stance_time: float | None = None
    clearance: float | None = None
    strike_pitch: float | None = None
    toe_off_pitch: float | None = None
    rise_sigma: float | None = None


class FuzzyState(NamedTuple):
    """The inner signals of the paper's method.

    Attributes:
        swing: Membership of this phase, 0 to 1; likewise the next three.
        landing: 1 in the transition from swing to initial contact, else 0.
        lifting: 1 in the transition from terminal stance to swing, else 0.
        cutoff: The filter's cut-off, rad/s.
        gyro_pitch: The pitch by the gyro alone, rad.
        accel_pitch: The pitch by the accelerometer alone, rad.
    """

    swing: float
    initial_contact: float
    mid_stance: float
    terminal_stance: float
    landing: float
    lifting: float
    cutoff: float
    gyro_pitch: float
    accel_pitch: float


class GaitEstimate(NamedTuple):
    """The foot at one moment. What the method does not estimate is None.

    Attributes:
        stamp: Nanoseconds.
        roll: Z-Y-X Euler angle, rad.
        pitch: Z-Y-X Euler angle, rad; toe up is negative.
        yaw: Z-Y-X Euler angle, rad. Nothing observes it, so it drifts.
        quat_xyzw: The rotation from foot axes to world axes.
        gyro: Angular rate less the bias, in foot axes, rad/s.
        accel: Specific force in foot axes, m/s².
        pitch_sigma: Standard deviation of the pitch, rad.
        covariance: Of the attitude about the world's axes, 3 x 3 row by row, rad².
        gyro_bias: In foot axes, rad/s.
        position: Of the IMU in the world by dead reckoning, m.
        slope: Of the ground at the latest foot-flat, rad, positive uphill.
        phase: The gait phase.
        event: The change of contact at this sample, if any.
        force: Whether the heel and toe cells gave the phase, or why not.
        still: Whether the foot is at rest.
        stride: The stride that this sample completes, if any.
        fuzzy: The inner signals of the paper's method.
        cycle: The share of the stride since heel strike, 0 to 1. None while the wearer stands.
        cadence: Strides per second, known whenever `cycle` is.
        speed: The wearer's over the latest stride, m/s; 0 while standing.
        terrain: The ground of the step under way. It changes late in the swing.
    """

    stamp: int
    roll: float
    pitch: float
    yaw: float
    quat_xyzw: Quaternion
    gyro: Vector
    accel: Vector
    pitch_sigma: float | None
    covariance: tuple[float, ...] | None
    gyro_bias: Vector | None
    position: Vector | None
    slope: float | None
    phase: Phase
    event: Event | None
    force: ForceStatus
    still: bool
    stride: Stride | None
    fuzzy: FuzzyState | None
    cycle: float | None = None
    cadence: float | None = None
    speed: float | None = None
    terrain: Terrain = Terrain.UNKNOWN


class GaitBatch(NamedTuple):
    """The estimates of a recording, with one row for each sample used. Unknown is NaN.

    Attributes:
        stamp: Nanoseconds, shape (n,).
        rpy: Roll, pitch and yaw in rad, shape (n, 3).
        quat_xyzw: Shape (n, 4).
        pitch_sigma: In rad, shape (n,).
        gyro_bias: In rad/s, shape (n, 3).
        position: In m, shape (n, 3).
        slope: In rad, shape (n,).
        phase: Indices into `list(Phase)`, so 0 is swing, shape (n,).
        strides: In order.
        dropped: How many samples could not be used, by cause.
        cycle: From 0 to 1, shape (n,).
        cadence: In strides per second, shape (n,).
        speed: In m/s, shape (n,).
        terrain: Indices into `list(Terrain)`, shape (n,).
    """

    stamp: NDArray[np.int64]
    rpy: Array
    quat_xyzw: Array
    pitch_sigma: Array
    gyro_bias: Array
    position: Array
    slope: Array
    phase: NDArray[np.int8]
    strides: list[Stride]
    dropped: Mapping[str, int]
    cycle: Array = np.empty(0)
    cadence: Array = np.empty(0)
    speed: Array = np.empty(0)
    terrain: NDArray[np.int8] = np.empty(0, np.int8)


class Health(NamedTuple):
    """How well the IMU is holding the estimate.

    Attributes:
        free_fall: Whether it has been weightless for longer than any step explains.
        unrested: Seconds since the foot was last seen at rest.
        gyro_range: At which the gyro has clipped, rad/s; None if it has not.
        accel_range: The same for the accelerometer, m/s².
        contradicted: Whether the latest landings' velocities show that the gyro's readings do not
            belong to the accelerometer's, as with a wrong unit or sign.
        turn_scale: The angle that the gyro and the clock give over the true one, if those
            velocities show that it is not 1.
        misalignment: The rotation from the samples' axes to the foot's, if the latest strides
            show that they differ.
    """

    free_fall: bool
    unrested: float
    gyro_range: float | None = None
    accel_range: float | None = None
    contradicted: bool = False
    turn_scale: float | None = None
    misalignment: Quaternion | None = None
