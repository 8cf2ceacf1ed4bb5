"""Gait phases from heel and toe load, with thresholds that follow the wearer and the cells.

The rules are the paper's Table 1. The IMU's own phases serve to zero the cells and to check them.
"""

from kinestate_core.jit import inlined
from kinestate_gait.common.imu_phase import ImuPhase
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import (
    FORCE_ABSENT,
    FORCE_LOADED_IN_SWING,
    FORCE_OK,
    FORCE_STUCK,
    INITIAL_CONTACT,
    MID_STANCE,
    SWING,
    TERMINAL_STANCE,
)

_RELEASE = 0.7  # of the threshold, for hysteresis
_DEBOUNCE = 0.06  # s
_PEAK_RISE = 0.05  # s, in which the peak load can at most double, so that a spike hardly counts
_PEAK_MEMORY = 30.0  # s
_FLIGHT_MEMORY = 0.03  # s
_ZERO_SURE = 0.2  # s, in which the zero follows a reading that is below it or taken in flight
_ZERO_UNLOADED = 5.0  # s, in which it follows one that merely looks unloaded
_CONFLICT = 0.1  # s for which the IMU must contradict the cells
_LONGEST_WALKING_STANCE = 2.0  # s
_LONGEST_FREEZE = 3.0  # s of motion


class Cell:
    """One load cell, in N.

    Attributes:
        reading: The latest.
        zero: What it reads without load.
        in_flight: What it read when the foot was last beyond doubt in the air.
        least: The lowest reading since the previous check.
        most: The highest.
        high: Whether it is loaded.
    """

    reading: float
    zero: float
    in_flight: float
    least: float
    most: float
    high: bool


class ForcePhase:
    """Both cells and the phase that they give.

    Attributes:
        phase: Its code.
        age: Seconds since contact last changed.
        peak: The foot's recent peak load in N, which stands for the wearer's weight.
        present: Whether the latest sample had both readings.
        fault: `FORCE_OK`, or why the cells are not believed.
        clean_steps: Landings since the cells were last found at fault.
        conflict: Seconds for which the IMU has contradicted the cells.
        frozen: Seconds of motion for which neither reading has changed at all.
        flew: The IMU's `flew` at the previous sample.
        watched: Whether the cells have been read since the IMU's previous flight began.
        awaited: Whether the IMU saw a flight that the cells have not yet seen end.
    """

    heel: Cell
    toe: Cell
    phase: int
    age: float
    peak: float
    present: bool
    fault: int
    clean_steps: int
    conflict: float
    frozen: float
    flew: bool
    watched: bool
    awaited: bool


@inlined
def status(state: ForcePhase) -> int:
    """Return `FORCE_OK` if the phase can be believed, or else the reason."""
    return state.fault if state.present else FORCE_ABSENT


@inlined
def miss(state: ForcePhase) -> None:
    """Note a sample without force, or a gap."""
    state.present = state.watched = state.awaited = False
    state.conflict = 0.0


@inlined
def update(
    state: ForcePhase,
    heel: float,
    toe: float,
    imu: ImuPhase,
    still: bool,
    dt: float,
    params: GaitParams,
) -> None:
    """Take both readings in N, with the IMU's view of the same moment."""
    unchanged = heel == state.heel.reading and toe == state.toe.reading
    state.frozen = state.frozen + (0.0 if still else dt) if unchanged else 0.0
    threshold = max(params.min_load, params.contact_share * state.peak)
    for cell, reading in ((state.heel, heel), (state.toe, toe)):
        _read(cell, reading, threshold, state.phase == SWING, imu.flying, dt)

    load = heel - state.heel.zero + toe - state.toe.zero
    if load > state.peak:
        state.peak += min(load - state.peak, state.peak + threshold) * dt / (dt + _PEAK_RISE)
    else:
        state.peak -= state.peak * dt / (dt + _PEAK_MEMORY)

    phase = TERMINAL_STANCE if state.toe.high else SWING
    if state.heel.high:
        phase = MID_STANCE if state.toe.high else INITIAL_CONTACT
    state.age += dt
    if (phase == SWING) == (state.phase == SWING) or not state.present:
        state.phase = phase
    elif state.age >= _DEBOUNCE:
        state.phase, state.age = phase, 0.0
        state.clean_steps += phase != SWING
    state.present = True
    _check(state, imu, still, threshold, dt)


@inlined
def _read(
    cell: Cell, reading: float, threshold: float, unloaded: bool, flying: bool, dt: float
) -> None:
    load = reading - cell.zero
    cell.reading = reading
    cell.least, cell.most = min(cell.least, reading), max(cell.most, reading)
    cell.high = load > (_RELEASE * threshold if cell.high else threshold)
    if flying:
        cell.in_flight += (reading - cell.in_flight) * dt / (dt + _FLIGHT_MEMORY)
    if load < -threshold / 2:
        cell.zero += max(load, -4 * threshold) * dt / (dt + _ZERO_SURE)
    elif unloaded and not cell.high:
        cell.zero += load * dt / (dt + (_ZERO_SURE if flying else _ZERO_UNLOADED))


@inlined
def _check(state: ForcePhase, imu: ImuPhase, still: bool, threshold: float, dt: float) -> None:
    """Find the cells at fault when the IMU contradicts them, and clear them when it stops."""
    loaded, fault = state.phase != SWING, FORCE_OK
    state.awaited = not loaded and (state.awaited or imu.flying)
    walked_on = state.awaited and still and imu.phase == MID_STANCE
    if (imu.flying and loaded) or (walked_on and imu.stance_time < _LONGEST_WALKING_STANCE):
        state.conflict += dt
    else:
        state.conflict = 0.0
    if state.conflict > _CONFLICT:
        fault = FORCE_LOADED_IN_SWING if loaded else FORCE_STUCK
        if loaded:
            state.heel.zero, state.toe.zero = state.heel.in_flight, state.toe.in_flight
    if state.frozen > _LONGEST_FREEZE:
        fault = FORCE_STUCK

    span = min(state.heel.most - state.heel.least, state.toe.most - state.toe.least)
    if imu.flew and not state.flew:
        if state.watched and span < threshold / 4 and imu.stance_time < _LONGEST_WALKING_STANCE:
            fault = FORCE_STUCK
        state.watched = True
        for cell in (state.heel, state.toe):
            cell.least = cell.most = cell.reading
    state.flew = imu.flew

    if fault != FORCE_OK:
        state.fault, state.clean_steps = FORCE_STUCK if state.fault == FORCE_STUCK else fault, 0
    elif state.clean_steps >= 2 and span > threshold:
        state.fault = FORCE_OK
