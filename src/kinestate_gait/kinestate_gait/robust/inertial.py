"""An error-state Kalman filter on attitude, velocity, gyro bias and position.

The attitude error e is a small rotation about the world's axes, R = exp(e) R_est. With f the
specific force in the world and b the gyro bias, the errors obey

    de/dt = -R db,    d(dv)/dt = e x f,    d(dp)/dt = dv.

Nothing observes heading or position, so their errors are counted from the latest footfall.
"""

import math
from typing import Annotated

from kinestate_core import rotations
from kinestate_core.jit import inlined
from kinestate_core.records import Triple
from kinestate_core.types import GRAVITY, Array, Quaternion, Vector
from kinestate_core.vectors import dot, plus, scaled, store, towards, vector
from kinestate_gait.params import GaitParams

ATTITUDE, HEADING, VELOCITY, BIAS, POSITION, SIZE = 0, 2, 3, 6, 9, 12

# The noise model, chosen on measured walks and runs. Errors of scale, alignment and sampling grow
# with the motion.
_RATE_ERROR = 0.003  # √s
_ACCEL_ERROR = 0.004  # √s
_IMPACT_ERROR = 0.35  # of the change in acceleration over a step
_UNSEEN_ANGULAR_ACCEL = 20.0  # rad/s², while samples are missing
_SLOWEST_PERIOD = 0.02  # s

_REST_NOISE = 0.002  # m/s √s, of a foot that is quite still
_UNREST_NOISE = 0.003  # the same per square of the zero-velocity test's statistic
_SURPRISE = 9.0  # squared sigmas of error that the model can be blamed for
_STANDING_NOISE = 0.004  # rad/s √s, of the rate of a foot that is stood on
_ROAMING_NOISE = 2.0  # m/s √s, of a foot's velocity when it never rests


class Inertial:
    """The filter's state.

    Attributes:
        quat: From foot axes to world axes, x y z w.
        velocity: In the world, m/s.
        bias: Of the gyro in foot axes, rad/s.
        position: In the world, m.
        covariance: Of the errors in attitude, velocity, bias and position.
        heading_sigma: Of the heading at the latest footfall, rad.
        impact: The velocity variance that impacts have added since the latest rest, m²/s².
        impact_age: Their mean age, s.
        error: Room for a correction.
        column: Room for a column of the covariance.
    """

    quat: Annotated[Array, (4,)]
    velocity: Triple
    bias: Triple
    position: Triple
    covariance: Annotated[Array, (SIZE, SIZE)]
    heading_sigma: float
    impact: float
    impact_age: float
    error: Annotated[Array, (SIZE,)]
    column: Annotated[Array, (SIZE,)]


@inlined
def attitude(state: Inertial) -> Quaternion:
    """Return the rotation from foot axes to world axes."""
    return (state.quat[0], state.quat[1], state.quat[2], state.quat[3])


@inlined
def _set_attitude(state: Inertial, quat: Quaternion) -> None:
    state.quat[0], state.quat[1], state.quat[2], state.quat[3] = rotations.normalised(quat)


@inlined
def _forget(state: Inertial, first: int, count: int, sigma: float) -> None:
    """Make some errors independent of all others, with this standard deviation."""
    for i in range(first, first + count):
        for j in range(SIZE):
            state.covariance[i, j] = state.covariance[j, i] = 0.0
        state.covariance[i, i] = sigma * sigma


@inlined
def start(state: Inertial, params: GaitParams) -> None:
    """Begin level at the origin, with an unknown bias."""
    _set_attitude(state, rotations.IDENTITY)
    store(state.bias, (0.0, 0.0, 0.0))
    store(state.position, (0.0, 0.0, 0.0))
    state.heading_sigma = state.impact = state.impact_age = 0.0
    _forget(state, ATTITUDE, SIZE, 0.0)
    _forget(state, BIAS, 3, params.gyro_bias_sigma)


@inlined
def level(state: Inertial, up: Vector, tilt_sigma: float, speed_sigma: float) -> None:
    """Take the tilt from a direction in foot axes and stop the foot; keep heading and bias."""
    yaw = rotations.to_rpy(attitude(state))[2]
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    _set_attitude(state, rotations.from_rpy(roll, pitch, yaw))
    store(state.velocity, (0.0, 0.0, 0.0))
    _forget(state, ATTITUDE, 2, tilt_sigma)
    _forget(state, VELOCITY, 3, speed_sigma)
    anchor(state)


