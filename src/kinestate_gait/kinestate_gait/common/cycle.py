"""Heel strikes, toe-offs and pauses, and the continuous gait phase that they give."""

import math

from kinestate_core.jit import inlined
from kinestate_core.records import Triple
from kinestate_core.vectors import store, vector
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import HEEL_STRIKE, NO_EVENT, TOE_OFF

# Limits of human gait.
SHORTEST_SWING, LONGEST_SWING = 0.15, 2.5  # s; less is a flicker, and more a foot held up
_SHORTEST_STANCE = 0.1  # s; less is a scuff in mid-swing
_SLOWING = 1.5  # a stance this many of the latest strides long is a pause, not a slower pace
_SWING_SHARE = 0.4  # of a walking stride; it gives the pace until a stride has been timed


class Cycle:
    """The timing of the strides, in seconds. What is unknown is NaN.

    Attributes:
        contact: Whether the foot is on the ground.
        landed: Whether that contact ended a swing, and so a stride.
        since_strike: Since the heel strike that began this stride; NaN after a pause.
        since_lift: Since the latest toe-off; infinite if none was seen.
        durations: Of the latest strides, newest first.
        swings: Their time in the air.
        period: How long this stride is expected to last.
        swing: How long its swing is.
        share: The phase, from 0 at heel strike to 1 at the next.
    """

    contact: bool
    landed: bool
    since_strike: float
    since_lift: float
    durations: Triple
    swings: Triple
    period: float
    swing: float
    share: float


@inlined
def restart(state: Cycle, contact: bool) -> None:
    """Forget the timing, at the start or after a gap."""
    state.contact, state.landed, state.since_lift = contact, False, math.inf
    _stop(state)


@inlined
def _stop(state: Cycle) -> None:
    state.since_strike = state.period = state.swing = state.share = math.nan
    store(state.durations, (math.nan, math.nan, math.nan))
    store(state.swings, (math.nan, math.nan, math.nan))


@inlined
def standing(state: Cycle) -> bool:
    """Return whether the foot is on the ground, and in no stride."""
    return state.contact and math.isnan(state.since_strike)


@inlined
def cadence(state: Cycle) -> float:
    """Return the strides per second, or NaN whenever the phase is unknown."""
    return math.nan if math.isnan(state.share) else 1 / state.period


@inlined
def update(state: Cycle, contact: bool, dt: float, params: GaitParams) -> int:
    """Advance by dt, and return the code of this sample's event."""
    state.since_strike += dt
    state.since_lift += dt
    event = NO_EVENT if contact == state.contact else HEEL_STRIKE if contact else TOE_OFF
    state.contact = contact
    if event == HEEL_STRIKE and state.since_lift >= SHORTEST_SWING:
        _strike(state)
    elif event == TOE_OFF:
        _lift(state)

    if contact:
        timed = not math.isnan(state.durations[0] if state.landed else state.durations[1])
        longest = min(_SLOWING * state.period, params.max_stance) if timed else params.max_stance
        if state.since_strike > longest:
            _stop(state)
    elif LONGEST_SWING < state.since_lift < math.inf:
        _stop(state)
    state.share = _share(state)
    return event


@inlined
def _strike(state: Cycle) -> None:
    swing = state.since_lift if state.since_lift <= LONGEST_SWING else math.nan
    state.durations[0], state.swings[0] = state.since_strike, swing
    state.since_strike, state.landed = 0.0, True
    state.period, state.swing = _median(state.durations), _median(state.swings)
    if math.isnan(state.period):
        state.period = swing / _SWING_SHARE


@inlined
def _lift(state: Cycle) -> None:
    if state.landed and state.since_strike < _SHORTEST_STANCE:  # a scuff: the swing goes on
        state.since_strike += state.durations[0]
    else:
        state.since_lift = 0.0
        if state.landed:
            for times in (state.durations, state.swings):
                times[2], times[1] = times[1], times[0]
    state.landed = False


@inlined
def _median(values: Triple) -> float:
    """Return the median of three, or the first while the others are not known."""
    a, b, c = vector(values)
    return a if math.isnan(a + b + c) else max(min(a, b), min(max(a, b), c))


@inlined
def _share(state: Cycle) -> float:
    """Follow the expected period in stance. From toe-off, aim to reach 1 as a usual swing ends."""
    share = state.since_strike / state.period
    if not state.contact:
        lifted = (state.since_strike - state.since_lift) / state.period
        share = lifted + (1 - lifted) * state.since_lift / state.swing if lifted < 1 else lifted
    return 1.0 if share > 1 else share
