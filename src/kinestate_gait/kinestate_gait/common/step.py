"""One sample's way through the method, compiled as a whole."""

import math

from kinestate_core import rotations
from kinestate_core.jit import compilable
from kinestate_core.records import Triple
from kinestate_core.types import GRAVITY, Vector
from kinestate_core.vectors import plus, store, towards, vector
from kinestate_gait.common import footfalls, force_phase, fuzzy, imu_phase
from kinestate_gait.common.footfalls import Footfalls
from kinestate_gait.common.force_phase import ForcePhase
from kinestate_gait.common.imu_phase import ImuPhase
from kinestate_gait.paper import tvcf
from kinestate_gait.paper.tvcf import Tvcf
from kinestate_gait.params import GaitParams
from kinestate_gait.robust import inertial, stillness
from kinestate_gait.robust.inertial import Inertial
from kinestate_gait.robust.stillness import Stillness

FREE_FALL = 0.3  # s of weightlessness; a foot on stairs is nearly weightless for less

_LONGEST_STEP = 0.25  # s; anything longer is a gap
_LONGEST_TRACKED_STEP = 0.1  # s, of a moving foot whose stride is still to be trusted
_LONGEST_FLIGHT = 2.5  # s for which the velocity is believed without a rest
_HELD_UP = 2.0  # s of quiet after which even an unloaded foot is at rest
_STANDING = 0.5  # s of constant rate after which that rate is the bias
_RESTING_SPEED = 0.2  # m/s
_LOST_TIME = 0.3  # s of quiet that outweigh the estimate's own vertical
_LOST_TILT = 0.2  # rad between the two, beyond which the filter is levelled afresh
_LEVELLED_TILT, _LEVELLED_SPEED = 0.04, 0.05  # sigmas in rad and m/s, after levelling at rest
_GUESSED_TILT, _GUESSED_SPEED = 0.7, 2.0  # the same when the foot may be moving


class State:
    """Everything that the estimator remembers.

    Attributes:
        paper: Whether the method is the paper's.
        started: Whether a sample has been taken.
        interrupted: Whether a gap precedes the next sample.
        stamp: Of the latest sample, ns; `gyro` and `accel` are its raw readings.
        aligned: Whether the foot has rested since the start or the latest gap.
        unrested: Seconds since it last rested.
        still: Whether it rests now.
        rpy: The attitude reported, rad.
        phase: The code of the phase reported; likewise `event` and `force_status`.
        moved: Whether the latest sample completed `footfalls.move`.
    """

    params: GaitParams
    paper: bool
    started: bool
    interrupted: bool
    stamp: int
    gyro: Triple
    accel: Triple
    stillness: Stillness
    inertial: Inertial
    imu_phase: ImuPhase
    force_phase: ForcePhase
    footfalls: Footfalls
    tvcf: Tvcf
    aligned: bool
    unrested: float
    still: bool
    rpy: Triple
    phase: int
    event: int
    force_status: int
    moved: bool


@compilable
def step(state: State, dt: float, gyro: Vector, accel: Vector, heel: float, toe: float) -> None:
    """Take checked readings, dt seconds after the previous ones. An absent load is NaN."""
    params, ins = state.params, state.inertial
    mean_gyro = towards(vector(state.gyro), gyro, 0.5)
    if not state.started or state.interrupted or dt > _LONGEST_STEP:
        dt = 0.0
        _restart(state, accel)
    else:
        before = stillness.corrected(state.stillness, vector(state.accel))
        after = stillness.corrected(state.stillness, accel)
        inertial.predict(ins, mean_gyro, before, after, dt, params)
    store(state.gyro, gyro)
    store(state.accel, accel)

    spin = plus(gyro, -1.0, vector(ins.bias))
    rate = rotations.norm(spin)
    stillness.update(state.stillness, gyro, rate, accel, dt, params)
    if dt > 0:
        _correct(state, rate, dt)
    rpy = rotations.to_rpy(inertial.attitude(ins))

    speed = rotations.norm(vector(ins.velocity))
    imu_phase.update(state.imu_phase, rpy[1], spin[1], rate, speed, state.still, dt)
    has_force = not math.isnan(heel + toe)
    if has_force:
        force_phase.update(state.force_phase, heel, toe, state.imu_phase, state.still, dt, params)
    else:
        force_phase.miss(state.force_phase)
    state.force_status = force_phase.status(state.force_phase)
    by_force = state.force_status == force_phase.OK
    state.phase = state.force_phase.phase if by_force else state.imu_phase.phase

    if state.paper:
        mu = fuzzy.memberships(heel, toe, params) if by_force else fuzzy.crisp(state.phase)
        state.phase = fuzzy.likeliest(mu)
        tvcf.update(state.tvcf, mu, mean_gyro, accel, dt, params)
        rpy = (state.tvcf.roll, state.tvcf.pitch, 0.0)
    store(state.rpy, rpy)

    contact = state.phase != fuzzy.SWING
    if dt == 0:
        footfalls.restart(state.footfalls, contact)
    state.event, state.moved = footfalls.update(
        state.footfalls, contact, state.still, rpy, vector(ins.position), rate, dt
    )


