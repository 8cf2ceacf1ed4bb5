import dataclasses

import numpy as np
import pytest

from biped.helpers import (
    CELLS,
    DEFAULTS,
    broken,
    calibrated,
    no_kinematics,
    run,
    samples,
    walk,
    wrenches_only,
)
from kinestate_biped import BipedEstimator
from kinestate_biped.calibrate import examine
from kinestate_core import InputError


def test_calibration_learns_weight_zeros_and_noise():
    log, zeros = walk()[0], np.linspace(-20, 30, 8)
    log = log | {cell: 0.8 * log[cell] + zero for cell, zero in zip(CELLS, zeros, strict=True)}
    params = calibrated(log)
    assert params.weight_scale == pytest.approx(0.8, abs=0.01)
    assert params.cell_zeros == pytest.approx(zeros, abs=0.7)
    assert params.sensor_noise * params.weight == pytest.approx(1.6, rel=0.2)
    assert params.dead_band == 0
    for estimate in map(BipedEstimator(params).update, samples(log)):
        assert not estimate.events
        assert estimate.recovered.tolist() == estimate.measured


def test_calibration_finds_a_dead_band_and_a_wrenchs_zeros():
    fsr = calibrated(walk(dead_band=15.0)[0])
    assert fsr.dead_band * fsr.weight == pytest.approx(15, abs=3)
    log = wrenches_only(walk()[0])
    wrench = calibrated(log | {"r_ty": log["r_ty"] + 3})
    assert wrench.wrench_zeros == pytest.approx((0, 0, 0, 0, 0, 3), abs=0.4)


def test_standing_alone_does_not_tighten_the_allowances():
    params = calibrated(walk(duration=10.0, stops=((0.0, 99.0),))[0])
    assert dataclasses.replace(params, weight_scale=1.0) == DEFAULTS


def test_calibration_says_what_is_wrong_with_a_recording():
    log = walk()[0]
    with pytest.raises(InputError, match="needs 2 s"):
        calibrated({name: column[:100] for name, column in log.items()})
    with pytest.raises(InputError, match="mass"):
        calibrated(log, mass=5.0)
    with pytest.raises(InputError, match="soles"):
        calibrated(no_kinematics(log), method="paper")


def test_a_rough_recording_widens_no_allowance():
    log = walk(cell_noise=12.0)[0]
    log = log | {"az": log["az"] + 3 * np.sin(40 * log["t"]) + np.sin(5 * log["t"])}
    found, _ = examine(DEFAULTS, samples(log))
    for name in ("sensor_noise", "air_noise", "air_allowance", "total_allowance"):
        assert found[name] == getattr(DEFAULTS, name)


def test_a_fault_in_the_recording_is_named_and_not_learned():
    log = broken(walk()[0], "r_fr", "offset", 100.0, onset=8.0)
    with pytest.warns(UserWarning, match=r"does not look healthy \(r_fr: offset"):
        params = calibrated(log)
    assert params.cell_zeros[5] == pytest.approx(0, abs=1)
    assert run(params, samples(log)).flagged == {"r_fr"}


def test_time_on_a_hoist_is_left_out():
    found, doubts = examine(DEFAULTS, samples(walk(duration=30.0, hoist=(10.0, 18.0))[0]))
    assert (found["weight_scale"], doubts) == (pytest.approx(1, abs=0.025), [])
