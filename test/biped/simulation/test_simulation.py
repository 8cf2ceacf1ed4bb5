import numpy as np
import pytest

from biped.helpers import CELLS, WEIGHT, stack, walk
from kinestate_biped.simulation import Walk, inject, simulate
from kinestate_biped.simulation.plan import plan_walk
from kinestate_biped.simulation.robot import CORNERS, follow
from kinestate_biped.simulation.scenarios import URDF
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


@pytest.mark.parametrize("ground", [{}, {"steps": 0.02, "lift": 0.06}])
def test_the_joint_torques_are_those_of_the_urdfs_statics(ground):
    pinocchio = pytest.importorskip("pinocchio")
    stand = Walk(duration=9.0, stops=((4.0, 99.0),), **ground)
    plan = plan_walk(stand)
    motion = follow(stand, plan, np.random.default_rng(0))
    model = pinocchio.buildModelFromUrdf(str(URDF))
    data, q = model.createData(), motion.joints[-200].ravel()
    expected = pinocchio.computeGeneralizedGravity(model, data, q).copy()
    for side, name in enumerate(("l_sole", "r_sole")):
        along = motion.feet[side][-200].inv().apply(motion.force[-200])
        forces = np.outer(motion.cells[-200, side], along / along[2])
        wrench = np.concatenate([forces.sum(axis=0), np.cross(CORNERS, forces).sum(axis=0)])
        jacobian = pinocchio.computeFrameJacobian(model, data, q, model.getFrameId(name))
        expected -= jacobian.T @ wrench
    assert motion.torques[-200].ravel() == pytest.approx(expected, abs=0.3)
    assert np.abs(expected).max() > 30


def test_a_hoist_and_a_fall_unload_the_feet_and_a_wall_holds_the_com_past_the_toes():
    for event, borne in (("hoist", 0.0), ("fall", 0.03), ("wall", 1.0)):
        log, truth = walk(**{event: (7.0, 13.0)})
        assert stack(truth, CELLS)[1000].sum() == pytest.approx(borne * WEIGHT, abs=10)
        assert (log["az"][1000] < 2) == (event == "fall")
    assert log["com_x"][1000] - (log["l_x"][1000] + log["r_x"][1000]) / 2 > 0.11
    assert abs(truth["l_ty"][1000] + truth["r_ty"][1000]) < 0.03 * WEIGHT