@compilable
def _restart(state: State, accel: Vector) -> None:
    """Begin, or resume after a gap, with a guess at the tilt that the first rest will replace."""
    if not state.started:
        inertial.start(state.inertial, state.params)
        state.footfalls.latest.slope = math.nan
    upright = abs(rotations.norm(accel) - GRAVITY) < state.params.still_accel
    up = accel if upright else (0.0, 0.0, 1.0)
    inertial.level(state.inertial, up, _GUESSED_TILT, _GUESSED_SPEED)
    force_phase.miss(state.force_phase)
    imu = state.imu_phase
    imu.phase = fuzzy.MID_STANCE if upright else fuzzy.SWING
    imu.age, imu.peak_speed, imu.flew = math.inf, 0.0, False
    state.started, state.interrupted = True, False
    state.aligned = state.still = False
    state.unrested = 0.0


@compilable
def _rests(state: State, lean: float, speed: float) -> bool:
    """Return whether the foot is at rest, asking for a longer quiet the less likely that is.

    A slow swing has quiet moments too, but then the foot is steep, or has speed, or a push leans
    the specific force away from the vertical by `lean` rad.
    """
    ins, params = state.inertial, state.params
    needed = params.still_time
    if force_phase.forbids_rest(state.force_phase, state.imu_phase):
        return min(state.stillness.quiet, state.force_phase.age) >= _HELD_UP
    steep = state.stillness.gravity[2] < GRAVITY * math.cos(imu_phase.STEEPEST_GROUND)
    if steep or lean > _LOST_TILT + 3 * inertial.tilt_sigma(ins):
        needed = _LOST_TIME
    elif not state.still and speed > _RESTING_SPEED + 3 * inertial.speed_sigma(ins):
        gliding = state.aligned and speed > state.imu_phase.peak_speed / 2
        needed = _LOST_TIME if gliding and state.imu_phase.phase == fuzzy.SWING else 3 * needed
    return state.stillness.quiet >= needed


@compilable
def _correct(state: State, rate: float, dt: float) -> None:
    """Decide whether the foot rests, and give the filter whatever that tells it."""
    ins, quiet, moves = state.inertial, state.stillness, state.footfalls
    speed = rotations.norm(vector(ins.velocity))
    x, y, z = rotations.rotate(inertial.attitude(ins), vector(quiet.gravity))
    lean = math.atan2(math.sqrt(x * x + y * y), z) if quiet.quiet else 0.0
    state.still = _rests(state, lean, speed)
    state.unrested = 0.0 if state.still else state.unrested + dt

    if state.still:
        if not state.aligned or (lean > _LOST_TILT and quiet.quiet >= _LOST_TIME):
            inertial.level(ins, vector(quiet.gravity), _LEVELLED_TILT, _LEVELLED_SPEED)
            state.aligned, moves.tracked = True, False
        moves.drift = max(moves.drift, speed)
        inertial.observe_rest(ins, rate, dt)
        stillness.learn_gain(quiet, rate, dt)
        if quiet.steady > _STANDING:
            inertial.observe_standing(ins, vector(quiet.gyro), dt)
        if not moves.pending:
            inertial.anchor(ins)
    elif quiet.falling > FREE_FALL:
        store(ins.velocity, (0.0, 0.0, 0.0))
        state.aligned = moves.tracked = False
    elif state.unrested > _LONGEST_FLIGHT or not state.aligned:
        inertial.anchor(ins)
        inertial.observe_roaming(ins, dt)
        state.aligned = moves.tracked = False
    elif dt > _LONGEST_TRACKED_STEP:
        moves.tracked = False
