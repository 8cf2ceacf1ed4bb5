"""A body on a test rig or in orbit, with the physics that a rigid, free body leaves out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinestate_core import rotations
from kinestate_core.jit import compilable, compiled
from kinestate_core.types import GRAVITY, Array, Quaternion, Vector
from kinestate_core.vectors import ZERO, dot, minus, plus, quaternion, store, vector

SUBSTEPS = 8
"""Steps of the integration in each period of the log."""

_ORBIT_RATE = 1.1e-3  # rad/s, at 500 km
_FIELD = 2.4e-5  # T, over the equator there


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A body and what acts on it, in SI units. Each seed gives it other axes and another motion.

    Attributes:
        moments: The principal moments of the whole body at rest, about the pivot if it has one.
        duration: Seconds.
        period: Between the rows of the log.
        drive: `wheels` or `torque` for sums of sines, `slews` for pulses of the wheels, or `throw`
            for one wheel that is run up and down.
        rate: About how fast the actuation turns the body, rad/s.
        pace: About how fast it varies, rad/s.
        spin: The size of the rate at the start, rad/s.
        held: Seconds at the start for which a hand waves the body about.
        planar: A floor lets it turn about z alone.
        unbalance: Mass times the offset of its centre from the pivot, kg m.
        viscous: Drag torque over the rate, and `air_drag` over its square; these differ by axis.
        mode_share: The share of the mean moment that sloshes or flexes, about each axis.
        mode_frequency: Its frequency with the hub held still, Hz.
        mode_damping: Its damping ratio.
        dipole: The size of a magnetic dipole in A m². With it come a polar orbit's field and its
            gravity gradient.
        lag: The time constant with which the torque follows its command.
    """

    moments: Vector = (0.12, 0.15, 0.07)
    duration: float = 300.0
    period: float = 0.2
    drive: str = "wheels"
    rate: float = 0.03
    pace: float = 0.15
    spin: float = 0.01
    held: float = 0.0
    planar: bool = False
    unbalance: Vector = ZERO
    viscous: float = 0.0
    air_drag: float = 0.0
    mode_share: Vector = ZERO
    mode_frequency: float = 0.1
    mode_damping: float = 0.02
    dipole: float = 0.0
    lag: float = 0.0


class Motion(NamedTuple):
    """The truth at each step of the integration, and the inertia's terms xx yy zz xy xz yz."""

    t: Array
    attitude: Array
    rate: Array
    command: Array
    wheels: Array
    inertia: Array


class _Body(NamedTuple):
    inertia: Array
    hub_inverse: Array  # of the inertia less that of the modes
    coupling: Array  # between the modes and the rate; its square is their inertia
    free: Vector  # 1 for each axis about which it can turn
    unbalance: Vector
    viscous: Vector
    air_drag: Vector
    frequency: float
    damping: float
    dipole: Vector


