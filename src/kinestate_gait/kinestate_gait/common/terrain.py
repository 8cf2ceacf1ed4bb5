"""Decides whether a move of the foot was a stride, and over what ground."""

import math

from kinestate_gait.common.footfalls import Move
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import Stride, Terrain

_SHORTEST_SWING, _LONGEST_SWING = 0.12, 2.5  # s
_LONGEST_STANCE = 4.0  # s; any longer is a rest
_PIVOT_TURN, _PIVOT_LENGTH = 0.5, 0.5  # rad and m: a sharp turn that goes nowhere
_LONGEST_STRIDE, _HIGHEST_RISE = 3.0, 0.8  # m
_MOST_DRIFT = 1.5  # m/s
_GRADE_SHARE = 0.75  # of `ramp_slope`, because the rise is coarser than the slope
_STEEPEST_LEVEL_FOOT = 0.2  # rad


def stride_of(stamp: int, move: Move, previous: Terrain, params: GaitParams) -> Stride | None:
    """Return the stride, or None for a shuffle, a turn on the spot or a foot that was held up."""
    if not _SHORTEST_SWING <= move.swing_time <= _LONGEST_SWING:
        return None
    duration = share = None
    if move.stance_time <= _LONGEST_STANCE:
        duration = move.stance_time + move.swing_time
        share = move.stance_time / duration
    if params.method == "paper":
        return Stride(stamp, duration, share, None, None, None, None, Terrain.UNKNOWN)

    slope = None if math.isnan(move.slope) else move.slope
    plausible = move.length < _LONGEST_STRIDE and abs(move.rise) < _HIGHEST_RISE
    if not (move.measured and plausible and move.drift < _MOST_DRIFT):
        return Stride(stamp, duration, share, None, None, slope, None, Terrain.UNKNOWN)
    pivot = abs(move.turn) > _PIVOT_TURN and move.length < _PIVOT_LENGTH
    if math.hypot(move.length, move.rise) < params.min_stride or pivot:
        return None
    terrain = _classify(move, previous, params)
    return Stride(stamp, duration, share, move.length, move.rise, slope, move.turn, terrain)


def _classify(move: Move, previous: Terrain, params: GaitParams) -> Terrain:
    """A ramp tilts the foot and lifts it to match. A stair lifts it more than any tilt explains."""
    slopes, margin = (move.slope_before, move.slope), params.stair_rise
    if previous in (Terrain.STAIRS_UP, Terrain.STAIRS_DOWN) and abs(move.rise) > margin:
        # On a stair the heel may hang, so its slope explains nothing; and another stair is likely.
        slopes, margin = (0.0, move.slope), margin / 2
    least, most = sorted(move.length * math.tan(slope) for slope in slopes)
    if move.rise > max(most, 0.0) + margin:
        return Terrain.STAIRS_UP
    if move.rise < min(least, 0.0) - margin:
        return Terrain.STAIRS_DOWN
    if abs(move.slope) < params.ramp_slope:
        return Terrain.LEVEL
    grade = math.atan2(move.rise, move.length) * math.copysign(1.0, move.slope)
    if grade > _GRADE_SHARE * params.ramp_slope:
        return Terrain.RAMP_UP if move.slope > 0 else Terrain.RAMP_DOWN
    # A tilted foot that gained no height to match: its heel stayed up, or a ramp has just begun.
    is_level = grade > -params.ramp_slope and abs(move.slope) < _STEEPEST_LEVEL_FOOT
    return Terrain.LEVEL if is_level else Terrain.UNKNOWN
