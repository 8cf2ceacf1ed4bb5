import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from gait.helpers import NORMAL, vectors
from kinestate_gait.simulation.scenarios import SCENARIOS
from kinestate_gait.simulation.walking import Rig, walk


def test_a_perfect_imu_integrates_to_the_truth():
    rig = Rig(rate=1000, gyro_bias=(0, 0, 0), gyro_noise=0, accel_noise=0, scale_error=0)
    walked = walk([NORMAL.on_ramp(0.2), NORMAL.on_stairs(-0.17), NORMAL.on_the_spot(1.0)], rig)
    log, truth = walked.recording, walked.truth
    foot = Rotation.from_euler("xyz", np.c_[truth["roll"], truth["pitch"], truth["yaw"]])
    gyro = vectors(log, "g")
    turns = (foot[:-1].inv() * foot[1:]).as_rotvec()
    assert np.abs(turns * rig.rate - (gyro[1:] + gyro[:-1]) / 2).max() < 0.01
    place = foot.apply(vectors(log, "a")) - [0, 0, 9.80665]
    for _ in range(2):
        place = cumulative_trapezoid(place, log["t"], axis=0, initial=0)
    assert np.abs(place - vectors(truth, "")).max() < 0.01


def test_the_cells_bear_weight_in_stance_alone():
    walked = walk([NORMAL] * 3, Rig(force_noise=0))
    load, swing = (
        walked.recording["heel"] + walked.recording["toe"],
        walked.truth["phase"] == "swing",
    )
    assert not load[swing].any()
    assert load.max() == pytest.approx(1.1 * 75 * 9.81, rel=0.01)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_depends_on_its_seed_alone(name):
    first, again, other = (SCENARIOS[name].simulate(seed).recording["gy"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:100], other[:100])
    assert 3 * len(first) < 20_000


def test_a_cheap_rig_clips_lags_and_stamps_in_bursts():
    perfect = {"gyro_noise": 0, "accel_noise": 0, "scale_error": 0}
    faults = {"gyro_range": 4.0, "accel_range": 19.0, "accel_delay": 0.02, "burst": 0.03}
    good, cheap = (walk([NORMAL] * 2, Rig(**perfect, **x)).recording for x in ({}, faults))
    assert np.array_equal(cheap["gy"], good["gy"].clip(-4, 4))
    assert cheap["az"][2:] == pytest.approx(good["az"][:-2].clip(-19, 19), abs=1e-3)
    assert cheap["t"][:4] == pytest.approx([0.03, 0.0301, 0.0302, 0.06])
