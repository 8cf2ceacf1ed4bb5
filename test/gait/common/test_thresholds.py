"""The two phase detectors' rules, on numbers worked by hand."""

import pytest

from gait.helpers import record
from kinestate_gait import GaitParams
from kinestate_gait.common import force_phase, imu_phase
from kinestate_gait.common.imu_phase import ImuPhase, Motion
from kinestate_gait.samples import INITIAL_CONTACT, MID_STANCE, SWING, TERMINAL_STANCE


def load(state, heel, toe, seconds):
    imu = record(ImuPhase)
    for _ in range(round(100 * seconds)):
        force_phase.update(state, heel, toe, imu, True, 0.01, GaitParams())
    return state.phase


def test_a_cell_is_loaded_at_a_share_of_the_peak_and_released_at_seven_tenths_of_that():
    state = record(force_phase.ForcePhase)
    assert load(state, 500, 500, 1) == MID_STANCE
    assert state.peak == pytest.approx(1000, rel=0.01)
    phases = [load(state, heel, 500, 0.02) for heel in (37, 33, 47, 52)]
    assert phases == [MID_STANCE, TERMINAL_STANCE, TERMINAL_STANCE, MID_STANCE]


def test_the_peak_load_fades_in_half_a_minute():
    state = record(force_phase.ForcePhase)
    load(state, 500, 500, 1)
    load(state, 100, 100, 15)
    assert state.peak == pytest.approx(606.5, rel=0.01)  # 1000 / √e


def move(state, pitch_rate, speed):
    imu_phase.update(state, Motion(0.3, pitch_rate, abs(pitch_rate), speed, False), 0.1)
    return state.phase


def test_toe_off_is_at_half_the_push_s_rate_and_heel_strike_at_two_fifths_of_the_top_speed():
    state = record(ImuPhase)
    imu_phase.restart(state, True)
    assert [move(state, rate, 0.3) for rate in (0.3, 6.0, 3.1, 2.9)] == [
        *(MID_STANCE, TERMINAL_STANCE, TERMINAL_STANCE, SWING)
    ]
    swing = [(-5.0, 4.0), (-1.0, 1.0), (1.0, 1.7), (1.0, 1.5)]
    assert [move(state, *motion) for motion in swing] == [SWING, SWING, SWING, INITIAL_CONTACT]


@pytest.mark.parametrize(("speed", "phase"), [(0.7, TERMINAL_STANCE), (0.8, SWING)])
def test_a_foot_that_is_faster_than_rocking_explains_has_lifted(speed, phase):
    state = record(ImuPhase)
    imu_phase.restart(state, True)
    assert move(state, 2.0, speed) == phase
