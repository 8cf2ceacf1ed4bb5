"""A foot in the air reads zero: what it reads there is its offset, and swing by swing its drift."""

import math

from kinestate_biped.common.state import SWINGS, Record, Records
from kinestate_core.jit import compilable

_BORNE = 0.12  # body weights missing from the other foot that show a raised foot to be loaded
_SHORTEST, _AFTER_A_JUMP = 0.05, 0.2  # s of a swing that count as a measurement
_SIGNIFICANT = 3.5  # sigmas
_TIME, _MEAN, _SLOPE, _SLOPE_SIGMA = range(4)


@compilable
def find_lifted_feet(robot: Record, sensors: Records, tuning: Record, dt: float) -> None:
    """Decide which foot is in the air, and for how long it has been.

    A raised foot is not in the air if it reads just the load that the other lacks, as on a stair.
    """
    each = len(sensors) // 2
    for side in range(2):
        lifted = robot.has_imu and robot.has_soles and robot.clearance[side] > tuning.clearance
        if lifted:
            own, lacking = 0.0, min(robot.mass, tuning.mass) * robot.accel[1, 2]
            for i in range(len(sensors)):
                load = sensors[i].force * sensors[i].value
                if i // each == side:
                    own += load
                else:
                    lacking -= load
            lifted = not (min(own, lacking) > _BORNE * tuning.weight and lacking > 0.5 * own)
        robot.lifted[side] = lifted
        robot.air_time[side] = robot.air_time[side] + dt if lifted and dt > 0 else 0.0


@compilable
def _summarise(sensor: Record, tuning: Record, duration: float) -> None:
    """Put the mean and slope of the swing so far at the head of the history."""
    sums = sensor.sums
    t, mean = sums[1] / sums[0], sums[2] / sums[0]
    variance = max(sums[3] / sums[0] - t * t, 1e-12)
    wander = 3 * tuning.air_noise + tuning.sensor_noise * math.sqrt(12 / sums[0])
    sensor.history[0, _TIME], sensor.history[0, _MEAN] = sensor.swing_start + t, mean
    sensor.history[0, _SLOPE] = (sums[4] / sums[0] - t * mean) / variance
    sensor.history[0, _SLOPE_SIGMA] = wander / duration


@compilable
def _fit_line(sensor: Record, noise: float) -> None:
    """Fit offset and slope to as many of the latest swings as lie on one line."""
    history, now = sensor.history, sensor.history[0, _TIME]
    weight = 1 / (noise * noise)
    w = t = y = tt = ty = yy = 0.0
    for k in range(int(sensor.swings)):
        age, mean = history[k, _TIME] - now, history[k, _MEAN] - history[0, _MEAN]
        if k > 0 and abs(history[k, _MEAN]) < _SIGNIFICANT * noise:
            break  # from before the fault
        slope, trust = history[k, _SLOPE], history[k, _SLOPE_SIGMA] ** -2
        w, t, y = w + weight, t + weight * age, y + weight * mean
        tt += weight * age * age + trust
        ty += weight * age * mean + trust * slope
        yy += weight * mean * mean + trust * slope * slope
        spread, trend = tt - t * t / w, ty - t * y / w
        if k > 0 and yy - y * y / w - trend * trend / spread > 10 + 6 * k:
            break
        sensor.offset, sensor.offset_time = history[0, _MEAN] + y / w, now + t / w
        sensor.offset_sigma, sensor.slope_sigma = noise, 1 / math.sqrt(spread)
        sensor.slope, sensor.swings_fitted = trend / spread, k + 1
    if abs(sensor.slope) < _SIGNIFICANT * sensor.slope_sigma:
        sensor.slope = sensor.slope_sigma = 0.0


@compilable
def check_zero(sensor: Record, robot: Record, tuning: Record) -> None:
    """Average a sensor while its foot is in the air, and raise, refine or clear its offset."""
    sums, side = sensor.sums, sensor.side
    if robot.lifted[side] and abs(sensor.smooth) < 0.5 * tuning.air_allowance:
        sensor.last_zero = robot.clock
    if robot.air_time[side] <= tuning.settle_time or sensor.stuck:
        sums[0] = 0.0
        return
    if sums[0] == 0 or abs(sensor.smooth - sums[2] / sums[0]) > tuning.air_allowance:
        # After a clean start, a jump is more often an early landing than a fault.
        clean = sums[0] > 0 and robot.clock - sensor.last_clean < robot.air_time[side]
        sensor.swing_wait = _AFTER_A_JUMP if clean else _SHORTEST
        for i in range(5):
            sums[i] = 0.0
        sensor.swing_start = robot.clock
    t = robot.clock - sensor.swing_start
    sums[0] += 1
    sums[1] += t
    sums[2] += sensor.reading
    sums[3] += t * t
    sums[4] += t * sensor.reading
    if t < sensor.swing_wait:
        return
    if sensor.swings == 0 or sensor.history[0, _TIME] < sensor.swing_start:
        sensor.swings = min(sensor.swings + 1, SWINGS)
        for k in range(SWINGS - 1, 0, -1):
            for i in range(4):
                sensor.history[k, i] = sensor.history[k - 1, i]
    _summarise(sensor, tuning, t)

    size = abs(sensor.history[0, _MEAN])
    sensor.doubted = False
    fading = abs(sensor.history[0, _SLOPE]) * t > 0.4 * size  # a filtered load, not an offset
    if size > tuning.air_allowance and not fading:
        if not sensor.has_offset:
            sensor.offset_since = max(sensor.last_zero, robot.suspect_since)
            if sensor.gain < 0 and sensor.pushes:  # its pull was this offset, after all
                sensor.gain = 1.0
        sensor.has_offset, sensor.pulled = True, False
    elif size < 0.5 * tuning.air_allowance:
        sensor.pulled = sensor.pulled and not sensor.has_offset
        sensor.has_offset, sensor.zero_in_air, sensor.last_clean = False, True, robot.clock
    if sensor.has_offset:
        _fit_line(sensor, math.hypot(tuning.air_noise, tuning.sensor_noise / math.sqrt(sums[0])))
