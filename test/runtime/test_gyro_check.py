"""A gyro against the accelerometer, on motions written down in closed form."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_core.types import GRAVITY
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.inputs.gyro_check import GyroCheck


def swinging(seed, rate=100, seconds=12, size=1.0):
    """A sensor, mounted anyhow, that is swung and shaken about all axes. It has noise and bias."""
    random, t = np.random.default_rng(seed), np.arange(seconds * rate + 1)[:, None] / rate
    slow, fast, phase = random.uniform(1, 2, 3), random.uniform(5, 8, 3), random.uniform(0, 6, 3)
    angles = size * (0.5 * np.sin(slow * t + phase) + 0.4 * np.sin(fast * t))
    mounting = Rotation.from_rotvec(random.normal(size=3))
    attitude = Rotation.from_rotvec(angles) * mounting
    gyro = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * rate
    accel = attitude[1:].inv().apply(size * 8 * np.sin(fast * t[1:] + phase) + [0, 0, GRAVITY])
    errors = random.normal(0, [0.01] * 3 + [0.1] * 3, (len(gyro) + 1, 6))
    return np.hstack([gyro, accel]) + errors[1:] + errors[0]


def complaints(readings, rate=100, gains=1.0):
    readings = readings * np.r_[np.ones(3) * gains, 1, 1, 1]
    check, rows = GyroCheck(), readings.tolist()
    return [check.judge(rows[at : at + rate], 1 / rate) for at in range(0, len(rows), rate)]


@pytest.mark.parametrize("rate", [25, 100, 1000])
@pytest.mark.parametrize(
    ("gains", "words"),
    [
        (-1, "opposite sign"),
        (np.pi / 180, "gyro_unit to rad/s"),
        (180 / np.pi, "gyro_unit to deg/s"),
    ],
)
def test_a_wrong_sign_or_unit_is_named(rate, gains, words):
    assert words in complaints(swinging(1, rate), rate, gains)[-1]


@pytest.mark.parametrize("axis", range(3))
def test_one_reversed_axis_is_named(axis):
    said = complaints(swinging(2, seconds=24), gains=1 - 2 * np.eye(3)[axis])[-1]
    assert f"opposite sign about {'xyz'[axis]};" in said


@pytest.mark.parametrize("seed", range(10))
def test_a_sound_gyro_is_not_accused_whatever_else_is_wrong(seed):
    readings = swinging(seed)
    fall, clipped, in_g = readings.copy(), readings.copy(), readings / [1, 1, 1, *[GRAVITY] * 3]
    fall[300:380, 3:] = 0
    clipped[:, 3:] = clipped[:, 3:].clip(-12, 12)
    for case in (readings, swinging(seed, size=0.0), fall, clipped, in_g):
        assert not any(complaints(case))


def test_nothing_is_integrated_across_lost_readings():
    rows, check = np.delete(swinging(6), np.r_[250:290], axis=0), GyroCheck()
    assert any(complaints(rows))
    for at in range(0, len(rows), 100):
        assert not check.judge(rows[at : at + 100].tolist(), 0.01, holes=int(at >= 200))


def test_the_complaint_outlasts_a_rest_and_ends_with_the_fault():
    wrong, still = swinging(3) * [-1, -1, -1, 1, 1, 1], swinging(3, size=0.0)
    said = complaints(np.vstack([wrong, still, swinging(3)]))
    assert all(said[4:24])
    assert not said[-1]


def test_a_fault_is_found_late_in_a_long_run():
    sound = swinging(4, 25, 600)
    said = complaints(np.vstack([sound[:13000], sound[13000:] * [-1, -1, -1, 1, 1, 1]]), 25)
    assert not any(said[:520])
    assert said[-1]


def test_measured_walks_are_sound_until_their_gyro_is_inverted(reference_data):
    for name in ("gaitmap_walk_left", "moticon_fast_right", "gaitmap_stairs_down_right"):
        table = read_table(reference_data / f"gait/{name}.csv")
        readings = np.column_stack([table[sensor + axis] for sensor in "ga" for axis in "xyz"])
        rate = round(1 / np.diff(table["t"]).mean())
        assert not any(complaints(readings, rate))
        assert {text[:56] for text in complaints(readings, rate, -1) if text} == {
            "the accelerometer says that the gyro has the opposite si"
        }
