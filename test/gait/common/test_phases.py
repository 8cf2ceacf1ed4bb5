import numpy as np
import pytest

from gait.helpers import PHASES, batch, contact_agreement, imu_only, level_walk, stream
from kinestate_gait import Event, ForceStatus
from kinestate_gait.simulation.walking import SPEEDS, Rig, Step, after_standing, walk

WALK = level_walk(strides=20)
LOG, T = WALK.recording, WALK.recording["t"]
FAULTY = (T > 8) & (T < 16)
NOISE = np.random.default_rng(0).normal(size=len(T))


def right(estimates, among):
    swing = np.array([e.phase == "swing" for e in estimates])
    return np.mean((swing == (WALK.truth["phase"] == "swing"))[among])


@pytest.mark.parametrize("mass", [15, 40, 150])
def test_thresholds_follow_the_wearer_s_weight(mass):
    walked = level_walk(mass=mass, force_noise=1.0)
    result = batch(walked.recording)
    assert np.mean(PHASES[result.phase] == walked.truth["phase"]) > 0.96
    assert PHASES[result.phase[100]] == "mid_stance"


@pytest.mark.parametrize(
    "cells",
    [
        {"heel": LOG["heel"] + 200, "toe": LOG["toe"] - 150},
        {"heel": LOG["heel"] + 5 * T},
        {"heel": LOG["heel"] + 12 * NOISE},
        {"heel": np.where(np.arange(len(T)) % 500 == 0, 1e5, LOG["heel"])},
    ],
    ids=["offset", "drift", "noise", "spikes"],
)
def test_thresholds_follow_the_cells_zero_and_shrug_off_noise(cells):
    estimates = stream(LOG | cells)
    assert right(estimates, T > 6) > 0.98
    assert {e.force for e in estimates[600:]} == {ForceStatus.OK}


@pytest.mark.parametrize("speed", SPEEDS)
def test_the_imu_alone_gives_all_four_phases_in_order(speed):
    walked = level_walk(speed)
    result = batch(imu_only(walked.recording))
    assert contact_agreement(result, walked.truth) > 0.92
    order = result.phase[np.r_[True, np.diff(result.phase) != 0]]
    assert order.tolist() == [2, *[3, 0, 1, 2] * 14]


@pytest.mark.parametrize(("log", "within"), [(LOG, 0.02), (imu_only(LOG), 0.05)])
def test_events_alternate_and_heel_strikes_are_on_time(log, within):
    events = [e for e in stream(log) if e.event]
    assert [e.event for e in events] == [Event.TOE_OFF, Event.HEEL_STRIKE] * 20
    assert [e.stamp / 1e9 for e in events[1::2]] == pytest.approx(WALK.landings, abs=within)


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({"heel": np.nan, "toe": np.nan}, ForceStatus.ABSENT),
        ({"toe": np.nan}, ForceStatus.ABSENT),
        ({"heel": 0.0, "toe": 0.0}, ForceStatus.STUCK),
        ({"heel": 0.0}, ForceStatus.STUCK),
        ({"heel": 400.0}, ForceStatus.STUCK),
        ({"toe": 300 + NOISE}, ForceStatus.STUCK),
    ],
)
def test_the_imu_carries_on_while_force_is_absent_or_stuck(cells, status):
    estimates = stream(LOG | {c: np.where(FAULTY, value, LOG[c]) for c, value in cells.items()})
    assert {e.force for e in estimates[1100:1590]} == {status}
    assert {e.force for e in estimates[:800] + estimates[1900:]} == {ForceStatus.OK}
    assert right(estimates, FAULTY) > 0.85
    assert right(estimates, T > 19) > 0.98
    assert sum(e.stride.terrain == "level" for e in estimates if e.stride) >= 19


@pytest.mark.parametrize(("swing", "length"), [(0.5, 0.4), (0.8, 0.3), (1.5, 0.2)])
def test_force_gives_phases_and_strides_for_a_slow_flat_footed_robot(swing, length):
    step = Step(stance=1.6 * swing, swing=swing, length=length, push=0.01, strike=0.01, impact=1)
    walked = walk(after_standing([step] * 6), Rig(mass=114, rate=200))
    result = batch(walked.recording)
    assert contact_agreement(result, walked.truth) > 0.98
    assert [s.length for s in result.strides] == pytest.approx([length] * 6, abs=0.03)
