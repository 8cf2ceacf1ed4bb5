import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait.helpers import batch, imu_only, rms_degrees, rows, samples, turned
from kinestate_gait.plugin import PLUGIN
from kinestate_gait.ports.settings import GaitSettings

either_foot = pytest.mark.parametrize("side", ["left", "right"])


@pytest.fixture
def read(reference_data):
    def table(name, folder="gait"):
        cells = np.genfromtxt(reference_data / folder / f"{name}.csv", delimiter=",", names=True)
        return {column: cells[column] for column in cells.dtype.names}

    return table


def pitch_error(log, truth, start=3.0):
    moving = truth["t"][np.abs(truth["pitch"]) > 0.2]
    truth = rows(
        truth, (truth["t"] > max(start, moving[0] - 0.3)) & (truth["t"] < moving[-1] + 0.3)
    )
    return rms_degrees(np.interp(truth["t"], log["t"], batch(log).rpy[:, 1]) - truth["pitch"])


def agreement(log, truth, **params):
    stance = np.interp(truth["t"], log["t"], batch(log, **params).phase > 0) > 0.5
    return np.mean((stance == truth["contact"])[np.isfinite(truth["contact"])])


@either_foot
def test_pitch_and_contact_against_optical_markers(read, side):
    log, truth = read(f"gaitmap_walk_{side}"), read(f"gaitmap_walk_{side}_truth")
    clipped = {axis: log[axis].clip(-16.7, 16.7) for axis in ("ax", "ay", "az")}
    assert pitch_error(log, truth) < 1.2
    assert pitch_error(log | {"gy": log["gy"] + np.radians(3)}, truth) < 1.25
    assert pitch_error(log | clipped, truth) < 1.25
    assert pitch_error(rows(log, log["t"] > 5.1), truth, 8.1) < 1.25
    assert agreement(log, truth) > 0.93


@pytest.mark.parametrize("name", ["gaitmap_walk", "moticon_slow", "stroke_p01", "stroke_p03"])
@either_foot
def test_the_mounting_of_a_measured_walk_is_found(read, name, side):
    mounting = Rotation.from_rotvec([-1.0, 2.0, 0.4])
    found = PLUGIN.calibrate(
        GaitSettings(), samples(turned(read(f"{name}_{side}"), mounting.inv())), None
    )
    assert (Rotation.from_euler("xyz", found["mounting_rpy"]) * mounting.inv()).magnitude() < 0.05


@pytest.mark.parametrize("speed", ["slow", "normal", "fast"])
@either_foot
def test_contact_against_insoles(read, speed, side):
    log, truth = read(f"moticon_{speed}_{side}"), read(f"moticon_{speed}_{side}_truth")
    assert agreement(log, truth) > 0.95
    assert agreement(log | {"heel": log["heel"] / 2, "toe": log["toe"] / 2}, truth) > 0.95
    assert agreement(imu_only(log), truth) > 0.9
    assert agreement(log, truth, method="paper") > 0.9


@pytest.mark.parametrize(
    ("name", "terrain", "share"),
    [
        ("gaitmap_walk", "level", 0.95),
        ("gaitmap_stairs_up", "stairs_up", 0.7),
        ("gaitmap_stairs_down", "stairs_down", 0.7),
        *((f"stroke_p{number:02d}", "level", 0.93) for number in range(1, 12, 2)),
    ],
)
@either_foot
def test_terrain_of_measured_walks(read, name, side, terrain, share):
    strides = batch(read(f"{name}_{side}")).strides
    assert len(strides) > 15
    assert np.mean([stride.terrain == terrain for stride in strides]) > share
    assert max(stride.length or 0 for stride in strides) < 1.8


@pytest.mark.parametrize(("name", "distance"), [("run_a", 39.8), ("run_b", 93.4), ("walk", 40.6)])
def test_the_distance_of_measured_runs_and_walks(read, name, distance):
    result = batch(read(name, "../field/gait"))
    assert sum(stride.length for stride in result.strides) == pytest.approx(distance, rel=0.06)
    assert abs(result.position[-1, 2]) < 0.6
