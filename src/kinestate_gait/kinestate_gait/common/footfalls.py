"""Follows the foot from one footfall to the next, and measures the move between them."""

import math

from kinestate_core.jit import compilable
from kinestate_core.records import Triple
from kinestate_core.types import Vector
from kinestate_core.vectors import plus, store, vector
from kinestate_gait.common.imu_phase import STEEPEST_GROUND
from kinestate_gait.paper.tvcf import wrap

NO_EVENT, HEEL_STRIKE, TOE_OFF = range(3)

_EVIDENCE = 0.08  # s of weighted rest after which the move is reported
_SETTLING = 0.4  # s of any rest after which it is reported regardless
_SCUFF = 0.15  # s; a shorter contact does not end a swing
_ROCKING = 0.05  # rad/s; a flat foot's pitch counts less the faster it turns than this
_SLOPE_MEMORY = 0.5  # s


class Footfall:
    """Where the foot rested: the position in m, the yaw and the ground's slope in rad."""

    position: Triple
    heading: float
    slope: float


class Move:
    """What the foot did between two footfalls, in s, m and rad.

    Attributes:
        stance_time: How long it had stood before lifting; infinite if the landing was not seen.
        swing_time: How long it was in the air.
        length: Horizontal distance.
        rise: Height gained.
        turn: Change of heading.
        slope_before: Of the ground that it left.
        slope: Of the ground that it reached.
        drift: The velocity error found on landing, m/s.
        measured: Whether it was tracked without a break from rest to rest.
    """

    stance_time: float
    swing_time: float
    length: float
    rise: float
    turn: float
    slope_before: float
    slope: float
    drift: float
    measured: bool


class Footfalls:
    """The move under way and the one last completed.

    Attributes:
        move: The latest move completed.
        contact: Whether the foot is on the ground.
        age: Seconds since that changed; infinite if the change was not seen.
        stance_time: Of the move under way, as in `Move`; likewise `swing_time` and `drift`.
        pending: Whether the foot has landed and its move is still to be reported.
        tracked: Whether it has been tracked without a break since it rested at `origin`.
        origin: The footfall that the move began at.
        latest: Where the foot last rested. The slope is NaN before the first rest.
        rest: Seconds of rest in this stance.
        slope_weight: The weight of the evidence for the latest slope, s.
    """

    move: Move
    contact: bool
    age: float
    stance_time: float
    swing_time: float
    drift: float
    pending: bool
    tracked: bool
    origin: Footfall
    latest: Footfall
    rest: float
    slope_weight: float


@compilable
def restart(state: Footfalls, contact: bool) -> None:
    """Give up the move under way, at the start or after a gap."""
    state.contact, state.age, state.stance_time = contact, math.inf, math.inf
    state.pending = state.tracked = False
    state.rest = state.slope_weight = state.drift = 0.0


@compilable
def update(
    state: Footfalls,
    contact: bool,
    still: bool,
    rpy: Vector,
    position: Vector,
    rate: float,
    dt: float,
) -> tuple[int, bool]:
    """Return this sample's event, and whether it completes `state.move`."""
    state.age += dt
    event = NO_EVENT if contact == state.contact else HEEL_STRIKE if contact else TOE_OFF
    if event == HEEL_STRIKE:
        state.swing_time, state.age, state.pending = state.age, 0.0, True
    state.contact = contact

    if contact and still and max(abs(rpy[0]), abs(rpy[1])) < STEEPEST_GROUND:
        _weigh_slope(state, -rpy[1], rate, dt)
        store(state.latest.position, position)
        state.latest.heading = rpy[2]
        if not state.pending:
            state.tracked, state.drift = True, 0.0
    scuffed = state.pending and event == TOE_OFF and state.rest == 0 and state.age < _SCUFF
    if scuffed or (still and not contact):  # it had not landed after all
        state.pending = False

    settled = state.slope_weight >= _EVIDENCE or state.rest >= _SETTLING
    leaving = not contact or (state.rest > 0 and rpy[1] > STEEPEST_GROUND)
    completed = state.pending and (settled or leaving)
    if completed:
        _measure(state)
        state.pending, state.tracked, state.drift = False, state.rest > 0, 0.0

    if scuffed:
        state.age += state.swing_time
    elif event == TOE_OFF:
        store(state.origin.position, vector(state.latest.position))
        state.origin.heading, state.origin.slope = state.latest.heading, state.latest.slope
        state.stance_time = state.age
        state.age = state.rest = state.slope_weight = 0.0
    return event, completed


@compilable
def _weigh_slope(state: Footfalls, slope: float, rate: float, dt: float) -> None:
    """Average the slope over the rest, favouring the moments when the foot turns least."""
    state.rest += dt
    before = state.slope_weight * (1 - dt / _SLOPE_MEMORY)
    weight = dt / (1 + (rate / _ROCKING) ** 2)
    earlier = before * state.latest.slope if before else 0.0
    state.slope_weight = before + weight
    state.latest.slope = (earlier + weight * slope) / state.slope_weight


@compilable
def _measure(state: Footfalls) -> None:
    move, start, end, rested = state.move, state.origin, state.latest, state.rest > 0
    x, y, z = plus(vector(end.position), -1.0, vector(start.position))
    move.length, move.rise, move.turn = math.hypot(x, y), z, wrap(end.heading - start.heading)
    move.stance_time, move.swing_time = state.stance_time, state.swing_time
    move.slope_before, move.slope = start.slope, end.slope if rested else math.nan
    move.drift, move.measured = state.drift, state.tracked and rested
