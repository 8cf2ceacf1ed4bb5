"""The compiled entry points: check a sample, step, roll back on failure, and read the result.

Both take `memory`, an array of two `State` records: the current one and a spare.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core import rotations
from kinestate_core.jit import compilable, compiled
from kinestate_core.stamps import SECOND
from kinestate_core.types import GRAVITY, Array, Quaternion, Vector
from kinestate_core.vectors import plus, vector
from kinestate_gait.common.step import State, step
from kinestate_gait.robust import inertial

Memory = NDArray[Any]

MAX_STAMP = 2**62 - 1  # ns, so that a difference cannot overflow
MAX_RATE, MAX_ACCEL, MAX_LOAD = 200.0, 1000 * GRAVITY, 1e6  # rad/s, m/s², N
REFUSED, FAILED = -1, -2
MOVED = 96
"""A label is ((phase * 3 + event) * 4 + force status) * 2 + still, plus this if a move ended."""
ROW_SIZE = 16


@compilable
def _copy(memory: Memory, source: int, target: int) -> None:
    words = memory.view(np.int64)
    size = len(words) // 2
    origin, copy = words[source * size :], words[target * size :]
    for i in range(size):
        copy[i] = origin[i]


@compilable
def _sound(state: State) -> bool:
    ins = state.inertial
    total = state.rpy[0] + state.rpy[1] + state.rpy[2] + ins.quat[3] + ins.heading_sigma
    for axis in range(3):
        total += ins.velocity[axis] + ins.bias[axis] + ins.position[axis]
    for i in range(inertial.SIZE):
        total += ins.covariance[i, i] if ins.covariance[i, i] >= 0 else math.nan
    return math.isfinite(total)


@compilable
def _take(memory: Memory, stamp: int, gyro: Vector, accel: Vector, heel: float, toe: float) -> int:
    """Return the sample's label, or `REFUSED` or `FAILED` with the state as it was."""
    state: State = memory[0]
    if not (
        -MAX_STAMP <= stamp <= MAX_STAMP
        and (stamp > state.stamp or not state.started)
        and rotations.norm(gyro) <= MAX_RATE
        and rotations.norm(accel) <= MAX_ACCEL
        and not (abs(heel) > MAX_LOAD or abs(toe) > MAX_LOAD)
    ):
        return REFUSED
    _copy(memory, 0, 1)
    step(state, (stamp - state.stamp) / SECOND, gyro, accel, heel, toe)
    if not _sound(state):
        _copy(memory, 1, 0)
        # Level afresh next time; if that is what failed, start the filter from nothing.
        if state.interrupted:
            inertial.start(state.inertial, state.params)
        state.interrupted = True
        return FAILED
    state.stamp = stamp
    label = ((state.phase * 3 + state.event) * 4 + state.force_status) * 2 + state.still
    return label + MOVED * state.moved


@compilable
def _attitude(state: State) -> Quaternion:
    if state.paper:
        return rotations.from_rpy(state.rpy[0], state.rpy[1], state.rpy[2])
    return inertial.attitude(state.inertial)


@compilable
def _pitch_sigma(state: State) -> float:
    """Return the standard deviation about the horizontal axis across the foot."""
    p = state.inertial.covariance
    x, y, _ = rotations.rotate(inertial.attitude(state.inertial), (1.0, 0.0, 0.0))
    across = y * y * p[0, 0] - 2 * x * y * p[0, 1] + x * x * p[1, 1]
    return math.sqrt(max(across, 0.0) / max(x * x + y * y, 1e-12))


@compiled
def take_one(
    memory: Memory,
    stamp: int,
    gx: float,
    gy: float,
    gz: float,
    ax: float,
    ay: float,
    az: float,
    heel: float,
    toe: float,
) -> tuple[int, float, tuple[Any, ...]]:
    """Return a sample's label, the slope or NaN, and `GaitEstimate`'s fields before the slope."""
    gyro, accel = (gx, gy, gz), (ax, ay, az)
    label = _take(memory, stamp, gyro, accel, heel, toe)
    state: State = memory[0]
    ins, p = state.inertial, state.inertial.covariance
    heading = (ins.heading_sigma + math.sqrt(p[2, 2])) ** 2
    covariance = (p[0, 0], p[0, 1], p[0, 2], p[0, 1], p[1, 1], p[1, 2], p[0, 2], p[1, 2], heading)
    fields = (
        stamp,
        state.rpy[0],
        state.rpy[1],
        state.rpy[2],
        _attitude(state),
        gyro if state.paper else plus(gyro, -1.0, vector(ins.bias)),
        accel,
        _pitch_sigma(state),
        covariance,
        vector(ins.bias),
        vector(ins.position),
    )
    return label, state.footfalls.latest.slope, fields


@compiled
def take_many(
    memory: Memory,
    first: int,
    stamps: NDArray[np.int64],
    gyro: Array,
    accel: Array,
    loads: Array,
    rows: Array,
) -> tuple[int, int]:
    """Fill `rows` from `first` until a sample fails or ends a move; return its index and label.

    A row holds roll, pitch, yaw, quaternion, pitch sigma, bias, position, slope and phase.
    """
    state: State = memory[0]
    ins = state.inertial
    for i in range(first, len(stamps)):
        rate, force = (gyro[i, 0], gyro[i, 1], gyro[i, 2]), (accel[i, 0], accel[i, 1], accel[i, 2])
        label = _take(memory, stamps[i], rate, force, loads[i, 0], loads[i, 1])
        row = vector(state.rpy) + _attitude(state) + (_pitch_sigma(state),)
        rest = (
            vector(ins.bias)
            + vector(ins.position)
            + (state.footfalls.latest.slope, float(state.phase))
        )
        for j in range(ROW_SIZE // 2):
            rows[i, j], rows[i, ROW_SIZE // 2 + j] = row[j], rest[j]
        if not 0 <= label < MOVED:
            return i, label
    return len(stamps), 0
