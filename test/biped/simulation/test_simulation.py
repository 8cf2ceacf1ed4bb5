import numpy as np
import pytest

from biped.helpers import CELLS, WEIGHT, stack, walk
from kinestate_biped.simulation import Walk, inject, simulate
from kinestate_core import ParameterError


def test_a_seed_fixes_the_walk():
    first, again, other = (simulate(Walk(duration=3.0), seed)[0] for seed in (1, 1, 2))
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not np.array_equal(first["l_fl"], other["l_fl"])


def test_the_feet_carry_the_robot_and_only_while_they_touch():
    log, truth = walk(payload=(10.0, 0.1))
    forces, late = stack(truth, CELLS), log["t"] > 11
    assert forces.min() >= 0
    assert forces[log["t"] < 10].sum(axis=1).mean() == pytest.approx(WEIGHT, rel=0.002)
    assert forces[late].sum(axis=1).mean() == pytest.approx(1.1 * WEIGHT, rel=0.002)
    raised = log["l_z"] > log["r_z"] + 1e-4
    assert 0.25 < raised.mean() < 0.4
    assert not forces[raised, :4].any()
    assert not truth["l_contact"][raised].any()
    assert truth["r_contact"][raised].all()


def test_a_foots_imu_is_still_on_the_ground_and_pitches_in_the_air():
    log, truth = walk()
    down = truth["r_contact"] > 0
    assert log["r_foot_az"][down].mean() == pytest.approx(9.81, abs=0.1)
    assert np.abs(log["r_foot_gy"][down]).max() < 0.05 < 0.5 < np.abs(log["r_foot_gy"]).max()


def test_an_unknown_fault_is_refused():
    with pytest.raises(ParameterError, match="offset"):
        inject(np.zeros(1), np.zeros(1), "rust", 0.0)
