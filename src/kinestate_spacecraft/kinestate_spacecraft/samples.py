"""What goes into the estimator and what comes out. Vectors are in body axes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kinestate_core import BadSampleError
from kinestate_core.types import Array, Quaternion, Vector

MAX_RATE = 100.0
"""Beyond any gyro's range, rad/s."""
MAX_ACTUATION = 1e7
"""Beyond any actuator's torque in N m or momentum in N m s."""

_ABSENT = (math.nan,) * 3


class SpacecraftSample(NamedTuple):
    """The readings of one moment. Leave out those that have no news.

    Attributes:
        stamp: Nanoseconds.
        quat_xyzw: Attitude, body to inertial, of either sign.
        gyro: Angular rate, rad/s.
        torque: External control torque from now until the next one, N m, without the wheels'.
        wheel_momentum: The wheels' momentum relative to the body, N m s, linear between readings.
        wheel_speeds: Instead of that, the speed of each of the `wheel_names`, rad/s.
    """

    stamp: int
    quat_xyzw: Quaternion | None = None
    gyro: Vector | None = None
    torque: Vector | None = None
    wheel_momentum: Vector | None = None
    wheel_speeds: Sequence[float] | None = None


class InertiaStep(NamedTuple):
    """A sudden change of inertia: when it happened, and the terms on either side in kg m²."""

    stamp: int
    before: tuple[float, ...]
    after: tuple[float, ...]


class SpacecraftEstimate(NamedTuple):
    """The state at one stamp. The paper method leaves None what it does not estimate.

    Attributes:
        stamp: Nanoseconds.
        quat_xyzw: Attitude, body to inertial.
        rate: Angular rate, rad/s.
        inertia: Matrix entries xx yy zz xy xz yz with the wheels locked, kg m². Always physical.
        observable: For each of those terms, whether the data so far fix it.
        attitude_innovation: Reading minus prediction, rad; None without a reading.
        rate_innovation: Likewise for the gyro, rad/s.
        inertia_sigma: Standard deviation of each term, kg m².
        attitude_covariance: About the body axes, 3 x 3 row by row, rad².
        rate_sigma: Standard deviation, rad/s.
        gyro_bias: Reading minus true rate, rad/s.
        disturbance: Steady external torque that the inputs do not report, N m.
        step: A step in the inertia, in the one estimate that confirms it.
    """

    stamp: int
    quat_xyzw: tuple[float, ...]
    rate: tuple[float, ...]
    inertia: tuple[float, ...]
    observable: tuple[bool, ...]
    attitude_innovation: tuple[float, ...] | None
    rate_innovation: tuple[float, ...] | None
    inertia_sigma: tuple[float, ...] | None = None
    attitude_covariance: tuple[float, ...] | None = None
    rate_sigma: tuple[float, ...] | None = None
    gyro_bias: tuple[float, ...] | None = None
    disturbance: tuple[float, ...] | None = None
    step: InertiaStep | None = None


def checked_readings(sample: SpacecraftSample, wheel_matrix: Array) -> tuple[float, ...]:
    """Return unit attitude, gyro, torque and wheel momentum in a row, with NaN for the absent.

    `wheel_matrix` has a row for each wheel: its momentum per unit of speed.

    Raises:
        BadSampleError: A reading is malformed, not finite or absurd.
    """
    wheels, speeds = sample.wheel_momentum, sample.wheel_speeds
    if speeds is not None:
        if len(speeds) != len(wheel_matrix) or not len(speeds):
            found = f"there are {len(speeds)} wheel speeds for {len(wheel_matrix)} wheel_names"
            raise BadSampleError("malformed", found)
        if not math.isfinite(math.hypot(*speeds)):
            raise BadSampleError("not_finite", "a wheel speed is not finite")
        wheels = wheels if wheels is not None else (speeds @ wheel_matrix).tolist()
    return (
        *_attitude(sample.quat_xyzw),
        *_vector("the gyro", sample.gyro, MAX_RATE),
        *_vector("the torque", sample.torque, MAX_ACTUATION),
        *_vector("the wheel momentum", wheels, MAX_ACTUATION),
    )


def _attitude(values: Sequence[float] | None) -> Sequence[float]:
    if values is None:
        return (math.nan, *_ABSENT)
    if len(values) != 4:
        raise BadSampleError("malformed", f"the quaternion has {len(values)} values, not 4")
    x, y, z, w = values
    length = math.hypot(x, y, z, w)
    if not 0.1 < length < 10:
        cause = "bad_quaternion" if math.isfinite(length) else "not_finite"
        raise BadSampleError(cause, f"the quaternion has length {length:.3g}, not 1")
    return (x / length, y / length, z / length, w / length)


def _vector(what: str, values: Sequence[float] | None, limit: float) -> Sequence[float]:
    if values is None:
        return _ABSENT
    if len(values) != 3:
        raise BadSampleError("malformed", f"{what} has {len(values)} values, not 3")
    size = math.hypot(*values)
    if not size <= 2 * limit:
        cause = "out_of_range" if math.isfinite(size) else "not_finite"
        raise BadSampleError(cause, f"{what} has a magnitude of {size:.4g}")
    return values
