"""A torque's gain, sign and ceiling, judged at each landing by how well they mend the moments.

A moment that the model lacks, such as a push, is felt by a healthy sensor, and so looks like a gain
that is too high. It hardly looks like one that is too low, which therefore needs less evidence.
"""

from typing import NamedTuple

from kinestate_biped.common.state import MOMENT_STEPS, Record, Records
from kinestate_biped.robust import flat, moments
from kinestate_biped.robust.gains import gain_for
from kinestate_biped.robust.moments import CREST, ERROR, torque_of
from kinestate_core.jit import compilable
from kinestate_core.types import Array

_HEALTHY, _IGNORED, _REVERSED = 0.0, 1.0, 2.0  # the share of a reading that is error, 1 - 1/gain
_SLIGHT, _CLEAR, _STRONG, _PLAIN = 1.15, 1.5, 4.0, 16.0  # factors between two squared errors
_VOTES = 3  # from steps in a row


class _Trial(NamedTuple):
    """A torque before a fit: its term and share, then those of the other foot's."""

    fit: Array
    own: int
    share: float
    other: int
    other_share: float


@compilable
def _misfit(fit: Array, i: int, a: float, j: int, b: float) -> float:
    """Return the squared error that is left when terms i and j have the coefficients a and b."""
    cross = a * b * fit[i, j] - a * fit[i, ERROR] - b * fit[j, ERROR]
    return float(fit[ERROR, ERROR] + a * a * fit[i, i] + b * b * fit[j, j] + 2 * cross)


@compilable
def _best(fit: Array, i: int, j: int, b: float) -> tuple[float, float]:
    """Return the best coefficient of term i while term j has b, and the squared error left."""
    a = (fit[i, ERROR] - b * fit[i, j]) / fit[i, i]
    return a, _misfit(fit, i, a, j, b)


@compilable
def _left(trial: _Trial, share: float) -> float:
    """Return the squared error that is left if this share of the torque is error."""
    return _misfit(trial.fit, trial.own, share, trial.other, trial.other_share)


@compilable
def _left_either_way(trial: _Trial, share: float) -> float:
    """Likewise, allowing that the other foot's torque is reversed, as both are by a wrong frame."""
    return min(_left(trial, share), _misfit(trial.fit, trial.own, share, trial.other, _REVERSED))


@compilable
def _reversal(trial: _Trial) -> float:
    """Return the factor by which negating the torque shrinks the error; 0 if ignoring it would."""
    negated = _left_either_way(trial, _REVERSED)
    better = _SLIGHT * negated < _left_either_way(trial, _IGNORED)
    return _left_either_way(trial, trial.share) / negated if better else 0.0


@compilable
def _is_mended(long: _Trial, short: _Trial) -> bool:
    """Return whether the torque now fits clearly better as it reads than as it is corrected."""
    slowly = _left_either_way(long, long.share) / _left_either_way(long, _HEALTHY)
    lately = _left_either_way(short, short.share) / _left_either_way(short, _HEALTHY)
    return lately > _STRONG or (slowly > _CLEAR and lately > _SLIGHT)


@compilable
def _shows_gain(long: _Trial, short: _Trial, share: float) -> bool:
    """Return whether a gain mends the error, lately too, and far better than to ignore it does."""
    left, low = _left(long, share), share < 0 and long.share == _HEALTHY
    return (
        (_CLEAR if low else _STRONG) * left < _left(long, long.share)
        and (1.0 if low else _CLEAR) * _left(short, share) < _left(short, short.share)
        and _STRONG * left < _left(long, _IGNORED)
    )


@compilable
def _weigh(sensor: Record, tuning: Record, long: _Trial, short: _Trial) -> tuple[float, float]:
    """Return a step's vote against a torque, and the gain that it is for: 1 for a ceiling."""
    reversal = _reversal(short)
    if reversal > _CLEAR and max(reversal, _reversal(long)) > _STRONG:
        return 1.5 if reversal > _PLAIN else 1.0, -1.0
    fit, i, a, j, b = long
    share, scaled = _best(fit, i, j, b)
    cut, uncut = _best(fit, CREST + sensor.side, j, b)
    rival = min(_best(fit, j, i, a)[1], _best(fit, CREST + 1 - sensor.side, i, a)[1])
    gain = gain_for(share)
    off = abs(gain - 1) > 1.5 * tuning.gain_allowance and _shows_gain(long, short, share)
    off = off and (_SLIGHT if share < 0 else _CLEAR) * min(scaled, uncut) < rival
    capped = cut < 0 and _CLEAR * uncut < _left(long, a) and _SLIGHT * uncut < rival
    if capped and _SLIGHT * uncut < scaled and sensor.crest_visits >= _VOTES:
        return 1.0, 1.0
    # A push across a landing is in the last stride for three steps, so a high gain needs four.
    return (1.0 if share < 0 else 0.75) * off, gain


@compilable
def _judge(sensor: Record, tuning: Record, long: _Trial, short: _Trial, since: float) -> None:
    """Raise, refine or clear a torque's fault, on the last two strides and on the last alone."""
    slight = abs(sensor.gain - 1) < 0.5 * tuning.gain_allowance
    if sensor.gain != 1 and (slight or _is_mended(long, short)):
        sensor.gain, sensor.votes, sensor.doubted = 1.0, 0.0, False
        return
    vote, gain = _weigh(sensor, tuning, long, short)
    if sensor.votes == 0 and sensor.gain == 1:
        sensor.gain_since = since
    sensor.votes = sensor.votes + vote if vote else 0.0
    if sensor.votes >= _VOTES:
        sensor.gain, sensor.votes, sensor.doubted = gain, 0.0, False
        if gain == 1:
            flat.saturate(sensor, sensor.crest, sensor.crest_since)
    elif abs(sensor.gain) != 1 and not vote and abs(gain / sensor.gain - 1) < 0.25:
        sensor.gain += (gain - sensor.gain) / 3


@compilable
def _judge_axis(robot: Record, sensors: Records, tuning: Record, axis: Record, work: Array) -> None:
    """Judge the two torques about one axis, if each of the last two steps gave evidence."""
    seen = moments.saw_a_stride(axis)
    since = robot.clock - axis.durations[0] - axis.durations[1]
    if seen:
        moments.fit_body(axis, MOMENT_STEPS, work[1])
        moments.fit_body(axis, 2, work[2])
    for side in range(2):
        i, j = torque_of(axis, side), torque_of(axis, 1 - side)
        sensor, a, b = sensors[i], 1 - 1 / sensors[i].gain, 1 - 1 / sensors[j].gain
        if seen and sensor.present and not sensor.stuck:
            _judge(sensor, tuning, _Trial(work[1], i, a, j, b), _Trial(work[2], i, a, j, b), since)
        else:
            sensor.votes = 0.0


@compilable
def check_torques(
    robot: Record, sensors: Records, tuning: Record, axes: Records, work: Array, dt: float
) -> None:
    """Gather evidence about each level axis, and judge it if a foot has just landed."""
    for i in range(len(axes)):
        moments.gather(robot, sensors, tuning, axes[i], work[1, 0], dt)
        if axes[i].step != robot.steps:
            axes[i].step = robot.steps
            _judge_axis(robot, sensors, tuning, axes[i], work)
            moments.begin_step(axes[i])
