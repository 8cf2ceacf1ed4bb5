import numpy as np
import pytest

from gait.helpers import NORMAL, batch, imu_only, level_walk, record
from kinestate_gait import GaitParams
from kinestate_gait.common import cycle
from kinestate_gait.simulation.walking import after_standing, walk

DT = 0.01


def follow(*spans):
    """Stand and swing in turn for these hundredths of a second; return the last sample's state."""
    state = record(cycle.Cycle)
    cycle.restart(state, True)
    for index, span in enumerate(spans):
        for _ in range(span):
            cycle.update(state, index % 2 == 0, DT, GaitParams())
    return state


STEADY = (10, 40, 60, 40, 60, 40, 60, 40)


@pytest.mark.parametrize(
    ("spans", "share", "cadence"),
    [
        ((10, 40, 26), 0.25, 1.0),  # the first swing stands for two fifths of a stride
        ((*STEADY, 31), 0.3, 1.0),
        ((*STEADY, 60, 21), 0.8, 1.0),
        ((*STEADY, 80, 21), 0.9, 1.0),  # after a late toe-off, the rest is spread over the swing
        ((*STEADY, 60, 55), 1.0, 1.0),
        ((*STEADY, 90, 40, 31), 0.3, 1.0),  # one odd stride does not move the median
        ((*STEADY, 85, 40, 85, 40, 51), 0.4, 0.8),
        ((*STEADY, 60, 20, 3, 8), 0.9, 1.0),  # a scuff
        ((*STEADY, 30, 3, 18), 0.5, 1.0),  # a flicker
    ],
)
def test_the_share_and_the_cadence_worked_by_hand(spans, share, cadence):
    state = follow(*spans)
    assert (state.share, cycle.cadence(state)) == pytest.approx((share, cadence))


@pytest.mark.parametrize("spans", [(100,), (10, 30), (*STEADY, 155), (*STEADY, 60, 260)])
def test_there_is_no_cycle_before_a_heel_strike_in_a_pause_or_with_the_foot_held_up(spans):
    state = follow(*spans)
    assert np.isnan([state.share, cycle.cadence(state)]).all()


@pytest.mark.parametrize("sensors", [dict, imu_only])
@pytest.mark.parametrize(("pace", "speed"), [("slow", 0.594), ("fast", 1.848), ("run", 4.44)])
def test_cycle_and_speed_follow_the_wearer(pace, speed, sensors):
    walked = level_walk(pace, rate=200)
    result, t = batch(sensors(walked.recording)), walked.truth["t"]
    walking = (t > walked.landings[2]) & (t < walked.landings[-1])
    true = np.interp(t, walked.landings, range(len(walked.landings)))
    assert np.abs((result.cycle - true + 0.5) % 1 - 0.5)[walking].mean() < 0.04
    steps = np.diff(result.cycle[walking])
    assert np.all((steps >= 0) & (steps < 0.015) | (steps < -0.8))
    assert np.median(result.speed[walking]) == pytest.approx(speed, rel=0.04)
    assert np.isnan(result.cycle[t < 2]).all()
    assert not result.speed[t < 2].any()


def test_a_pause_is_no_part_of_a_stride():
    walked = walk(after_standing([NORMAL] * 4 + after_standing([NORMAL] * 3, 1.5)))
    result = batch(walked.recording)
    assert [s.duration is None for s in result.strides] == [True, *[False] * 3, True, False, False]
    paused = np.searchsorted(walked.truth["t"], walked.landings[3] + 1.9)
    assert np.isnan(result.cycle[paused])
    assert result.speed[paused] == 0
