"""`kinestate calibrate modal`, from a recording to files that a replay takes."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from kinestate_core import InputError
from kinestate_modal.plugin import PLUGIN
from kinestate_modal.ports.calibration import calibrate
from kinestate_modal.ports.settings import ModalSettings
from kinestate_runtime.cli import app
from modal.tapped import CAMERA, POLES, film, plate, pose_of, rough, taps, with_scans


def run(*words):
    done = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_a_model_is_learned_without_a_pose_and_replayed(tmp_path):
    samples, source, out = film(taps(0.5)), tmp_path / "tap.npz", tmp_path / "plate.yaml"
    points = [sample.scans[0].points for sample in samples]
    np.savez(source, t=[sample.stamp / 1e9 for sample in samples], points=points)
    said = run("calibrate", PLUGIN.name, source, "--out", out, "-p", "length_unit:=mm")
    assert "in the sensor's frame, from 180 frames, disturbed at 0.5 s" in said
    assert said.count("20 of 20") == 3
    assert "warning" not in said
    run("replay", PLUGIN.name, source, "--params", out, "--out", tmp_path / "out", "--no-report")
    modes = json.loads((tmp_path / "out" / "summary.json").read_text())["modes"]
    assert [mode["omega"] for mode in modes] == pytest.approx(POLES.imag, rel=0.005)


def test_a_still_scene_and_a_shaker_are_named_as_such():
    with pytest.raises(InputError, match=r"no mode was found in 90 frames.*nothing vibrates"):
        calibrate(ModalSettings(), film(lambda t: np.zeros(3), 3.0), None)
    with pytest.raises(InputError, match=r"no mode was found.* (3.99.|4|4.00.) Hz is forcing"):
        calibrate(ModalSettings(), film(lambda t: np.full(3, np.sin(8 * np.pi * t) / 200)), None)


def test_the_pose_is_written_for_a_model(tmp_path):
    np.savez(path := tmp_path / "plate.npz", **vars(plate()))
    guess = pose_of(rough(CAMERA.pose, 3))
    samples = with_scans(film(taps(0.0), 2.0), lambda scan: scan._replace(pose=guess))
    found = calibrate(ModalSettings(model=str(path), pose_source="topic"), samples, None)
    assert found["pose_source"] == "parameters"
    assert found["sensor_position"] == pytest.approx(CAMERA.pose[:3, 3], abs=0.015)
    assert found.verdict[-1] == "The view fixes all six directions."
    assert not found.warnings
