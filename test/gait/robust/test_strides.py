import math
from dataclasses import replace

import numpy as np
import pytest

from gait.helpers import NORMAL, batch, imu_only, level_walk, rows, stream
from kinestate_gait import Terrain
from kinestate_gait.simulation.walking import RUNS, SPEEDS, Rig, after_standing, walk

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


@either_way
def test_one_set_of_defaults_serves_from_a_slow_walk_to_a_run_and_back(sensors):
    paces = [*SPEEDS.values(), *RUNS.values()]
    steps = after_standing([pace for pace in paces + paces[::-1] for _ in range(3)])
    strides = batch(sensors(walk(steps, Rig(rate=200), seed=3).recording)).strides
    assert [s.terrain for s in strides] == ["level"] * len(steps)
    assert [s.length for s in strides] == pytest.approx([s.length for s in steps], rel=0.04)


def test_a_stride_with_no_rest_is_unknown():
    walked = level_walk()
    log, t = walked.recording, walked.recording["t"]
    shaken = (t > walked.landings[5]) & (t < walked.landings[5] + 0.7)
    strides = batch(log | {"gz": log["gz"] + 8.0 * shaken * (-1) ** np.arange(len(t))}).strides
    assert [s.length is None for s in strides[4:8]] == [False, True, True, False]
    assert (strides[5].terrain, strides[5].slope) == ("unknown", None)
    assert strides[5].duration == pytest.approx(1.14, abs=0.1)


@either_way
@pytest.mark.parametrize("speed", SPEEDS)
def test_stairs_and_their_end_are_known_before_the_foot_lands(speed, sensors):
    step = SPEEDS[speed]
    grounds = [step, step.on_stairs(0.17), step, step.on_stairs(-0.17), step]
    walked = walk(after_standing([ground for ground in grounds for _ in range(2)]))
    terrain = batch(sensors(walked.recording)).terrain
    early = terrain[np.searchsorted(walked.truth["t"], walked.landings - 0.06)]
    assert [list(Terrain)[code] for code in early] == [step.terrain for step in walked.steps]


def test_a_rise_on_a_stride_too_long_for_stairs_is_unknown_but_keeps_its_length():
    log = walk(after_standing([replace(NORMAL, length=1.5, rise=0.34)] * 2)).recording
    assert [(s.terrain, round(s.length, 1)) for s in batch(log).strides] == [("unknown", 1.5)] * 2
    assert {s.terrain for s in batch(log, stair_length=1.6).strides} == {"stairs_up"}


def test_the_gait_lab_s_measures():
    walked = level_walk(rate=200)
    truth, strides = walked.truth, batch(walked.recording).strides
    for k, stride in list(enumerate(strides))[1:]:
        step, start, end = walked.steps[k], *walked.landings[k - 1 : k + 1]
        times = (stride.swing_time, stride.stance_time, 1 / stride.cadence)
        assert times == pytest.approx((step.swing, step.stance, end - start), abs=0.02)
        assert stride.speed == pytest.approx(step.length / (end - start), rel=0.02)
        pitches = np.interp([end - step.swing, end], truth["t"], truth["pitch"])
        assert (stride.toe_off_pitch, stride.strike_pitch) == pytest.approx(pitches, abs=0.04)
        highest = truth["z"][(truth["t"] > start) & (truth["t"] < end)].max()
        assert stride.clearance == pytest.approx(highest, abs=0.01)
