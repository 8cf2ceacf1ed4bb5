"""One sample of the robust method, as a single compiled call."""

from kinestate_biped.common import packing
from kinestate_biped.common.body import nominal_mass, observe
from kinestate_biped.common.state import Body, Channel, Tuning
from kinestate_biped.robust.beliefs import Correction, Model
from kinestate_biped.robust.sample import balance, contact, history, recovery, signal, virtual
from kinestate_biped.samples import Contact, Fault
from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Records, roll_back, save
from kinestate_core.types import Array


class Robot:
    """All that the method keeps about the robot as a whole."""

    model: Model
    support: contact.Support
    balance: balance.Balance
    recorder: history.Recorder


class Sensor:
    """All that it keeps about one sensor."""

    signal: signal.Signal
    fault: Correction
    block: history.ChannelBlock
    rebuilt: bool


@compilable
def _diagnose(s: Sensor, c: Channel, body: Body) -> tuple[Fault, float, float]:
    """Return a sensor's gravest fault, with its size and onset."""
    f = s.fault
    if body.clock < s.signal.missing_until:
        size = s.signal.spike_size
        return Fault.SPIKE if size else Fault.DROPOUT, size, s.signal.missing_since
    if f.frozen or f.saturated:
        kind = Fault.FROZEN if f.frozen else Fault.SATURATION
        return kind, f.level * c.scale + c.zero, f.level_since
    if f.slope:
        return Fault.DRIFT, f.slope * c.scale, f.offset_since
    if f.offset:
        return Fault.OFFSET, f.offset * c.scale, f.offset_since
    if f.gain != 1:
        return Fault.REVERSED if f.gain < 0 else Fault.GAIN, f.gain, f.gain_since
    return Fault.NONE, 0.0, body.clock


@compilable
def _check_signals(
    body: Body,
    channels: Records,
    sensors: Records,
    tuning: Tuning,
    model: Model,
    imu_stalled: bool,
    dt: float,
) -> tuple[bool, bool]:
    """Test each sensor by itself. Return whether any has ever reported, and any has just moved."""
    each, seen, moved = len(channels) // 2, False, False
    weighed = model.mass_known and body.contact < Contact.HOISTED.value
    for first in (0, each):
        foot_moved = False
        for i in range(first, first + each):
            signal.take_reading(sensors[i].signal, channels[i], body, weighed)
            seen, foot_moved = (
                seen or sensors[i].signal.seen,
                foot_moved or sensors[i].signal.changed,
            )
        for i in range(first, first + each):
            s, c, frozen = sensors[i], channels[i], sensors[first].fault.frozen
            if c.present and not (imu_stalled or s.signal.spike):
                signal.check_repeats(s.signal, s.fault, c, body, tuning, foot_moved, frozen, dt)
        moved |= foot_moved
    return seen, moved


@compiled
def update(
    inputs: Records,
    readings: Array,
    dt: float,
    out: Array,
    bodies: Records,
    all_channels: Records,
    all_points: Records,
    tunings: Records,
    robots: Records,
    all_sensors: Records,
    body_ring: Records,
    channel_ring: Records,
    sense: Array,
    twist: Array,
    work: Array,
) -> tuple[int, bool]:
    """Take a packed sample and write the estimate.

    Returns:
        How it ended, and whether a swing has just passed its apex.
    """
    given, count = inputs[0], len(readings)
    problem = packing.check_inputs(given)
    if problem != packing.FINE:
        return problem, False
    save(bodies)
    save(all_channels)
    save(robots)
    save(all_sensors)
    body, robot, tuning, model = bodies[0], robots[0], tunings[0], robots[0].model
    channels, sensors = all_channels[:count], all_sensors[:count]
    points, verdict = all_points[: len(all_points) // 2], body.verdict
    if not model.mass_known and (tuning.mass_is_set or given.mass > 0):
        body.mass, model.mass_known = nominal_mass(given, tuning), True
    observe(body, channels, points, tuning, given, readings, dt)

    # Each sensor's own evidence, which holds whatever carries the robot.
    imu_stalled = contact.has_stalled(robot.support, given, dt)
    seen, moved = _check_signals(body, channels, sensors, tuning, model, imu_stalled, dt)
    complete = True
    for i in range(count):
        s = sensors[i]
        s.rebuilt = not recovery.correct(channels[i], s.fault, body, tuning) or s.signal.spike
        complete &= not s.rebuilt

    # What the body's motion says, where the feet alone carry it.
    virtual.estimate_forces(body, channels, points, tuning, given, model, sense)
    body.contact = contact.classify(robot.support, body, channels, sensors, tuning, dt)
    if not complete:
        recovery.rebuild(body, channels, sensors, points, tuning, model, twist, work)
    if imu_stalled and seen and not moved:
        body.contact = Contact.STALLED.value
    last_step = robot.recorder.last_step
    balance.check_balance(robot.balance, body, channels, model, tuning, complete, last_step, dt)

    changed = body.verdict != verdict
    upright = Contact.UNKNOWN.value < body.contact < Contact.FALLEN.value
    valid = upright and body.has_soles and dt > 0
    k = history.add_body(robot.recorder, body, valid, given.has_torques, dt)
    for i in range(count):
        s, c = sensors[i], channels[i]
        history.add_channel(s.block, c, s.rebuilt, k)
        kind, c.size, c.onset = _diagnose(s, c, body)
        number = kind.value if seen else 0  # a robot without foot sensors has no faulty ones
        changed, c.kind = changed or number != c.kind, number
    if not packing.pack_estimate(body, channels, points, tuning, out):
        undo(bodies, all_channels, robots, all_sensors)
        return packing.NUMERICAL, False
    full = robot.recorder.span >= history.BLOCK - dt / 2 or dt == 0
    apex = full and history.close_block(robot.recorder, sensors, tuning, body_ring, channel_ring)
    return packing.CHANGED if changed else packing.FINE, apex


@compilable
def undo(bodies: Records, channels: Records, robots: Records, sensors: Records) -> None:
    """Restore the records to what they were before the last `update`."""
    roll_back(bodies)
    roll_back(channels)
    roll_back(robots)
    roll_back(sensors)
