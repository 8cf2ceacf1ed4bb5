"""Follows the foot from one footfall to the next, and measures the move between them."""

import math

from kinestate_core.jit import inlined
from kinestate_core.records import Triple
from kinestate_core.types import Vector
from kinestate_core.vectors import minus, store, vector
from kinestate_gait.common.cycle import Cycle, standing
from kinestate_gait.common.imu_phase import STEEPEST_GROUND
from kinestate_gait.robust import inertial, navigation
from kinestate_gait.robust.navigation import Navigation
from kinestate_gait.samples import HEEL_STRIKE, TOE_OFF, Stride, Terrain

_SETTLING = 0.09  # of a stride's time spent at rest, by when the sole is flat
_SLOPE_MEMORY = 0.5  # s


class Move:
    """What the foot did between two footfalls, in s, m and rad. What is unknown is NaN.

    Attributes:
        duration: From heel strike to heel strike.
        swing_time: How long it was in the air.
        toe_off_pitch: The pitch as it left the ground; likewise `strike_pitch` as it landed.
        length: Horizontal distance.
        rise: Height gained.
        rise_sigma: Its standard deviation.
        clearance: The greatest height above the line between the footfalls.
        turn: Change of heading.
        slope_before: Of the ground that it left.
        slope: Of the ground that it reached.
    """

    duration: float
    swing_time: float
    toe_off_pitch: float
    strike_pitch: float
    length: float
    rise: float
    rise_sigma: float
    clearance: float
    turn: float
    slope_before: float
    slope: float


class Footfall:
    """Where the foot rested: the position in m, and the yaw in rad."""

    position: Triple
    heading: float


class Footfalls:
    """The move under way.

    Attributes:
        move: It is whole only at the sample that completes it.
        pending: Whether the foot has landed and its move is still to be reported.
        settling: For how many seconds it has rested since it landed.
        origin: Where the move began.
        latest: Where the foot last rested.
        apex_length: How far it had come when it was highest above the ground that it left, m.
        apex_rise: How far it had risen then, m.
        lift_pitch: At the latest toe-off, rad.
        slope: Of the ground at the latest rest, rad; NaN before the first.
        slope_weight: The weight of the evidence for it, s.
    """

    move: Move
    pending: bool
    settling: float
    origin: Footfall
    latest: Footfall
    apex_length: float
    apex_rise: float
    lift_pitch: float
    slope: float
    slope_weight: float


@inlined
def restart(state: Footfalls) -> None:
    """Give up the move under way, at the start or after a gap."""
    state.pending, state.slope_weight, state.lift_pitch = False, 0.0, math.nan


@inlined
def progress(state: Footfalls, nav: Navigation) -> tuple[float, float]:
    """Return how far the foot has come since its last footfall, and how far it has risen, m."""
    x, y, z = minus(vector(nav.filter.position), vector(state.origin.position))
    return math.sqrt(x * x + y * y), z


@inlined
def update(
    state: Footfalls, nav: Navigation, cycle: Cycle, event: int, rpy: Vector, dt: float
) -> bool:
    """Return whether this sample completes `state.move`."""
    move, flat = state.move, max(abs(rpy[0]), abs(rpy[1])) < STEEPEST_GROUND
    if event == HEEL_STRIKE and cycle.landed:
        move.duration, move.swing_time = cycle.durations[0], cycle.swings[0]
        move.toe_off_pitch, move.strike_pitch = state.lift_pitch, rpy[1]
        move.slope_before = state.slope
        state.pending = not math.isnan(move.swing_time)  # or else the foot was held up
        state.settling, state.slope_weight = 0.0, 0.0
    elif event == TOE_OFF and cycle.since_lift == 0:
        state.lift_pitch = rpy[1]
    elif event == TOE_OFF:  # after a scuff, so it had not landed
        state.pending = False

    planted = cycle.contact and nav.still and flat
    if planted:
        _plant(state, nav, rpy, dt)
    elif not cycle.contact:
        length, rise = progress(state, nav)
        if rise - state.apex_rise > state.slope * (length - state.apex_length):
            state.apex_length, state.apex_rise = length, rise

    rested = state.settling > 0
    leaving = not cycle.contact or (rested and not flat)
    completed = state.pending and (state.settling >= _SETTLING * cycle.period or leaving)
    if completed:
        if not (rested and nav.tracked):
            move.length = move.rise = move.rise_sigma = move.clearance = move.turn = math.nan
        move.slope, state.pending = state.slope if rested else math.nan, False
    # A move starts where the last one ended, as the heel is already rising when a rest ends.
    adrift = planted and not state.pending and (standing(cycle) or not nav.tracked)
    if completed or adrift:
        store(state.origin.position, vector(state.latest.position))
        state.origin.heading, nav.tracked = state.latest.heading, rested
        state.apex_length = state.apex_rise = 0.0
    if completed or (nav.still and not state.pending):
        inertial.anchor(nav.filter)
    return completed


@inlined
def _plant(state: Footfalls, nav: Navigation, rpy: Vector, dt: float) -> None:
    """Take a sample of the foot at rest on the ground."""
    store(state.latest.position, vector(nav.filter.position))
    state.latest.heading = rpy[2]
    before = state.slope_weight * _SLOPE_MEMORY / (_SLOPE_MEMORY + dt)
    weight = dt * navigation.stillness(nav)
    state.slope_weight = before + weight
    state.slope = ((before * state.slope if before else 0.0) - weight * rpy[1]) / (before + weight)
    state.settling += dt
    if state.pending:
        move, turn = state.move, rpy[2] - state.origin.heading
        move.length, move.rise = progress(state, nav)
        move.rise_sigma = inertial.height_sigma(nav.filter)
        move.turn = math.atan2(math.sin(turn), math.cos(turn))
        along = min(state.apex_length / move.length, 1.0) if move.length else 0.0
        move.clearance = max(state.apex_rise - along * move.rise, 0.0)


def stride_of(stamp: int, move: tuple[float, ...], terrain: Terrain | None) -> Stride:
    """Return the stride of a `Move`'s fields. Without a terrain, leave out the foot's path."""
    duration, swing, toe_off_pitch, strike_pitch, *path = move
    length, rise, sigma, clearance, turn, _, slope = path if terrain else [math.nan] * len(path)
    stance = duration - swing
    basic = (duration, stance / duration, length, rise, slope, turn)
    more = (1 / duration, length / duration, swing, stance, clearance, strike_pitch, toe_off_pitch)
    fields = (stamp, *basic, terrain or Terrain.UNKNOWN, *more, sigma)
    return Stride._make([field if field == field else None for field in fields])
