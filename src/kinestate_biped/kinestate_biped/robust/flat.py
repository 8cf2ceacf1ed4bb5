"""A sensor moves when its load does: one that stays flat is frozen, or at its ceiling."""

import math

from kinestate_biped.common.state import Record, Records, blend
from kinestate_biped.robust.recovery import SMOOTHING, corrected
from kinestate_core.jit import compilable
from kinestate_core.types import GRAVITY

_LEAST_BAND = 0.004  # body weights within which a reading is flat
_LEAST_MISS = 0.03  # body weights by which it must miss what the other sensors imply
_LEAST_MOVE = 0.04  # body weights by which the virtual sensor must have moved
_WAIT_LOADED, _WAIT_UNLOADED, _WAIT_BLIND = 0.15, 0.35, 1.0  # s of such evidence
_RELEASE = 0.05  # s away from the frozen value
_SHORTEST_RUN, _SHORTEST_STRETCH = 0.02, 0.04  # s at a ceiling, exactly and within the noise
_SCATTER_WEIGHT = 0.02  # of each move of the reading, in its usual miss
_STEPS = 4
_MEMORY = 3  # steps for which a crest stands without being reached again
_CHANCE = 1e-8  # of a run of equal values, below which it is no coincidence


@compilable
def margin(sensor: Record, tuning: Record) -> float:
    """Return by how much a healthy sensor may miss what the others imply, N."""
    return float(max(_LEAST_MISS * tuning.weight, 2.5 * sensor.spread))


@compilable
def any_changed(sensors: Records, side: int) -> bool:
    """Return whether a foot's message is new. A lone sensor cannot tell, and is taken as new."""
    each = len(sensors) // 2
    changed = each == 1
    for i in range(side * each, (side + 1) * each):
        changed = changed or sensors[i].raw != sensors[i].previous
    return changed


@compilable
def saturate(sensor: Record, level: float, since: float) -> None:
    """Mark a sensor as unable to read beyond a level, of either sign."""
    if not sensor.saturated:
        sensor.ceiling_since = since
    sensor.saturated, sensor.ceiling = True, abs(level)


@compilable
def _follow_crest(sensor: Record, robot: Record, tuning: Record, band: float) -> None:
    """Note whether the reading rests as high as it lately has; forget a crest once passed."""
    size = abs(sensor.smooth)
    if size > sensor.crest + band:
        sensor.crest = sensor.crest_visits = 0.0
    lowest = sensor.crest - band if robot.steps - sensor.crest_step <= _MEMORY else 0.0
    resting = sensor.flat_time > 0 and sensor.fell * sensor.level < 0
    sensor.on_crest = resting and size > max(lowest, _LEAST_MOVE * tuning.weight)


@compilable
def _visit_crest(sensor: Record, robot: Record, band: float) -> None:
    """Count the rests at the highest level that the reading has lately rested at."""
    level = abs(sensor.level)
    if level > sensor.crest + band or robot.steps - sensor.crest_step > _MEMORY:
        sensor.crest, sensor.crest_since, sensor.crest_visits = level, sensor.flat_since, 0.0
    if level > sensor.crest - band:
        sensor.crest_visits += sensor.crest_visits == 0 or robot.steps > sensor.crest_step
        sensor.crest_step = robot.steps


@compilable
def _bears_all(sensor: Record, robot: Record) -> bool:
    """Return whether it alone carries the robot, and so is flat by nature."""
    return bool(sensor.level * sensor.force > 0.85 * robot.mass * GRAVITY)


@compilable
def _cut_off(sensor: Record) -> float:
    """Return by how much the load went on while the sensor stayed flat, if it also came back, N."""
    lacking = sensor.expected_high - sensor.top
    # A clipped sensor is right as it meets and leaves its ceiling; another's fault lasts longer.
    last_miss = min(abs(sensor.miss), abs(sensor.expected - sensor.smooth))
    return float(lacking) if max(sensor.first_miss, last_miss) < 0.5 * lacking else 0.0


@compilable
def _end_stretch(sensor: Record, robot: Record, tuning: Record, band: float) -> None:
    """Take a level as a ceiling once it has cut a load short twice, or thrice by only a little."""
    level = abs(sensor.level)
    crest = sensor.fell * sensor.level < 0 and abs(sensor.smooth) < level
    if not (crest and level > _LEAST_MOVE * tuning.weight and sensor.flat_time > _SHORTEST_STRETCH):
        return
    if not sensor.pushes:  # the others say too little of a torque, so `torques` weighs its crests
        _visit_crest(sensor, robot, band)
        return
    cut, least = _cut_off(sensor), _LEAST_MISS * tuning.weight
    short = cut > max(0.5 * least, 2.5 * sensor.spread, 3 * sensor.scatter) and sensor.kind == 0
    if short and sensor.top > sensor.plateau - band and not _bears_all(sensor, robot):
        if sensor.plateau == 0:
            sensor.plateau_since, sensor.plateau_votes, sensor.dipped = sensor.flat_since, 0.0, True
        if sensor.dipped:
            sensor.plateau_votes += 1.5 if cut > least else 1.0
        sensor.plateau, sensor.dipped = max(sensor.plateau, sensor.top), False
        if sensor.plateau_votes >= 3:
            saturate(sensor, sensor.plateau, sensor.plateau_since)


