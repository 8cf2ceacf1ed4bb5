import math

import numpy as np
import pytest

from gait.helpers import TICK, UP, ZERO, batch, imu_only, level_walk, rms_degrees, stream
from kinestate_gait import GaitEstimator, GaitParams, GaitSample, Phase
from kinestate_gait.paper import fuzzy, tvcf

PAPER = GaitParams(method="paper")


@pytest.mark.parametrize(
    ("heel", "toe", "phase", "cutoff"),
    [
        (0, 0, Phase.SWING, 0.03),
        (600, 0, Phase.INITIAL_CONTACT, 5.36),
        (600, 600, Phase.MID_STANCE, 5.36),
        (0, 600, Phase.TERMINAL_STANCE, 5.36),
    ],
)
def test_each_load_pattern_gives_its_phase_and_cutoff(heel, toe, phase, cutoff):
    estimate = GaitEstimator(PAPER).update(GaitSample(0, ZERO, UP, heel, toe))
    assert estimate.phase is phase
    assert getattr(estimate.fuzzy, phase.value) > 0.99
    assert sum(estimate.fuzzy[:4]) == pytest.approx(1)
    assert estimate.fuzzy.cutoff == pytest.approx(cutoff, abs=0.01)


@pytest.mark.parametrize(("heel", "toe", "flags"), [(150, 0, (1, 0)), (0, 150, (0, 1))])
def test_a_transition_takes_the_low_cutoff(heel, toe, flags):
    signals = GaitEstimator(PAPER).update(GaitSample(0, ZERO, UP, heel, toe)).fuzzy
    assert (signals.landing, signals.lifting) == flags
    assert signals.cutoff == PAPER.cutoff_low


def test_a_membership_exactly_at_the_threshold_is_no_transition():
    assert fuzzy.transitions((0.1, 0.9, 0.0, 0.0), PAPER) == (0, 0)


def test_equal_cutoffs_give_the_fixed_filter_s_step_response():
    estimator = GaitEstimator(GaitParams(method="paper", cutoff_low=2.0, cutoff_high=2.0))
    estimator.update(GaitSample(0, ZERO, UP, 0, 0))
    tilted = (-9.8 * math.sin(0.2), 0.0, 9.8 * math.cos(0.2))
    for i in range(1, 51):
        estimate = estimator.update(GaitSample(i * TICK, ZERO, tilted, 600 * (i % 2), 0))
    assert estimate.pitch == pytest.approx(0.2 * (1 - math.exp(-1)))


def test_the_innovation_goes_the_short_way_round_and_a_long_step_is_stable():
    assert tvcf.blend(3.0, 0.0, -3.0, 1.0, 0.1) > 3.0
    assert tvcf.blend(0.0, 0.0, 1.0, 5.36, 10.0) == pytest.approx(1.0)


def test_the_filter_removes_the_gyro_s_drift():
    walk = level_walk("slow", gyro_bias=(0, 0.03, 0))
    estimates = stream(walk.recording, method="paper")
    assert rms_degrees([e.pitch for e in estimates] - walk.truth["pitch"]) < 3.5
    assert rms_degrees([e.fuzzy.gyro_pitch for e in estimates] - walk.truth["pitch"]) > 15


def test_trusting_mid_stance_alone_mends_fast_walking():
    walk = level_walk("fast")
    table_3, mid_stance = (
        rms_degrees(result.rpy[:, 1] - walk.truth["pitch"])
        for result in (
            batch(walk.recording, method="paper", mid_stance_only=x) for x in (False, True)
        )
    )
    assert mid_stance < 1.5 < 4 < table_3


def test_it_times_strides_but_claims_nothing_it_does_not_estimate():
    estimates = stream(level_walk().recording, method="paper")
    strides = [e.stride for e in estimates if e.stride]
    assert np.mean([s.duration for s in strides[1:]]) == pytest.approx(1.14, abs=0.03)
    assert {(s.length, s.slope, s.terrain) for s in strides} == {(None, None, "unknown")}
    assert {(e.covariance, e.position, e.slope) for e in estimates} == {(None, None, None)}


def test_without_force_it_takes_its_phases_from_the_imu():
    walk = level_walk()
    result = batch(imu_only(walk.recording), method="paper", mid_stance_only=True)
    assert rms_degrees(result.rpy[:, 1] - walk.truth["pitch"]) < 1.5
