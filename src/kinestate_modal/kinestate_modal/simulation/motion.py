"""Modal motion, solved exactly: a'' + 2 alpha a' + (omega² + alpha²) a = f for each mode.

Each mode is carried as one complex number z, with a = Re z and a' = Re(p z), where
p = -alpha + i omega is its pole. Left alone, z grows by exp(p t).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinestate_core.types import Array

_Complex = NDArray[np.complex128]


@dataclass(frozen=True, kw_only=True, eq=False)
class Motion:
    """What sets a structure moving. Amplitudes are in units of the modal coefficients.

    Attributes:
        amplitude: Each mode starts with a random phase, and an amplitude uniform between these
            two. Either may be one number or one per mode.
        strikes: Times of further blows, s. Each adds an amplitude drawn in the same way.
        shaking: White-noise forcing that the estimator is not told of, as the RMS that it adds to
            a mode in one of that mode's periods.
        force: Known modal forces f, in 1/s², as a function of the time in s. It is read at each
            frame and held until the next.
        shaker_omega: The frequency of a shaker that the estimator is not told of, rad/s. It has
            run for long enough to be steady.
        shaker: Its force on each mode, as the coefficient that it would hold at rest.
        shift_time: When the frequencies change, s.
        shift: The factor by which they change: one for all, or one per mode.
    """

    amplitude: tuple[ArrayLike, ArrayLike] = (0.0, 1.0)
    strikes: tuple[float, ...] = ()
    shaking: float = 0.0
    force: Callable[[float], ArrayLike] | None = None
    shaker_omega: float = 0.0
    shaker: ArrayLike = 0.0
    shift_time: float = np.inf
    shift: ArrayLike = 1.0


class Trajectory(NamedTuple):
    """The truth at each frame. Arrays are (frames, m) unless they say otherwise.

    Attributes:
        t: Times, (frames,), s.
        coefficients: The modal coefficients a.
        rates: Their rates of change, 1/s.
        omega: Damped frequencies, rad/s.
        alpha: Decay rates, 1/s.
        forces: Known modal forces from this frame to the next, 1/s².
        amplitude: At time zero, (m,).
    """

    t: Array
    coefficients: Array
    rates: Array
    omega: Array
    alpha: Array
    forces: Array
    amplitude: Array


def move(
    omega: Array, alpha: Array, motion: Motion, t: Array, rng: np.random.Generator
) -> Trajectory:
    """Return the motion of modes with these frequencies and decay rates, at rising times from 0."""
    count, (low, high) = len(omega), (np.asarray(bound, float) for bound in motion.amplitude)
    amplitude = rng.uniform(low, high, count)
    z = amplitude * np.exp(2j * np.pi * rng.random(count))
    pole, force, now = -alpha + 1j * omega, np.zeros(count), 0.0
    states, poles = np.empty((2, len(t), count), complex)
    forces = np.zeros((len(t), count))

    events = [(time, "frame", row) for row, time in enumerate(t.tolist())]
    events += [(time, "blow", 0) for time in motion.strikes] + [(motion.shift_time, "change", 0)]
    for time, kind, row in sorted(event for event in events if event[0] <= t[-1]):
        step, now = time - now, time
        z = z * np.exp(pole * step) - 1j * force / pole.imag * _integral(pole, step)
        if motion.shaking:
            z += motion.shaking * _shaken(pole, step, rng)
        if kind == "blow":
            z += 1j * rng.choice((-1, 1), count) * rng.uniform(low, high, count)
        elif kind == "change":
            rate, pole = (pole * z).real, -alpha + 1j * omega * np.asarray(motion.shift, float)
            z = z.real - 1j * (rate + alpha * z.real) / pole.imag
        else:
            if motion.force is not None:
                forces[row] = motion.force(time)
            states[row], poles[row], force = z, pole, forces[row]
    rates = (poles * states).real
    coefficients = states.real
    if drive := 1j * motion.shaker_omega:
        gain = np.abs(poles) ** 2 / ((drive - poles) * (drive - poles.conj()))
        steady = gain * np.asarray(motion.shaker, float) * np.exp(drive * t[:, None])
        coefficients, rates = coefficients + steady.real, rates + (drive * steady).real
    return Trajectory(t, coefficients, rates, poles.imag, -poles.real, forces, amplitude)


def _integral(rate: _Complex, step: float) -> _Complex:
    """Return the integral of exp(rate s) for s from 0 to the step."""
    still = rate == 0
    return np.where(still, step, np.expm1(rate * step) / np.where(still, 1, rate))


def _shaken(pole: _Complex, step: float, rng: np.random.Generator) -> _Complex:
    """Draw what white noise adds to z in a step, at the level that adds an RMS of 1 per period."""
    level = pole.imag / np.pi
    power = level * _integral(pole + pole.conj(), step).real  # the mean of |w|²
    square = -level * _integral(2 * pole, step)  # the mean of w²
    major, minor = (np.sqrt(np.maximum(power + s * np.abs(square), 0) / 2) for s in (1, -1))
    first, second = rng.standard_normal((2, len(pole)))
    drawn: _Complex = np.exp(0.5j * np.angle(square)) * (major * first + 1j * minor * second)
    return drawn
