"""A rigid body that flies the paper's manoeuvre under a predictive tracking controller."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinestate_core import rotations
from kinestate_core.types import Array, Vector

_HORIZON = 4.0  # s at the paper's pace
_RATE_WEIGHT = 1.0  # s², beside 1 for the quaternion


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A body, its sensors and what happens to it, in SI units. The defaults are the paper's.

    Attributes:
        inertia: Matrix entries xx yy zz xy xz yz.
        guess: What the controller takes them to be.
        duration: Seconds.
        period: Between samples, and between the controller's commands.
        pace: How many times faster than in the paper the manoeuvre is flown.
        one_axis: Rock about z instead, which leaves most of the inertia unobservable.
        rest: Seconds for which the body is left alone, at rest, before the manoeuvre.
        actuator: `torque`, `wheels`, or `none` for a free tumble.
        stored_momentum: The wheels' momentum at the start.
        attitude_noise: Per axis, rad.
        rate_noise: rad/s.
        wheel_noise: N m s.
        torque_noise: Scatter of the applied torque about the reported one, N m.
        gyro_bias: rad/s.
        disturbance: Unreported torque, fixed in the body.
        inertial_disturbance: Unreported torque, fixed in space.
        outages: Start and end of each time without attitude.
        outliers: The share of attitude and gyro readings that are wild.
        final_inertia: What the inertia changes to, if it does.
        change: Start and end of that change.
        fuel: The mass leaves with its momentum, where a deployment would conserve it.
    """

    inertia: tuple[float, ...] = (160.0, 200.0, 180.0, -50.0, -30.0, -20.0)
    guess: tuple[float, ...] = (170.0, 175.0, 190.0, -25.0, -15.0, -35.0)
    duration: float = 600.0
    period: float = 0.2
    pace: float = 1.0
    one_axis: bool = False
    rest: float = 0.0
    actuator: str = "torque"
    stored_momentum: Vector = (0.0, 0.0, 0.0)
    attitude_noise: float = 2e-3
    rate_noise: float = 1e-3
    wheel_noise: float = 0.0
    torque_noise: float = 0.0
    gyro_bias: Vector = (0.0, 0.0, 0.0)
    disturbance: Vector = (0.0, 0.0, 0.0)
    inertial_disturbance: Vector = (0.0, 0.0, 0.0)
    outages: tuple[tuple[float, float], ...] = ()
    outliers: float = 0.0
    final_inertia: tuple[float, ...] = ()
    change: tuple[float, float] = (300.0, 300.0)
    fuel: bool = False


class Flight(NamedTuple):
    """Readings and truth, one row for each `t`. A torque lasts until the next row."""

    t: Array
    attitude: Array  # NaN during an outage
    gyro: Array
    torque: Array
    wheels: Array
    true_attitude: Array
    true_rate: Array
    true_inertia: Array


def reference(t: Array) -> tuple[Array, Array]:
    """Return the attitude and rate of equations 22 and 23, with φ read as π t / 50."""
    phi, a, b = (factor * t[:, None] for factor in (math.pi / 50, 0.01, 0.04))
    axis = np.hstack([np.sin(a) * np.sin(b), np.cos(a) * np.sin(b), np.cos(b)])
    swing = 0.01 * np.hstack([np.cos(a) * np.sin(b), -np.sin(a) * np.sin(b), 0 * a])
    swing += 0.04 * np.hstack([np.sin(a) * np.cos(b), np.cos(a) * np.cos(b), -np.sin(b)])
    rate = math.pi / 50 * axis - (1 - np.cos(phi)) * np.cross(axis, swing) + swing * np.sin(phi)
    return np.hstack([axis * np.sin(phi / 2), np.cos(phi / 2)]), rate


def _rocking(t: Array) -> tuple[Array, Array]:
    angle, z = 0.5 * np.sin(0.1 * t[:, None]), np.array([0.0, 0.0, 1.0])
    return np.hstack([z * np.sin(angle / 2), np.cos(angle / 2)]), z * 0.05 * np.cos(
        0.1 * t[:, None]
    )


def _cross(a: Array, b: Array) -> Array:
    return np.array(rotations.cross(a.tolist(), b.tolist()))


def _xi(q: Array) -> Array:
    x, y, z, w = q.tolist()
    return np.array([[w, -z, y], [z, w, -x], [-y, x, w], [-x, -y, -z]])


def _matrices(terms: Array) -> Array:
    return np.asarray(terms[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])


def _predictive_control(q: Array, rate: Array, goal: tuple[Array, ...], pace: float) -> Array:
    """Return the acceleration that minimises the tracking error predicted one horizon ahead.

    This is the controller of Crassidis, Markley, Anthony and Andrews (1997), with both motions
    expanded to their relative degree and no weight on the torque.
    """
    goal_q, goal_rate, goal_acceleration = goal
    h, weight = _HORIZON / pace, _RATE_WEIGHT / pace**2
    q = q if q @ goal_q > 0 else -q
    xi = _xi(q)
    coasting = q * (1 - h * h / 8 * (rate @ rate)) + xi @ rate * h / 2
    wanted = goal_q * (1 - h * h / 8 * (goal_rate @ goal_rate))
    wanted += _xi(goal_q) @ (goal_rate * h / 2 + goal_acceleration * h * h / 4)
    rate_miss = goal_rate + h * goal_acceleration - rate
    pull: Array = h * h / 4 * (wanted - coasting) @ xi + weight * h * rate_miss
    return pull / (h**4 / 16 + weight * h * h)


