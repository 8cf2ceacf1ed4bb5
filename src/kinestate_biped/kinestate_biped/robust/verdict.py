"""Dropouts, sensors that pull, and the one verdict per sensor that all the tests add up to."""

from kinestate_biped.common.faults import Fault
from kinestate_biped.common.state import Record, Records
from kinestate_biped.robust.flat import margin
from kinestate_biped.robust.recovery import corrected, offset_now
from kinestate_core.jit import compilable

_START_UP = 0.5  # s in which a sensor may not have reported yet
_BACK = 0.1  # s of readings after which a dropout is over
_PULL, _MIRROR, _AGREE, _DOUBT = 0.1, 0.15, 0.4, 0.2  # s of evidence


@compilable
def check_presence(sensor: Record, robot: Record, dt: float) -> None:
    """Raise or clear a sensor's dropout."""
    if sensor.present:
        if sensor.present_time == 0:
            sensor.smooth = sensor.before = sensor.reading
        sensor.seen, sensor.present_time = True, sensor.present_time + dt
        sensor.absent = sensor.absent and sensor.present_time < _BACK
    else:
        sensor.present_time = 0.0
        if not sensor.absent and (sensor.seen or robot.clock > _START_UP):
            sensor.absent, sensor.absent_since = True, robot.clock if sensor.seen else 0.0


@compilable
def check_sign(sensor: Record, robot: Record, tuning: Record, dt: float) -> None:
    """Test that a sensor does not pull, and that a correction still improves it."""
    if sensor.stuck:
        return
    value, least = corrected(sensor, sensor.smooth, robot.clock), margin(sensor, tuning)
    miss = abs(value - sensor.expected)
    mended = abs(sensor.smooth - sensor.expected) < 0.3 * miss
    may_drift = sensor.has_offset and sensor.swings_fitted < 2 and robot.inconsistent
    wrong = robot.has_imu and miss > least and (mended or may_drift)
    sensor.doubt_time = sensor.doubt_time + dt if wrong else 0.0
    sensor.doubted = sensor.doubted or sensor.doubt_time > _DOUBT
    if not sensor.pushes:
        return
    sensor.pull_time = sensor.pull_time + dt if value < -tuning.pull_allowance else 0.0
    if sensor.pull_time > _PULL and not sensor.pulled:
        if sensor.gain < 0:
            sensor.gain, sensor.pull_time, sensor.doubted = 1.0, 0.0, False
            return
        sensor.pulled, sensor.zero_in_air = True, False
        sensor.pull_since = robot.clock - sensor.pull_time
        sensor.mirror_time = sensor.agree_time = 0.0
    if sensor.pulled:
        if value < -least:
            mirrored = abs(value + sensor.expected) < -0.25 * value and not sensor.has_offset
            sensor.mirror_time = max(sensor.mirror_time + (dt if mirrored else -dt), 0.0)
        sensor.agree_time = sensor.agree_time + dt if value > 0 and miss < least else 0.0
        if sensor.mirror_time > _MIRROR:
            sensor.gain, sensor.gain_since, sensor.pull_time = -1.0, sensor.pull_since, 0.0
        sensor.pulled = sensor.mirror_time <= _MIRROR and sensor.agree_time <= _AGREE


@compilable
def _diagnose(s: Record, clock: float) -> tuple[Fault, float, float]:
    """Return a sensor's gravest fault, with its size and onset."""
    if s.absent:
        return Fault.DROPOUT, 0.0, s.absent_since
    if s.stuck:
        return Fault.FROZEN, s.stuck_level * s.scale + s.zero, s.stuck_since
    if s.saturated:
        return Fault.SATURATION, s.ceiling * s.scale + s.zero, s.ceiling_since
    if s.has_offset and s.slope != 0:
        crossing = s.offset_time - s.offset / s.slope
        onset = crossing if 0 <= crossing <= clock else s.offset_since
        return Fault.DRIFT, s.slope * s.scale, onset
    if s.has_offset:
        return Fault.OFFSET, offset_now(s, clock) * s.scale, s.offset_since
    if s.pulled and s.zero_in_air:
        return Fault.REVERSED, -1.0, s.pull_since
    if s.pulled:
        return Fault.OFFSET, (s.smooth - max(s.expected, 0.0)) * s.scale, s.pull_since
    if s.gain != 1:
        return Fault.REVERSED if s.gain < 0 else Fault.GAIN, s.gain, s.gain_since
    return Fault.NONE, 0.0, clock


@compilable
def conclude(robot: Record, sensors: Records) -> bool:
    """Give each sensor its verdict, and return whether a new fault taints the fits of the gains."""
    found = False
    for i in range(len(sensors)):
        sensor = sensors[i]
        kind, sensor.size, sensor.onset = _diagnose(sensor, robot.clock)
        if kind.value != sensor.kind:
            fitted = kind == Fault.GAIN or (kind == Fault.REVERSED and not sensor.pushes)
            found = found or (sensor.kind == 0 and kind != Fault.DROPOUT and not fitted)
            sensor.kind, robot.changed = kind.value, True
    return found