@inlined
def anchor(state: Inertial) -> None:
    """Count the errors of heading and position from here, which keeps the covariance bounded."""
    drift = math.sqrt(state.covariance[HEADING, HEADING])
    state.heading_sigma = min(state.heading_sigma + drift, math.pi)
    _forget(state, HEADING, 1, 0.0)
    _forget(state, POSITION, 3, 0.0)


@inlined
def predict(
    state: Inertial, gyro: Vector, before: Vector, after: Vector, dt: float, params: GaitParams
) -> None:
    """Integrate over dt, given the mean raw rate and the specific force at both ends."""
    rate, was = plus(gyro, -1.0, vector(state.bias)), attitude(state)
    turn = rotations.from_rotvec((rate[0] * dt, rate[1] * dt, rate[2] * dt))
    _set_attitude(state, rotations.multiply(was, turn))
    # A late reading belongs to the attitude of that long ago.
    before = plus(before, -params.accel_delay, rotations.cross(rate, before))
    after = plus(after, -params.accel_delay, rotations.cross(rate, after))
    force = towards(rotations.rotate(was, before), rotations.rotate(attitude(state), after), 0.5)
    motion = (force[0], force[1], force[2] - GRAVITY)
    velocity = vector(state.velocity)
    store(state.position, plus(vector(state.position), dt, plus(velocity, dt / 2, motion)))
    store(state.velocity, plus(velocity, dt, motion))

    _propagate(state, force, dt)
    jolt = rotations.norm(plus(after, -1.0, before))
    unseen = min(_UNSEEN_ANGULAR_ACCEL * max(dt - _SLOWEST_PERIOD, 0.0) ** 2, math.pi)
    turning = (params.gyro_noise**2 + (_RATE_ERROR * rotations.norm(rate)) ** 2) * dt + unseen**2
    pushing = (params.accel_noise**2 + (_ACCEL_ERROR * rotations.norm(motion)) ** 2) * dt
    impact = (_IMPACT_ERROR * jolt * dt) ** 2
    state.impact_age = (state.impact_age + dt) * state.impact / (state.impact + impact + 1e-30)
    state.impact += impact
    for axis in range(3):
        state.covariance[ATTITUDE + axis, ATTITUDE + axis] += turning
        state.covariance[VELOCITY + axis, VELOCITY + axis] += pushing + impact
        state.covariance[BIAS + axis, BIAS + axis] += params.gyro_bias_walk**2 * dt


@inlined
def add_noise(state: Inertial, first: int, density: Vector, dt: float) -> None:
    """Let the attitude or the velocity wander along one direction in foot axes, per √s."""
    along = rotations.rotate(attitude(state), density)
    for i in range(3):
        for j in range(3):
            state.covariance[first + i, first + j] += along[i] * along[j] * dt


@inlined
def _propagate(state: Inertial, force: Vector, dt: float) -> None:
    """Replace P by F P F': apply the sparse F to each column, and then to each row."""
    p, rows = state.covariance, rotations.to_matrix(attitude(state))
    turn = (scaled(-dt, rows[0]), scaled(-dt, rows[1]), scaled(-dt, rows[2]))
    for j in range(SIZE):
        tilt = (p[ATTITUDE, j], p[ATTITUDE + 1, j], p[ATTITUDE + 2, j])
        push, bias = rotations.cross(tilt, force), (p[BIAS, j], p[BIAS + 1, j], p[BIAS + 2, j])
        for axis in range(3):
            p[POSITION + axis, j] += dt * p[VELOCITY + axis, j]
            p[VELOCITY + axis, j] += dt * push[axis]
            p[ATTITUDE + axis, j] += dot(turn[axis], bias)
    for i in range(SIZE):
        tilt = (p[i, ATTITUDE], p[i, ATTITUDE + 1], p[i, ATTITUDE + 2])
        push, bias = rotations.cross(tilt, force), (p[i, BIAS], p[i, BIAS + 1], p[i, BIAS + 2])
        for axis in range(3):
            p[i, POSITION + axis] += dt * p[i, VELOCITY + axis]
            p[i, VELOCITY + axis] += dt * push[axis]
            p[i, ATTITUDE + axis] += dot(turn[axis], bias)
        for j in range(i):  # so that rounding cannot make it lopsided
            p[i, j] = p[j, i]