def _inertia_history(mission: Mission, t: Array) -> Array:
    start, end = mission.change
    done = np.clip((t - start) / (end - start), 0, 1) if end > start else t > start + 1e-9
    first, last = np.array(mission.inertia), np.array(mission.final_inertia or mission.inertia)
    return np.asarray(first + done[:, None] * (last - first))


def _advance(
    mission: Mission, x: Array, inverses: Array, torque: Array, wheel_torque: Array
) -> Array:
    """Take a Runge-Kutta step of attitude, total momentum and wheel momentum."""

    def slope(x: Array, inverse: Array) -> Array:
        rate, acting = inverse @ (x[4:7] - x[7:]), torque
        if any(mission.inertial_disturbance):
            back = rotations.conjugate(x[:4].tolist())
            acting = torque + rotations.rotate(back, mission.inertial_disturbance)
        return np.concatenate([_xi(x[:4]) @ rate / 2, acting - _cross(rate, x[4:7]), wheel_torque])

    h = mission.period
    a = slope(x, inverses[0])
    b = slope(x + h / 2 * a, inverses[1])
    c = slope(x + h / 2 * b, inverses[1])
    after: Array = x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c, inverses[2]))
    after[:4] /= math.hypot(*after[:4])
    return after


def fly(mission: Mission, seed: int = 0) -> Flight:
    """Simulate a mission. The controller sees the noise, but neither outages nor outliers."""
    random, dt = np.random.default_rng(seed), mission.period
    t = dt * np.arange(round(mission.duration / dt) + 1, dtype=float)
    path = _rocking if mission.one_axis else reference
    goal_q, goal_rate = path(mission.pace * (t - mission.rest))
    goal_rate *= mission.pace
    goal_acceleration = np.gradient(goal_rate, dt, axis=0)
    terms = _inertia_history(mission, dt / 2 * np.arange(2 * len(t) + 1, dtype=float))
    inertias, guess = _matrices(terms), _matrices(np.array(mission.guess))
    inverses = np.linalg.inv(inertias)
    sigmas = [mission.attitude_noise / 2] * 4 + [mission.rate_noise] * 3 + [mission.wheel_noise] * 3
    readings = random.normal(size=(len(t), 10)) * sigmas
    readings[:, 4:7] += mission.gyro_bias
    unreported = random.normal(size=(len(t), 3)) * mission.torque_noise + mission.disturbance

    rate = (
        np.array([0.05, -0.03, 0.06]) * mission.pace if mission.actuator == "none" else goal_rate[0]
    )
    momentum = inertias[0] @ rate * (not mission.rest) + mission.stored_momentum
    x = np.array([*rotations.IDENTITY, *momentum, *mission.stored_momentum])
    truth, torques = np.empty((len(t), 7)), np.zeros((len(t), 3))
    for k, reading in enumerate(readings):
        rate = inverses[2 * k] @ (x[4:7] - x[7:])
        truth[k, :4], truth[k, 4:] = x[:4], rate
        reading += np.concatenate([truth[k], x[7:]])
        wheel_torque = np.zeros(3)
        if mission.actuator != "none" and t[k] >= mission.rest:
            goal, gyro = (goal_q[k], goal_rate[k], goal_acceleration[k]), reading[4:7]
            command = guess @ _predictive_control(reading[:4], gyro, goal, mission.pace)
            command += _cross(gyro, guess @ gyro + reading[7:])
            if mission.actuator == "wheels":
                wheel_torque = -command
            else:
                torques[k] = command
        torque = torques[k] + unreported[k]
        if mission.fuel:
            torque += (inertias[2 * k + 2] - inertias[2 * k]) @ rate / dt
        x = _advance(mission, x, inverses[2 * k : 2 * k + 3], torque, wheel_torque)

    for columns, size in ((slice(0, 4), 0.1), (slice(4, 7), 100 * mission.rate_noise)):
        wild = random.random(len(t)) < mission.outliers
        readings[wild, columns] += size * random.normal(size=readings[wild, columns].shape)
    attitude = readings[:, :4] / np.linalg.norm(readings[:, :4], axis=1, keepdims=True)
    attitude *= np.where(attitude[:, 3:] < 0, -1, 1)  # as star trackers report it
    for start, end in mission.outages:
        attitude[(t >= start) & (t < end)] = math.nan
    gyro, wheels = readings[:, 4:7], readings[:, 7:]
    return Flight(t, attitude, gyro, torques, wheels, truth[:, :4], truth[:, 4:], terms[:-1:2])
