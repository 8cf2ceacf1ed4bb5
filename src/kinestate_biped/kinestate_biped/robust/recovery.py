"""Recovery: undo a fault that is understood, and rebuild a useless sensor from all the others."""

import math

from kinestate_biped.common.state import Record, Records, blend
from kinestate_biped.robust.linear import sweep
from kinestate_core.jit import compilable
from kinestate_core.types import Array

SMOOTHING = 0.02
"""Time constant of a sensor's `smooth` and `expected`, s."""

_VIRTUAL_SIGMA, _BLIND_SIGMA = 0.1, 0.25  # body weights, with and without kinematics
_WORST_CORRECTION = 0.03  # body weights of sigma, beyond which rebuilding is better
_GAIN_SIGMA = 0.03


@compilable
def offset_now(sensor: Record, clock: float) -> float:
    """Return a sensor's offset, carried forward along its drift, N."""
    return sensor.offset + sensor.slope * (clock - sensor.offset_time) if sensor.has_offset else 0.0


@compilable
def corrected(sensor: Record, reading: float, clock: float) -> float:
    """Return a reading without the sensor's offset and gain error, N."""
    return float((reading - offset_now(sensor, clock)) / sensor.gain)


@compilable
def correct(sensor: Record, robot: Record, tuning: Record) -> None:
    """Set a sensor's value and sigma from its own reading, or mark it to be rebuilt."""
    sensor.value = corrected(sensor, sensor.reading, robot.clock)
    doubt = 0.0
    if sensor.has_offset:
        doubt = sensor.offset_sigma + sensor.slope_sigma * (robot.clock - sensor.offset_time)
    if abs(sensor.gain) != 1:
        doubt += _GAIN_SIGMA * abs(sensor.value)
    sensor.sigma = math.sqrt(doubt * doubt + (tuning.sensor_noise / sensor.gain) ** 2)
    altered = sensor.has_offset or sensor.gain != 1
    harmed = altered and (sensor.doubted or sensor.pull_time > 0)
    stale = sensor.has_offset and doubt > _WORST_CORRECTION * tuning.weight
    useless = sensor.stuck or sensor.clipped or sensor.pulled
    sensor.rebuilt = not sensor.present or useless or harmed or stale
    if sensor.rebuilt:
        sensor.value = sensor.virtual


@compilable
def _prior(robot: Record, tuning: Record, side: int) -> tuple[float, float]:
    """Return how much of the virtual reading to expect on a foot, and the weight of that, 1/N²."""
    if robot.lifted[side]:
        return 0.0, tuning.air_noise**-2
    return 1.0, ((_VIRTUAL_SIGMA if robot.has_soles else _BLIND_SIGMA) * tuning.weight) ** -2


@compilable
def _errors(sensors: Records, equations: Array) -> None:
    """Write each equation's error, in sigmas, into the column after its right-hand side."""
    count = len(sensors)
    for row in range(count + 3):
        error = -equations[row, count]
        for i in range(count):
            error += equations[row, i] * sensors[i].value
        equations[row, count + 1] = error


@compilable
def _pull_on(
    robot: Record, sensors: Records, tuning: Record, equations: Array, i: int
) -> tuple[float, float]:
    """Return half the first and second derivative of the misfit by one sensor's value."""
    count = len(sensors)
    share, curvature = _prior(robot, tuning, sensors[i].side)
    slope = curvature * (sensors[i].value - share * sensors[i].virtual)
    for row in range(count + 3):
        slope += equations[row, i] * equations[row, count + 1]
        curvature += equations[row, i] * equations[row, i]
    return slope, curvature


@compilable
def rebuild(
    robot: Record, sensors: Records, tuning: Record, equations: Array, system: Array, dt: float
) -> None:
    """Give the marked sensors the values that best fit the equations and the virtual sensor.

    Every sensor also gets `expected`, what all the others imply for it, with its sigma `spread`,
    and `miss`, the unsmoothed excess of that over its value.
    """
    count = len(sensors)
    _errors(sensors, equations)
    size = 0
    for i in range(count):
        size += sensors[i].rebuilt
    a = 0
    for i in range(count):
        if sensors[i].rebuilt:
            b = 0
            for j in range(i):
                if sensors[j].rebuilt:
                    product = 0.0
                    for row in range(count + 3):
                        product += equations[row, i] * equations[row, j]
                    system[a, b] = system[b, a] = product
                    b += 1
            slope, system[a, a] = _pull_on(robot, sensors, tuning, equations, i)
            system[a, size] = system[size, a] = slope
            a += 1
    if size:
        system[size, size] = 0.0
        for a in range(size):
            sweep(system, size + 1, a)
        a = 0
        for i in range(count):
            s = sensors[i]
            if s.rebuilt:
                s.value, s.sigma = s.value - system[a, size], math.sqrt(abs(system[a, a]))
                if s.clipped and not s.has_offset and abs(s.value) < abs(s.reading):
                    s.value = s.reading
                elif s.pushes:
                    s.value = max(s.value, 0.0)
                a += 1
        _errors(sensors, equations)
    k = blend(dt, SMOOTHING)
    for i in range(count):
        slope, curvature = _pull_on(robot, sensors, tuning, equations, i)
        s = sensors[i]
        s.miss = -slope / curvature
        s.expected += k * (s.value + s.miss - s.expected)
        s.spread = 1 / math.sqrt(curvature)
