"""Cheap sensors, wrong clocks and wrong mountings."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait.helpers import NORMAL, PACES, arrays, batch, imu_only, level_walk, turned, vectors
from kinestate_gait import GaitEstimator, Health
from kinestate_gait.simulation.walking import Rig, after_standing, walk

G = 9.80665
LOG = imu_only(level_walk().recording)


def health(log, mounting=None):
    estimator = GaitEstimator()
    if mounting:
        estimator.mount(tuple(mounting.as_quat()))
    estimator.update_batch(*arrays(turned(log, mounting) if mounting else log))
    return estimator.health()._replace(unrested=0.0)


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize(
    "rig",
    [{"rate": 50}, {"rate": 1000}, {"variety": 0, "gyro_noise": 0, "accel_noise": 0}],
    ids=["slow", "fast", "perfect"],
)
def test_a_sound_sensor_raises_no_doubt(pace, rig):
    assert health(imu_only(level_walk(pace, 8, **rig).recording)) == Health(False, 0.0)


def test_ramps_stairs_and_a_driver_s_repeated_readings_raise_none():
    steps = [NORMAL.on_ramp(0.07)] * 9 + [NORMAL.on_stairs(0.17)] * 6
    assert health(walk(after_standing(steps)).recording) == Health(False, 0.0)
    held = {name: np.repeat(column, 4) for name, column in LOG.items()}
    assert health(held | {"t": np.arange(len(held["t"])) / 400}) == Health(False, 0.0)


@pytest.mark.parametrize("rate", [100, 1000])
def test_the_ranges_are_found_in_the_sensor_s_own_axes(rate):
    log = level_walk(strides=8, rate=rate, gyro_range=4.0, accel_range=2 * G).recording
    found = health(log, Rotation.from_rotvec([0.1, 0.2, 0.3]))
    assert (found.gyro_range, found.accel_range) == pytest.approx((4.0, 2 * G))


def test_a_range_is_found_under_noise():
    log = level_walk(gyro_range=4.0).recording
    noise = np.random.default_rng(1).normal(0, 0.005, len(log["t"]))
    assert health(log | {"gy": log["gy"] + noise}).gyro_range == pytest.approx(4.0, rel=0.01)


@pytest.mark.parametrize("clip", [{"accel_range": 2 * G}, {"gyro_range": math.radians(250)}])
def test_clipping_widens_the_uncertainty_and_makes_no_stairs(clip):
    clean, clipped = (batch(imu_only(level_walk(**x).recording)).strides[2:] for x in ({}, clip))
    assert {s.terrain for s in clipped} <= {"level", "unknown"}
    assert all(abs(s.rise) < 3 * s.rise_sigma for s in clipped)
    assert min(s.rise_sigma for s in clipped) > max(s.rise_sigma for s in clean)


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_clock_at_the_wrong_rate_is_measured(factor):
    assert health(LOG | {"t": factor * LOG["t"]}).turn_scale == pytest.approx(factor, abs=0.06)


@pytest.mark.parametrize("factor", [-1, math.pi / 180])
def test_a_gyro_of_the_wrong_sign_or_unit_is_contradicted(factor):
    wrong = dict(zip(("gx", "gy", "gz"), factor * vectors(LOG, "g").T, strict=True))
    assert health(LOG | wrong).contradicted


@pytest.mark.parametrize("degrees", [(0, 0, 180), (0, 0, 30), (0, 6, 0), (25, 0, 0), (170, 40, 70)])
def test_a_wrong_mounting_is_noticed_with_the_one_that_fits(degrees):
    mounting = Rotation.from_euler("xyz", degrees, degrees=True)
    found = Rotation.from_quat(health(turned(LOG, mounting.inv())).misalignment)
    assert (found * mounting.inv()).magnitude() < math.radians(3)


def test_walking_back_and_forth_says_nothing_of_the_mounting():
    steps = after_standing([NORMAL, replace(NORMAL, length=-1.3)] * 5)
    assert health(walk(steps).recording).misalignment is None


def test_a_delay_makes_level_ground_climb_unless_it_is_given():
    log = walk(after_standing([NORMAL] * 8), Rig(rate=200, accel_delay=0.01)).recording
    ignored, given = (
        np.mean([s.rise for s in batch(log, accel_delay=delay).strides]) for delay in (0, 0.01)
    )
    assert abs(given) < 0.01 < 0.015 < abs(ignored)
