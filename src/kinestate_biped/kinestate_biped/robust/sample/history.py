"""The recent past as short block means, and the apex of each swing, for the stride tests."""

from kinestate_biped.common.state import Body, Channel, Pair, Triples, Tuning
from kinestate_biped.samples import Contact
from kinestate_core.jit import compilable
from kinestate_core.records import Records, Triple
from kinestate_core.rotations import cross

BLOCK = 0.02
"""Least length of a block, s: a swing's apex lasts several."""
BLOCKS = 1024
"""How many are kept: two strides of the slowest walk."""


class BodyBlock:
    """The means of `Body` over a block."""

    time: float
    valid: bool  # upright, and with live data from the IMU and the kinematics throughout
    has_torques: bool
    leaning: bool
    accel: Triple
    normal_accel: Pair  # along each sole's normal
    height: float
    gap: float  # of the left sole above the right
    com: Triple
    rate: Triple
    soles: Triples


class ChannelBlock:
    """The means of a `Channel` over a block, and the extremes of its reading."""

    peak: float  # in magnitude
    plateau: float  # the greatest magnitude that two samples in a row have reached
    last: float

    reading: float
    value: float
    virtual: float
    rebuilt: float
    lever: Pair


class Recorder:
    """The block being filled, and the swing under way."""

    block: BodyBlock
    span: float
    count: int  # of blocks so far
    peak: float  # the swing's greatest gap, signed
    judged: bool
    last_step: float


@compilable
def add_body(recorder: Recorder, body: Body, valid: bool, torques: bool, dt: float) -> float:
    """Add a sample to the block, and return its weight in the means."""
    block, first = recorder.block, recorder.span == 0
    recorder.span += dt
    k = 1.0 if first else dt / recorder.span
    block.valid = valid and (first or block.valid)
    block.has_torques = torques and (first or block.has_torques)
    block.leaning = body.contact == Contact.LEANING.value
    block.time += k * (body.clock - block.time)
    block.height += k * (body.height - block.height)
    block.gap += k * (body.clearance[0] - body.clearance[1] - block.gap)
    for i in range(3):
        block.accel[i] += k * (body.raw_accel[i] - block.accel[i])
        block.com[i] += k * (body.level_com[i] - block.com[i])
        block.rate[i] += k * (body.rate[i] - block.rate[i])
    for side in range(2):
        x, y = body.sole_axes[side, 0], body.sole_axes[side, 1]
        normal, along = cross((x[0], x[1], x[2]), (y[0], y[1], y[2])), 0.0
        for i in range(3):
            block.soles[side, i] += k * (body.soles[side, i] - block.soles[side, i])
            along += normal[i] * body.raw_accel[i]
        block.normal_accel[side] += k * (along - block.normal_accel[side])
    return k


@compilable
def add_channel(block: ChannelBlock, c: Channel, rebuilt: bool, k: float) -> None:
    """Add a sensor's sample to its block, with the weight `k`."""
    size, fresh = abs(c.reading), k == 1
    block.peak = max(size, 0.0 if fresh else block.peak)
    block.plateau, block.last = max(min(size, block.last), 0.0 if fresh else block.plateau), size
    block.reading += k * (c.reading - block.reading)
    block.value += k * (c.value - block.value)
    block.virtual += k * (c.virtual - block.virtual)
    block.rebuilt += k * (rebuilt - block.rebuilt)
    for i in range(2):
        block.lever[i] += k * (c.lever[i] - block.lever[i])


@compilable
def close_block(
    recorder: Recorder, sensors: Records, tuning: Tuning, bodies: Records, channels: Records
) -> bool:
    """Store a full block in the rings, and return whether a swing has just passed its apex."""
    slot = recorder.count % BLOCKS
    bodies[slot] = recorder.block
    for i in range(len(sensors)):
        channels[slot, i] = sensors[i].block
    recorder.count, recorder.span = recorder.count + 1, 0.0
    gap, drop = recorder.block.gap, tuning.clearance / 2
    if gap * recorder.peak <= 0 or abs(gap) < drop:
        recorder.peak, recorder.judged = gap, False
    if abs(gap) > abs(recorder.peak):
        recorder.peak = gap
    passed = max(abs(gap), tuning.clearance) < abs(recorder.peak) - drop
    if not (passed and recorder.block.valid) or recorder.judged:
        return False
    recorder.judged, recorder.last_step = True, recorder.block.time
    return True
