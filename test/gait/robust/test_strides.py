import math
from dataclasses import replace

import numpy as np
import pytest

from gait.helpers import NORMAL, batch, imu_only, level_walk, rows, stream
from kinestate_gait.simulation.walking import SPEEDS, Rig, after_standing, walk

either_way = pytest.mark.parametrize("sensors", [dict, imu_only], ids=["force", "imu"])


@either_way
@pytest.mark.parametrize("speed", SPEEDS)
def test_slope_length_rise_and_terrain_on_ramps_and_stairs(speed, sensors):
    step = SPEEDS[speed]
    grounds = [step.on_ramp(math.radians(angle)) for angle in (0, 5, 10, 15, 0, -5, -10, -15, 0)]
    grounds += [step.on_stairs(0.17), step, step.on_stairs(-0.17), step]
    steps = after_standing([ground for ground in grounds for _ in range(3)])
    strides = batch(sensors(walk(steps, Rig(gyro_bias=(0.01, 0.05, 0.0))).recording)).strides
    assert [s.terrain for s in strides] == [s.terrain for s in steps]
    for name, within in (("slope", math.radians(1)), ("length", 0.04), ("rise", 0.04)):
        found, true = ([getattr(s, name) for s in each] for each in (strides, steps))
        assert found == pytest.approx(true, abs=within)


def test_duration_and_stance_share():
    walked = level_walk()
    first, *strides = batch(walked.recording).strides
    assert (first.duration, first.stance_share) == (None, None)
    assert [s.duration for s in strides] == pytest.approx(np.diff(walked.landings), abs=0.02)
    shares = [step.stance / (step.stance + step.swing) for step in walked.steps[1:]]
    assert [s.stance_share for s in strides] == pytest.approx(shares, abs=0.03)


def test_the_slope_is_known_during_the_stance_that_measures_it():
    walked = walk(after_standing([NORMAL, NORMAL, NORMAL.on_ramp(0.15), NORMAL]))
    reported = [e for e in stream(walked.recording) if e.stride][2]
    assert reported.phase == "mid_stance"
    assert reported.stamp / 1e9 - walked.landings[2] < 0.3
    assert reported.slope == reported.stride.slope == pytest.approx(0.15, abs=0.01)


@either_way
def test_standing_and_turning_on_the_spot_are_not_strides(sensors):
    walked = walk(after_standing([NORMAL.on_the_spot(turn) for turn in (1, 1, -0.7, -1.3)], 20))
    result = batch(sensors(walked.recording))
    assert not result.strides
    assert result.rpy[:, 2].max() > 1.9


@either_way
@pytest.mark.parametrize("held", [1.0, 6.0])
def test_sitting_with_the_foot_raised_is_not_a_stride(sensors, held):
    gently = replace(NORMAL, swing=0.8, push=0.0, strike=0.0, impact=0.0)
    up = replace(gently, length=0.35, rise=0.3, slope=1.0, loaded=False, pause=5.0)
    down = replace(gently, length=-0.35, rise=-0.3, pause=held)
    walked = walk([up, down, up, down])
    result = batch(sensors(walked.recording))
    assert not result.strides
    assert result.phase[np.searchsorted(walked.truth["t"], walked.landings[0] + 1)] == 0
    assert np.nanmax(np.abs(result.slope)) < 0.1


def test_a_foot_rested_on_a_stool_is_not_a_stair():
    up = replace(NORMAL, length=0.3, rise=0.25, loaded=False, pause=5.0)
    down = replace(NORMAL, length=-0.3, rise=-0.25, pause=5.0)
    assert not batch(walk([up, down]).recording).strides


def test_a_bend_keeps_its_strides_and_a_stop_has_no_duration():
    bend = [replace(NORMAL, turn=0.6)] * 3
    strides = batch(walk(after_standing(bend + after_standing(bend, 6))).recording).strides
    assert [s.turn for s in strides] == pytest.approx([0.6] * 6, abs=0.03)
    assert [s.duration is None for s in strides] == [True, False, False] * 2


def test_a_stride_with_missing_samples_is_unknown():
    walked = level_walk()
    t, landing = walked.recording["t"], walked.landings[5]
    strides = batch(rows(walked.recording, (t < landing - 0.3) | (t > landing - 0.15))).strides
    assert (strides[5].terrain, strides[5].length) == ("unknown", None)
    assert {s.terrain for s in strides[:5] + strides[7:]} == {"level"}
