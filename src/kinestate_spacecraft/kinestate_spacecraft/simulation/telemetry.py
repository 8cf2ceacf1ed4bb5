"""What sensors, clocks and a ground station make of a body's motion."""

import math
from dataclasses import dataclass

import numpy as np

from kinestate_core import rotations
from kinestate_core.types import Array
from kinestate_core.vectors import vector
from kinestate_spacecraft.simulation.flight import Flight
from kinestate_spacecraft.simulation.rig import SUBSTEPS, Rig, move


@dataclass(frozen=True, kw_only=True)
class Telemetry:
    """The faults of a log, in SI units.

    Attributes:
        attitude_noise: Per axis; 0 for a log with no attitude.
        rate_noise: Likewise for the gyro.
        wheel_noise: Per axis.
        gyro_bias: The sigma from which it is drawn.
        gyro_matrix: Likewise for the gyro's errors of scale and alignment.
        wheel_alignment: Likewise for the wheels' axes, rad.
        tachometer: The wheels' further noise, relative to their speed.
        shake: The amplitude at which a wheel at full speed shakes the gyro.
        attitude_delay: By which the attitude is stamped late, and `wheel_delay` the wheels.
        wheel_hold: Rows over which a reading of the wheels is repeated.
        digits: Significant digits that are kept; 0 for all.
        lost: The share of rows that are missing.
        spikes: How many readings of the wheels are wild.
        references: How often the attitude jumps to a new reference.
    """

    attitude_noise: float = 2e-4
    rate_noise: float = 3e-4
    wheel_noise: float = 2e-6
    gyro_bias: float = 0.0
    gyro_matrix: float = 0.0
    wheel_alignment: float = 0.0
    tachometer: float = 0.0
    shake: float = 0.0
    attitude_delay: float = 0.0
    wheel_delay: float = 0.0
    wheel_hold: int = 1
    digits: int = 0
    lost: float = 0.0
    spikes: int = 0
    references: int = 0


def record(rig: Rig, telemetry: Telemetry, seed: int = 0) -> Flight:
    """Simulate a rig and log it. A sensor that the log does not have reads NaN."""
    random = np.random.default_rng(seed)
    motion = move(rig, random)
    t, rate = motion.t[::SUBSTEPS], motion.rate[::SUBSTEPS]

    def late(values: Array, delay: float) -> Array:
        return np.column_stack([np.interp(t - delay, motion.t, part) for part in values.T])

    attitude = _attitude(late(motion.attitude, telemetry.attitude_delay), telemetry, random)
    wheels = late(motion.wheels, telemetry.wheel_delay)
    speed = np.abs(wheels).max(axis=1) / (np.abs(wheels).max() or 1)
    turned = 2 * math.pi * np.cumsum(speed) / 20  # a turn in twenty rows at full speed
    gyro = rate + rate @ random.normal(0, telemetry.gyro_matrix, (3, 3))
    gyro += telemetry.shake * speed[:, None] ** 2 * np.sin(turned[:, None] + (0, 1.6, 0.8))
    gyro += random.normal(0, telemetry.gyro_bias, 3)
    gyro += random.normal(0, telemetry.rate_noise, gyro.shape) if telemetry.rate_noise else math.nan

    wheels += wheels @ (random.normal(0, telemetry.wheel_alignment, (3, 3)) * (1 - np.eye(3)))
    wheels *= random.normal(1, telemetry.tachometer, wheels.shape)
    wheels += random.normal(0, telemetry.wheel_noise, wheels.shape) * (rig.drive != "torque")
    wild = random.integers(len(t), size=telemetry.spikes)
    wheels[wild] += np.abs(wheels).max() * random.normal(0, 0.5, (len(wild), 3))
    wheels = wheels[np.arange(len(t)) // telemetry.wheel_hold * telemetry.wheel_hold]

    logged = (attitude, gyro, motion.command[::SUBSTEPS], wheels)
    truth = (motion.attitude[::SUBSTEPS], rate, np.tile(motion.inertia, (len(t), 1)))
    parts = (t, *(_rounded(part, telemetry.digits) for part in logged), *truth)
    kept = random.random(len(t)) >= telemetry.lost
    return Flight(*(part[kept] for part in parts))


def _attitude(true: Array, telemetry: Telemetry, random: np.random.Generator) -> Array:
    if not telemetry.attitude_noise:
        return np.full_like(true, math.nan)
    found = true + random.normal(0, telemetry.attitude_noise / 2, true.shape)
    for row in random.integers(len(true), size=telemetry.references):
        turn = rotations.from_rotvec(vector(random.normal(size=3)))
        found[row:] = [rotations.multiply(turn, each) for each in found[row:].tolist()]
    return np.asarray(found / np.linalg.norm(found, axis=1, keepdims=True))


def _rounded(values: Array, digits: int) -> Array:
    if not digits:
        return values
    unit = 10.0 ** (np.floor(np.log10(np.abs(values) + 1e-300)) + 1 - digits)
    return np.asarray(np.round(values / unit) * unit)