@compilable
def _follow_level(sensor: Record, robot: Record, tuning: Record, band: float, dt: float) -> None:
    """Track the stretch over which the reading has stayed within a band of its mean."""
    sensor.before += blend(dt, 0.15) * (sensor.reading - sensor.before)
    sensor.slow_virtual += blend(dt, 0.05) * (sensor.virtual - sensor.slow_virtual)
    miss = abs(sensor.miss)
    sensor.best_miss = min(miss, sensor.best_miss + blend(dt, 0.1) * (miss - sensor.best_miss))
    if dt == 0 or abs(sensor.smooth - sensor.level) > band:
        _end_stretch(sensor, robot, tuning, band)
        if not sensor.rebuilt:
            sensor.scatter += _SCATTER_WEIGHT * (miss - sensor.scatter)
        sensor.level, sensor.fell = sensor.smooth, sensor.before - sensor.smooth
        sensor.flat_since, sensor.flat_step = robot.clock, robot.steps
        sensor.flat_time = sensor.stuck_time = 0.0
        sensor.first_miss, sensor.top = sensor.best_miss, sensor.smooth
        sensor.virtual_low = sensor.virtual_high = sensor.slow_virtual
        sensor.expected_low = sensor.expected_high = sensor.expected
    else:
        sensor.flat_time += dt
        sensor.level += blend(dt, sensor.flat_time) * (sensor.smooth - sensor.level)
        sensor.top = max(sensor.top, sensor.smooth)
        sensor.virtual_low = min(sensor.virtual_low, sensor.slow_virtual)
        sensor.virtual_high = max(sensor.virtual_high, sensor.slow_virtual)
        if not robot.lifted[sensor.side]:  # there it drops to zero by rule, which is no evidence
            lowest = max(sensor.expected, 0.0) if sensor.pushes else sensor.expected
            sensor.expected_low = min(sensor.expected_low, lowest)
            sensor.expected_high = max(sensor.expected_high, sensor.expected)


@compilable
def _force_is_missing(sensor: Record, robot: Record, allowed: float) -> bool:
    """Return whether the total lacks a silent cell's load: else it is unloaded, or on a hoist."""
    if robot.lifted[0] + robot.lifted[1] > 0 or not robot.has_soles:
        on_its_feet = robot.clock - robot.last_loaded < 2.0
    else:
        on_its_feet = robot.clock - robot.last_loaded < 0.1
        on_its_feet = on_its_feet and -robot.excess < 3 * sensor.force * sensor.slow_virtual
    return bool(on_its_feet and -robot.excess > 0.4 * allowed)


@compilable
def _misses_its_load(sensor: Record, robot: Record, tuning: Record, dt: float) -> bool:
    """Return whether it has stayed flat while the virtual and the other sensors both moved on.

    Either alone can mislead: the first in double support, the second beside another fault.
    """
    least, allowed = _LEAST_MOVE * tuning.weight, margin(sensor, tuning)
    load = corrected(sensor, sensor.level, robot.clock)
    miss = sensor.expected - load
    moved = sensor.virtual_high - sensor.virtual_low > least
    moved = moved and sensor.expected_high - sensor.expected_low > allowed
    vouched = robot.has_soles and abs(sensor.slow_virtual - load) < 0.5 * allowed
    evident = robot.has_imu and abs(miss) > allowed and not vouched
    # Two feet on the ground can twist against each other, which no balance shows.
    evident = evident and (sensor.pushes or robot.lifted[0] + robot.lifted[1] > 0)
    wait = _WAIT_LOADED
    if robot.lifted[sensor.side]:  # where an offset is flat too
        evident = evident and max(sensor.expected_high, -sensor.expected_low) > 2 * least
    if abs(load) < tuning.air_allowance:
        wait, moved = _WAIT_UNLOADED, moved or abs(sensor.fell) > least
        evident = evident and abs(sensor.slow_virtual) > least
        if sensor.pushes:
            evident = (
                evident and miss > tuning.dead_band and _force_is_missing(sensor, robot, allowed)
            )
    if evident and moved:
        sensor.stuck_time += dt
    if robot.steps - sensor.flat_step >= _STEPS and (sensor.stuck_time > 0 or not sensor.pushes):
        return True  # flat through two whole strides, so less evidence will do
    return bool(sensor.stuck_time > (wait if robot.has_soles else _WAIT_BLIND))


@compilable
def _end_repeats(sensor: Record, robot: Record, tuning: Record) -> None:
    """Take a run of equal values at a crest as a ceiling, if it is too long to be chance.

    The other sensors must have asked for more, or else the last such run had the very same value.
    """
    level, run = (sensor.previous - sensor.zero) / sensor.scale, sensor.repeat_run
    crest = sensor.rose and abs(level) > max(abs(sensor.reading), _LEAST_MOVE * tuning.weight)
    long = run >= 5 and sensor.repeat_time >= _SHORTEST_RUN and not sensor.stuck
    # The run counts towards the share of repeats, so that a coarse sensor's first is no surprise.
    share = (sensor.repeats + run) / (sensor.quiet_samples + run + 1)
    if crest and long and share**run < _CHANCE:
        if sensor.plateau_excess > 0 or abs(sensor.previous) == sensor.run_value:
            saturate(sensor, level, robot.clock - sensor.repeat_time)
        sensor.run_value = abs(sensor.previous)