@inlined
def _observe(state: Inertial, first: int, residual: Vector, variance: float) -> None:
    """Measure three neighbouring states directly, one after another, and apply the correction."""
    p, error, column = state.covariance, state.error, state.column
    for i in range(SIZE):
        error[i] = 0.0
    for axis in range(3):
        k = first + axis
        weight = 1.0 / (p[k, k] + variance)
        step = weight * (residual[axis] - error[k])
        for i in range(SIZE):
            column[i] = p[k, i]
        for i in range(SIZE):
            error[i] += column[i] * step
            gain = column[i] * weight
            for j in range(SIZE):
                p[i, j] -= gain * column[j]
    turn = rotations.from_rotvec((error[ATTITUDE], error[ATTITUDE + 1], error[ATTITUDE + 2]))
    _set_attitude(state, rotations.multiply(turn, attitude(state)))
    for axis in range(3):
        state.velocity[axis] += error[VELOCITY + axis]
        state.bias[axis] += error[BIAS + axis]
        state.position[axis] += error[POSITION + axis]


@inlined
def is_sound(state: Inertial) -> bool:
    """Return whether the state is finite, and no variance is negative."""
    total = state.quat[3] + state.heading_sigma
    for axis in range(3):
        total += state.velocity[axis] + state.bias[axis] + state.position[axis]
    for i in range(SIZE):
        total += state.covariance[i, i] if state.covariance[i, i] >= 0 else math.nan
    return math.isfinite(total)


@inlined
def attitude_covariance(state: Inertial) -> tuple[float, ...]:
    """Return it about the world's axes, row by row, with the heading's drift since the start."""
    p = state.covariance
    heading = (state.heading_sigma + math.sqrt(p[2, 2])) ** 2
    return (p[0, 0], p[0, 1], p[0, 2], p[0, 1], p[1, 1], p[1, 2], p[0, 2], p[1, 2], heading)


@inlined
def pitch_sigma(state: Inertial) -> float:
    """Return the standard deviation about the horizontal axis across the foot, rad."""
    p = state.covariance
    x, y, _ = rotations.rotate(attitude(state), (1.0, 0.0, 0.0))
    across = y * y * p[0, 0] - 2 * x * y * p[0, 1] + x * x * p[1, 1]
    return math.sqrt(max(across, 0.0) / max(x * x + y * y, 1e-12))


@inlined
def tilt_sigma(state: Inertial) -> float:
    """Return the RMS size of the tilt error, rad."""
    p, a = state.covariance, ATTITUDE
    return math.sqrt(p[a, a] + p[a + 1, a + 1])


@inlined
def speed_sigma(state: Inertial) -> float:
    """Return the RMS size of the velocity error, m/s."""
    p, v = state.covariance, VELOCITY
    return math.sqrt(p[v, v] + p[v + 1, v + 1] + p[v + 2, v + 2])


@inlined
def height_sigma(state: Inertial) -> float:
    """Return the standard deviation of the height gained since the latest `anchor`, m."""
    return math.sqrt(state.covariance[POSITION + 2, POSITION + 2])


@inlined
def observe_rest(state: Inertial, motion: float, dt: float) -> None:
    """The zero-velocity update, trusted less the larger the test's statistic is."""
    variance = (_REST_NOISE**2 + (_UNREST_NOISE * motion**2) ** 2) / dt
    p, age = state.covariance, state.impact_age
    vx, vy, vz = vector(state.velocity)
    # A velocity far beyond the model's comes from a clipped or missed impact, not from tilt,
    # and has been moving the position ever since. When that was is known to about half its age.
    excess = vx * vx + vy * vy + vz * vz - _SURPRISE * (speed_sigma(state) ** 2 / 3 + variance)
    if excess > 0:
        for axis in range(3):
            v, x = VELOCITY + axis, POSITION + axis
            p[v, v] += excess
            p[v, x] = p[x, v] = p[v, x] + excess * age
            p[x, x] += excess * (age**2 + (age / 2) ** 2)
    state.impact = 0.0
    _observe(state, VELOCITY, (-vx, -vy, -vz), variance)


@inlined
def observe_standing(state: Inertial, gyro: Vector, sway: float, dt: float) -> None:
    """The zero-rate update, which alone finds the bias about the vertical while standing.

    A rate more than `sway` rad/s beyond what the bias can be is a real turn.
    """
    residual = plus(gyro, -1.0, vector(state.bias))
    p = state.covariance
    known = p[BIAS, BIAS] + p[BIAS + 1, BIAS + 1] + p[BIAS + 2, BIAS + 2]
    if rotations.norm(residual) ** 2 < _SURPRISE * known + sway**2:
        _observe(state, BIAS, residual, _STANDING_NOISE**2 / dt)


@inlined
def observe_roaming(state: Inertial, dt: float) -> None:
    """Keep the tilt when the foot never rests: on average it does not accelerate."""
    vx, vy, vz = vector(state.velocity)
    _observe(state, VELOCITY, (-vx, -vy, -vz), _ROAMING_NOISE**2 / dt)