def move(rig: Rig, random: np.random.Generator) -> Motion:
    """Draw a body and its actuation, and integrate."""
    step = rig.period / SUBSTEPS
    t = step / 2 * np.arange(2 * SUBSTEPS * round(rig.duration / rig.period) + 1, dtype=float)
    body = _draw_body(rig, random)
    command, torque, wheels = _actuation(rig, body.inertia, t, random)
    spin = random.choice([-1, 1], 3) * random.uniform(0.5, 1, 3) * body.free
    spin *= rig.spin / np.linalg.norm(spin)
    states, rates = np.zeros((len(t[::2]), 13)), np.zeros((len(t[::2]), 3))
    release = round(rig.held / step)
    states[:, 3] = 1.0
    states[release, 4:7] = body.inertia @ spin + wheels[2 * release]
    states[release, 10:] = body.coupling.T @ spin
    _integrate(body, step, torque, wheels, release, states, rates)
    if release:  # the hand waves it about, and then winds up to the throw
        before = t[: 2 * release : 2] - rig.held
        wind_up = np.exp(-((before / 0.1) ** 2))[:, None]
        rates[:release] = wind_up * spin + (1 - wind_up) * 0.15 * rig.spin * _sines(
            before, 10, random
        )
    terms = body.inertia[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
    return Motion(t[::2], states[:, :4], rates, command[::2], wheels[::2], terms)


def _draw_body(rig: Rig, random: np.random.Generator) -> _Body:
    def turn(sigma: float) -> Array:
        return np.array(
            rotations.to_matrix(rotations.from_rotvec(vector(random.normal(0, sigma, 3))))
        )

    def uneven(size: float) -> Vector:
        return vector((size * random.uniform(0.6, 1.4, 3)).tolist())

    axes = turn(0.1)
    inertia = axes * (rig.moments * random.uniform(0.97, 1.03, 3)) @ axes.T
    coupling = turn(0.1) * np.sqrt(np.mean(rig.moments) * np.array(rig.mode_share))
    inverse = np.linalg.inv(inertia - coupling @ coupling.T)
    return _Body(
        inertia,
        np.diag([0, 0, 1 / inertia[2, 2]]) if rig.planar else inverse,
        np.ascontiguousarray(coupling),
        (0.0, 0.0, 1.0) if rig.planar else (1.0, 1.0, 1.0),
        vector(np.array(rig.unbalance, float).tolist()),
        uneven(rig.viscous),
        uneven(rig.air_drag),
        2 * math.pi * rig.mode_frequency,
        float(rig.mode_damping),
        vector((rig.dipole * turn(2.0)[0]).tolist()),
    )


def _sines(t: Array, pace: float, random: np.random.Generator) -> Array:
    """Return three signals of about unit size, each a sum of three sines."""
    paces, phases = pace * random.uniform(0.4, 1.6, (3, 3)), random.uniform(0, 2 * math.pi, (3, 3))
    return np.asarray(np.sin(t[:, None, None] * paces + phases).sum(axis=2) / 2)


def _actuation(
    rig: Rig, inertia: Array, t: Array, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the torque as commanded and as it acts, and the wheels' momentum."""
    size, none = rig.rate * inertia.diagonal(), np.zeros((len(t), 3))
    if rig.drive == "torque":
        rows = rig.pace * size * _sines(t[:: 2 * SUBSTEPS], rig.pace, random)
        command = np.repeat(rows, 2 * SUBSTEPS, axis=0)[: len(t)]
        torque, keep = command.copy(), math.exp(-t[1] / rig.lag) if rig.lag else 0.0
        for k in range(1, len(t)):
            torque[k] = keep * torque[k - 1] + (1 - keep) * command[k - 1]
        return command, torque, none
    if rig.drive == "throw":
        up, down = (1 - np.exp(-(t - rig.held - at).clip(0) * rig.pace) for at in (0.1, 0.3))
        return none, none, np.outer(up - 0.85 * down, (0, 0, -size[2]))
    if rig.drive == "slews":
        starts = np.linspace(0, rig.duration, 8, endpoint=False) + rig.duration / 30
        since = (t[:, None] - starts).clip(0) * rig.pace
        pulses = since**2 * np.exp(2 - 2 * since)
        return none, none, pulses @ random.uniform(-1, 1, (len(starts), 3)) * size
    wheels = size * _sines(t, rig.pace, random) * (1 - np.exp(-((t * rig.pace) ** 2)))[:, None]
    return none, none, wheels * (0, 0, 1) if rig.planar else wheels


@compilable
def _apply(matrix: Array, v: Vector) -> Vector:
    return (dot(vector(matrix[0]), v), dot(vector(matrix[1]), v), dot(vector(matrix[2]), v))


@compilable
def _surroundings(body: _Body, attitude: Quaternion, rate: Vector, t: float) -> Vector:
    """Return the torque of gravity, drag and the orbit."""
    back, speed = rotations.conjugate(attitude), rotations.norm(rate)
    total = rotations.cross(body.unbalance, rotations.rotate(back, (0.0, 0.0, -GRAVITY)))
    drag = plus(body.viscous, speed, body.air_drag)
    total = minus(total, (drag[0] * rate[0], drag[1] * rate[1], drag[2] * rate[2]))
    if body.dipole != ZERO:
        outward = (math.cos(_ORBIT_RATE * t), 0.0, math.sin(_ORBIT_RATE * t))
        field = rotations.rotate(back, plus((0.0, 0.0, _FIELD), -3 * _FIELD * outward[2], outward))
        outward = rotations.rotate(back, outward)
        gradient = rotations.cross(outward, _apply(body.inertia, outward))
        total = plus(
            plus(total, 1.0, rotations.cross(body.dipole, field)), 3 * _ORBIT_RATE**2, gradient
        )
    return total


@compilable
def _slope(body: _Body, x: Array, t: float, torque: Vector, wheels: Vector, out: Array) -> Vector:
    """Write the slope of attitude, total momentum, the modes and their momenta; return the rate."""
    attitude, momentum, modal = quaternion(x), vector(x[4:]), vector(x[10:])
    rate = _apply(body.hub_inverse, minus(minus(momentum, wheels), _apply(body.coupling, modal)))
    store(out, rotations.multiply(attitude, (rate[0] / 2, rate[1] / 2, rate[2] / 2, 0.0)))
    acting = plus(torque, 1.0, _surroundings(body, attitude, rate, t))
    acting = minus(acting, rotations.cross(rate, momentum))
    for i in range(3):
        speed = modal[i] - dot(vector(body.coupling[:, i]), rate)
        out[4 + i], out[7 + i] = body.free[i] * acting[i], speed
        out[10 + i] = -body.frequency * (2 * body.damping * speed + body.frequency * x[7 + i])
    return rate


@compiled
def _integrate(
    body: _Body, step: float, torque: Array, wheels: Array, first: int, states: Array, rates: Array
) -> None:
    """Fill the states after the `first` by Runge-Kutta; the actuation is given at half steps."""
    slope, x = np.zeros(13), np.empty(13)
    for k in range(first, len(states)):
        last = k + 1 == len(states)
        for stage in range(1 if last else 4):
            half = (stage + 1) // 2
            for i in range(13):
                x[i] = states[k, i] + half * step / 2 * slope[i]
            at = 2 * k + half
            rate = _slope(body, x, at * step / 2, vector(torque[at]), vector(wheels[at]), slope)
            if stage == 0:
                store(rates[k], rate)
            for i in range(0 if last else 13):
                before = states[k + 1, i] if stage else states[k, i]
                states[k + 1, i] = before + step * slope[i] / (3 if half == 1 else 6)
