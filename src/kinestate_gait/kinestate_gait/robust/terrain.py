"""The ground under the step: foreseen late in the swing, and settled when the foot is flat."""

import math

from kinestate_core.jit import inlined
from kinestate_core.rotations import norm
from kinestate_core.vectors import vector
from kinestate_gait.common import cycle
from kinestate_gait.common.cycle import Cycle
from kinestate_gait.params import GaitParams
from kinestate_gait.robust import footfalls, inertial
from kinestate_gait.robust.footfalls import Footfalls, Move
from kinestate_gait.robust.navigation import Navigation
from kinestate_gait.samples import LEVEL, RAMP_DOWN, RAMP_UP, STAIRS_DOWN, STAIRS_UP, UNKNOWN

_PIVOT_TURN, _PIVOT_LENGTH = 0.5, 0.5  # rad and m: a sharp turn that goes nowhere
_GRADE_SHARE = 0.75  # of `ramp_slope`, because the rise is coarser than the slope
_STEEPEST_LEVEL_FOOT = 0.2  # rad
_SIGMAS = 3.0  # so that an error alone makes stairs once in 370 strides at most
_SLOWING = 0.9  # of the top speed: the swing is past its middle
_HEEL, _TOE = 0.08, 0.2  # m behind and ahead of the IMU; the lower of them lands first
_LEAD = 0.05  # s by which a sinking foot is looked ahead


class Ground:
    """What the wearer is walking on, and how fast.

    Attributes:
        settled: The code of the latest stride's terrain.
        terrain: That of the step under way.
        speed: Over the latest stride, m/s; NaN if it is not known.
    """

    settled: int
    terrain: int
    speed: float


@inlined
def restart(state: Ground) -> None:
    """Forget the ground, at the start or after a gap."""
    state.settled, state.terrain, state.speed = UNKNOWN, UNKNOWN, math.nan


@inlined
def settle(state: Ground, move: Move, timing: Cycle, params: GaitParams) -> bool:
    """Take a completed move; return False if it was a shuffle or a turn on the spot.

    A ramp tilts the foot and lifts it to match.
    """
    state.speed = move.length / (timing.period if math.isnan(move.duration) else move.duration)
    pivot = abs(move.turn) > _PIVOT_TURN and move.length < _PIVOT_LENGTH
    if pivot or math.hypot(move.length, move.rise) < params.min_stride:
        state.terrain = state.settled
        return False
    terrain = _stairs(
        state, move.length, move.rise, move.rise_sigma, move.slope_before, move.slope, params
    )
    if terrain == LEVEL and abs(move.slope) >= params.ramp_slope:
        grade = math.atan2(move.rise, move.length) * math.copysign(1.0, move.slope)
        if grade > _GRADE_SHARE * params.ramp_slope:
            terrain = RAMP_UP if move.slope > 0 else RAMP_DOWN
        elif grade < -params.ramp_slope or abs(move.slope) > _STEEPEST_LEVEL_FOOT:
            terrain = UNKNOWN  # a smaller tilt is a heel that stayed up, or a ramp's beginning
    state.settled = state.terrain = terrain
    return True


@inlined
def foresee(
    state: Ground,
    steps: Footfalls,
    nav: Navigation,
    timing: Cycle,
    pitch: float,
    params: GaitParams,
) -> None:
    """Once a swing slows down, judge the ground by the height that the foot is heading for."""
    ins = nav.filter
    if cycle.standing(timing):
        state.speed = 0.0
    elif not timing.contact:
        if state.speed == 0:
            state.speed = math.nan
        length, rise = footfalls.progress(steps, nav)
        if norm(vector(ins.velocity)) < _SLOWING * nav.top_speed and length > params.min_stride:
            dip = math.sin(pitch + steps.slope)
            rise += _LEAD * min(ins.velocity[2], 0.0) - max(_TOE * dip, -_HEEL * dip)
            rise = rise if nav.tracked else math.nan
            sigma = inertial.height_sigma(ins)
            terrain = _stairs(state, length, rise, sigma, steps.slope, steps.slope, params)
            on_ramp = terrain == LEVEL and RAMP_UP <= state.settled <= RAMP_DOWN
            state.terrain = state.settled if on_ramp else terrain


@inlined
def _stairs(
    state: Ground,
    length: float,
    rise: float,
    sigma: float,
    slope_before: float,
    slope: float,
    params: GaitParams,
) -> int:
    """Return stairs if the foot rose or fell more than the slopes explain, or `LEVEL` if not.

    It is `UNKNOWN` if the excess could be an error, or the stride is too long for stairs.
    """
    if math.isnan(rise):
        return UNKNOWN
    margin = params.stair_rise
    if state.settled >= STAIRS_UP and abs(rise) > margin:
        # On a stair the heel may hang, so its slope explains nothing; and another stair is likely.
        slope_before, margin = 0.0, margin / 2
    first, second = length * math.tan(slope_before), length * math.tan(slope)
    excess = rise - max(first, second, 0.0) if rise > 0 else min(first, second, 0.0) - rise
    if excess <= margin:
        return LEVEL
    if abs(rise) < _SIGMAS * sigma or length > params.stair_length:
        return UNKNOWN
    return STAIRS_UP if rise > 0 else STAIRS_DOWN
