"""A sensor's own evidence: silence, a spike, or exact repeats of a value that should be noisy."""

import math

from kinestate_biped.common.state import Body, Channel, Tuning, blend
from kinestate_biped.robust.beliefs import Correction
from kinestate_core.jit import compilable
from kinestate_core.types import GRAVITY

LONGEST_STRIDE = 2.5
"""Seconds in which a walking robot loads each sensor."""

_SURPRISE = math.log(1e9)  # repeats that chance gives once in 1e9 tries are no chance
_SPIKE = 4.0  # body weights beyond what the IMU feels: more than a landing from a jump
_MEMORY = 30.0  # changes over which a sensor's noise is compared with its resolution
_CHANCES = (0.01, 0.2)  # of a repeat: the least that is assumed, and that of a coarse sensor
_CROSSING = 0.1  # share of negative readings that an FSR or a dead band never gives
_GRACE = 0.5  # s for a sensor to start, and for one that came back to count as healthy


class Signal:
    """The recent course of one sensor's readings."""

    previous: float
    changed: bool
    seen: bool
    missing_until: float
    missing_since: float
    spike: bool
    spike_size: float  # of the latest, if that is what is missing; else 0
    quantum: float  # the least change so far
    tied: bool  # it has repeated since its last change, while its foot's other sensors moved on
    fine: float  # the share of recent changes that were of several quanta, and followed no repeat
    negatives: float  # the share of recent new readings near zero that were just below it
    repeat_time: float
    repeat_surprise: float
    crest: float
    crest_time: float
    crest_surprise: float


@compilable
def take_reading(signal: Signal, c: Channel, body: Body, weighed: bool) -> None:
    """Note whether a reading is missing, a spike, or new. Only a weighed robot has spikes."""
    excess = abs(c.force * c.reading) - body.mass * abs(body.raw_accel[2])
    jumped = abs(c.force * (c.reading - signal.previous)) > _SPIKE * body.mass * GRAVITY
    spike = c.present and weighed and jumped and excess > _SPIKE * body.mass * GRAVITY
    signal.spike = spike and not signal.spike  # one that lasts is no spike
    if signal.spike or not (c.present or (not signal.seen and body.clock < _GRACE)):
        if body.clock >= signal.missing_until:
            signal.missing_since = body.clock if signal.seen else 0.0
        signal.missing_until, signal.spike_size = (
            body.clock + _GRACE,
            c.raw if signal.spike else 0.0,
        )
    change = abs(c.reading - signal.previous) if signal.seen else 0.0
    signal.changed = c.present and change > 0
    if signal.changed:
        signal.quantum = min(change, signal.quantum) if signal.quantum else change
        tie = signal.tied or round(change / signal.quantum) == 1
        signal.fine += blend(1.0, _MEMORY) * (1 - tie - signal.fine)
    if c.present and not signal.spike:
        signal.previous, signal.seen = c.reading, True


@compilable
def check_repeats(
    signal: Signal,
    fault: Correction,
    c: Channel,
    body: Body,
    tuning: Tuning,
    foot_changed: bool,
    foot_frozen: bool,
    dt: float,
) -> None:
    """Find a sensor frozen or saturated at one exact value, and release one that has left it.

    Each repeat adds its surprise, minus the logarithm of this sensor's usual chance of one, to
    the evidence. A coarse sensor gives none, and nor does one at rest in its dead band.
    """
    weight, size = body.mass * GRAVITY, abs(c.reading)
    fault.frozen = fault.frozen and abs(c.reading - fault.level) <= fault.band
    fault.saturated = fault.saturated and size <= fault.level + fault.band
    near_zero = abs(c.raw / c.scale) < tuning.dead_band * weight
    if near_zero and signal.changed:
        negative = -tuning.sensor_noise * weight < c.raw / c.scale < 0
        signal.negatives += blend(1.0, _MEMORY) * (negative - signal.negatives)
    # Zero is a value like any other to a sensor whose noise crosses it. A foot in the air may
    # be reported as all zeros, so for a torque the rest of the foot must be alive too.
    alive = (foot_changed or foot_frozen) and c.force == 0 and signal.negatives > _CHANCES[0]
    crosses_zero = alive or (c.force > 0 and signal.negatives > _CROSSING)
    signal.tied = not signal.changed and (signal.tied or foot_changed)
    chance = max(1 - signal.fine, _CHANCES[0])
    surprise = -math.log(chance) if chance < _CHANCES[1] else 0.0

    if signal.changed or (near_zero and not crosses_zero):
        signal.repeat_time = signal.repeat_surprise = 0.0
    else:
        signal.repeat_time += dt
        signal.repeat_surprise += surprise
    returned = fault.saturated and body.clock - fault.level_since > 2 * signal.repeat_time
    patience = LONGEST_STRIDE if returned else tuning.repeat_time  # a ceiling holds for a stance
    frozen = signal.repeat_time > patience and signal.repeat_surprise > _SURPRISE
    if frozen and not fault.frozen:
        fault.frozen, fault.saturated, fault.level, fault.band = True, False, c.reading, 0.0
        fault.level_since = body.clock - signal.repeat_time

    # The crest is the highest recent reading. It is remembered for longer the more it recurs.
    expired = body.clock - signal.crest_time > LONGEST_STRIDE * (1 + signal.crest_surprise)
    if size > signal.crest or expired:
        signal.crest, signal.crest_time, signal.crest_surprise = size, body.clock, 0.0
    elif size == signal.crest and foot_changed and size > tuning.total_allowance * weight:
        # Given that noise has reached the crest, it is far likelier to tie with it than at large.
        signal.crest_surprise += max(surprise + math.log(_CHANCES[1]), 0.0)
        if signal.crest_surprise > _SURPRISE and not (fault.frozen or fault.saturated):
            fault.saturated, fault.level, fault.band = True, size, 0.0
            fault.level_since, signal.crest_surprise = signal.crest_time, 0.0