@compilable
def _repeats_itself(
    sensor: Record, robot: Record, tuning: Record, foot_moved: bool, dt: float
) -> bool:
    """Return whether a sensor that is noisy at rest has been giving the very same value."""
    share = (sensor.repeats + 1) / (sensor.quiet_samples + 2)
    lifted = robot.lifted[sensor.side] > 0
    if sensor.pushes and sensor.raw < 0 and sensor.raw != sensor.previous and lifted:
        sensor.goes_negative = True
    idle = tuning.dead_band > 0 and not (sensor.goes_negative or sensor.stuck)
    idle = idle and (sensor.raw == 0 or lifted or abs(sensor.slow_virtual) < tuning.dead_band)
    if sensor.raw == sensor.previous and dt > 0:
        sensor.repeat_time = 0.0 if idle else sensor.repeat_time + dt
        sensor.repeat_run += foot_moved and not idle
        excess = abs(sensor.expected) - abs(sensor.reading)
        sensor.plateau_excess = max(sensor.plateau_excess, excess)
    else:
        _end_repeats(sensor, robot, tuning)
        if sensor.flat_time > 0.1 and not (idle or sensor.stuck or sensor.saturated):
            sensor.repeats = 0.999 * sensor.repeats + min(sensor.repeat_run, 100.0)
            sensor.quiet_samples = 0.999 * sensor.quiet_samples + min(sensor.repeat_run, 100.0) + 1
        sensor.rose = abs(sensor.raw - sensor.zero) > abs(sensor.previous - sensor.zero)
        sensor.repeat_time = sensor.repeat_run = sensor.plateau_excess = 0.0
    sensor.previous = sensor.raw
    return bool(share < 0.25 and sensor.repeat_time > tuning.repeat_time)


@compilable
def check_movement(
    sensor: Record, robot: Record, tuning: Record, foot_moved: bool, dt: float
) -> None:
    """Raise or clear a sensor's freeze and its saturation."""
    k = blend(dt, SMOOTHING)
    sensor.smooth += k * (sensor.reading - sensor.smooth)
    band = max(_LEAST_BAND * tuning.weight, 5 * tuning.sensor_noise * math.sqrt(k / (2 - k)))
    _follow_level(sensor, robot, tuning, band, dt)
    _follow_crest(sensor, robot, tuning, band)
    exact = _repeats_itself(sensor, robot, tuning, foot_moved, dt)
    flat = exact or _misses_its_load(sensor, robot, tuning, dt)

    size = abs(sensor.smooth)
    if size > sensor.plateau + band:
        sensor.plateau = 0.0
    sensor.dipped = sensor.dipped or size < 0.5 * sensor.plateau
    if sensor.saturated and size > sensor.ceiling + 2 * band:
        sensor.saturated = False
    wants_less = size - abs(sensor.expected) > 2 * margin(sensor, tuning)
    sensor.over_time = sensor.over_time + dt if wants_less and sensor.flat_time > 0 else 0.0
    wants_less = sensor.over_time > _WAIT_LOADED
    at_ceiling = (
        sensor.saturated and abs(sensor.level) > sensor.ceiling - 2 * band and not wants_less
    )
    if flat and sensor.dipped and abs(size - sensor.plateau) < band < size and not wants_less:
        saturate(sensor, sensor.level, sensor.plateau_since)
    elif flat and not (sensor.stuck or at_ceiling):
        sensor.stuck, sensor.exact = True, exact
        sensor.stuck_level = sensor.reading if sensor.repeat_time > SMOOTHING else sensor.level
        sensor.stuck_since = robot.clock - sensor.repeat_time if exact else sensor.flat_since
        sensor.capped = sensor.fell * sensor.level < 0 and size > _LEAST_MOVE * tuning.weight
        sensor.plateau = 0.0
        sensor.saturated = sensor.has_offset = sensor.pulled = False
        sensor.swings = sensor.free_time = 0.0
    if sensor.stuck:
        away = abs(sensor.smooth - sensor.stuck_level) > 2 * band
        sensor.capped = sensor.capped and (away or not wants_less)
        free = away or (sensor.exact and sensor.repeat_time < 2 * SMOOTHING)
        sensor.free_time = sensor.free_time + dt if free else 0.0
        if sensor.free_time > _RELEASE:
            sensor.stuck, sensor.stuck_time = False, 0.0
            # It rose to that value and was never asked for less, so it may go no higher.
            if sensor.capped and size < abs(sensor.stuck_level):
                saturate(sensor, sensor.stuck_level, sensor.stuck_since)
    near = abs(sensor.reading) > sensor.ceiling - max(band, 3 * tuning.sensor_noise)
    sensor.clipped = sensor.saturated and near
