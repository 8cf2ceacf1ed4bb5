from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait.helpers import NORMAL, batch, level_walk, rms_degrees, rows, samples, turned
from kinestate_core import InputError
from kinestate_gait.plugin import PLUGIN
from kinestate_gait.ports.settings import GaitSettings
from kinestate_gait.simulation.walking import Rig, after_standing, walk

WALK = level_walk(strides=8)


def degrees_off(found, sensor_to_foot):
    turn = Rotation.from_euler("xyz", found["mounting_rpy"]) * sensor_to_foot.inv()
    return np.degrees(turn.magnitude())


@pytest.mark.parametrize("mounting", [*Rotation.random(6, 1), Rotation.from_euler("z", np.pi)])
def test_it_finds_any_mounting(mounting):
    found = PLUGIN.calibrate(GaitSettings(), samples(turned(WALK.recording, mounting.inv())), None)
    assert degrees_off(found, mounting) < 3


def test_a_foot_that_stays_flat_is_aligned_with_its_travel():
    step = replace(NORMAL, swing=0.8, length=0.3, push=0.0, strike=0.0, impact=1.0)
    mounting = Rotation.from_rotvec([0.3, 2.0, -1.0])
    log = turned(walk(after_standing([step] * 8)).recording, mounting.inv())
    assert degrees_off(PLUGIN.calibrate(GaitSettings(), samples(log), None), mounting) < 3


def test_the_mounting_found_includes_the_one_in_force():
    true, in_force = Rotation.from_rotvec([2.0, -0.7, 1.1]), (0.4, -1.0, 2.0)
    log = turned(WALK.recording, Rotation.from_euler("xyz", in_force) * true.inv())
    assert (
        degrees_off(PLUGIN.calibrate(GaitSettings(mounting_rpy=in_force), samples(log), None), true)
        < 3
    )


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (rows(WALK.recording, slice(20)), "too few"),
        (rows(WALK.recording, slice(190)), "0 strides"),
        (WALK.recording | {"az": WALK.recording["az"] / 9.8}, "never rests"),
        (WALK.recording | {"gy": -WALK.recording["gy"]}, "contradicts"),
        (walk(after_standing([NORMAL, replace(NORMAL, length=-1.3)] * 3)).recording, "disagree"),
    ],
)
def test_a_recording_that_cannot_show_the_mounting_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        PLUGIN.calibrate(GaitSettings(), samples(log), None)


def test_it_recovers_the_cutoffs_that_made_the_reference():
    made = batch(WALK.recording, method="paper", cutoff_low=0.2, cutoff_high=3.0)
    reference = {"t": WALK.truth["t"], "pitch": made.rpy[:, 1]}
    found = PLUGIN.calibrate(GaitSettings(), samples(WALK.recording), reference)
    assert (found["cutoff_low"], found["cutoff_high"]) == pytest.approx((0.2, 3.0), rel=0.05)


def test_fitted_cutoffs_beat_the_published_ones_on_another_walk():
    rig = Rig(gyro_bias=(0.0, 0.02, 0.0))
    first, other = (walk(after_standing([NORMAL] * 20), rig, seed) for seed in (0, 1))
    reference = rows(first.truth, first.truth["t"] > 1)
    found = PLUGIN.calibrate(GaitSettings(), samples(first.recording), reference)
    fitted, published = (
        rms_degrees(batch(other.recording, **params).rpy[:, 1] - other.truth["pitch"])
        for params in (found, {"method": "paper"})
    )
    assert found["cutoff_low"] < found["cutoff_high"]
    assert fitted < 0.8 * published


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ({"t": WALK.truth["t"]}, "column 'pitch'"),
        (WALK.truth | {"pitch": np.nan * WALK.truth["pitch"]}, "empty"),
        (WALK.truth | {"pitch": np.degrees(WALK.truth["pitch"])}, "must be in rad"),
        (WALK.truth | {"t": WALK.truth["t"] + 100}, "clock"),
    ],
)
def test_a_useless_reference_is_refused(reference, message):
    with pytest.raises(InputError, match=message):
        PLUGIN.calibrate(GaitSettings(), samples(WALK.recording), reference)


@pytest.mark.parametrize("delay", [-0.008, 0.012])
def test_it_finds_the_delay_and_the_slope_s_zero(delay):
    rig = Rig(rate=500, accel_delay=delay, scale_error=0.001)
    log = turned(walk(after_standing([NORMAL] * 10), rig).recording, Rotation.from_euler("y", 0.1))
    found = PLUGIN.calibrate(GaitSettings(accel_delay=0.02), samples(log), None)
    assert found["accel_delay"] == pytest.approx(delay, abs=0.003)
    level = turned(log, Rotation.from_euler("xyz", found["mounting_rpy"]))
    strides = batch(level, accel_delay=found["accel_delay"]).strides
    assert np.median([(s.rise, s.slope) for s in strides], axis=0) == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize(
    ("steps", "warning"), [([NORMAL.on_ramp(0.15)] * 8, "level"), ([NORMAL] * 3, "further")]
)
def test_a_ramp_or_a_short_walk_leaves_the_delay_alone(steps, warning):
    log = walk(after_standing(steps)).recording
    found = PLUGIN.calibrate(GaitSettings(accel_delay=0.002), samples(log), None)
    assert found["accel_delay"] == 0.002
    assert warning in found.warnings[0]
