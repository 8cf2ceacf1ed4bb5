"""Faults of a whole sensor or of the wiring, and those that only the joint torques reveal."""

import numpy as np
import pytest

from benchmarks.biped_logs import URDF, Recording, with_torques
from biped.helpers import (
    AXES,
    CELLS,
    DEFAULTS,
    WEIGHT,
    broken,
    percent,
    run,
    samples,
    stack,
    walk,
    wrenches_only,
)
from kinestate_biped import BipedParams, Fault

CELL_LOG, TRUTH = walk(duration=24.0)
LOG = wrenches_only(CELL_LOG)
T, TRUE = LOG["t"], stack(TRUTH, AXES)


def all_broken(log, names, *fault, **when):
    for name in names:
        log = broken(log, name, *fault, **when)
    return log


def test_one_gain_on_a_whole_foot_leaves_its_centre_of_pressure_alone():
    outcome = run(DEFAULTS, samples(all_broken(LOG, AXES[:3], "gain", 0.7, onset=8.0)))
    assert outcome.flagged == set(AXES[:3])
    assert outcome.last.sizes.tolist() == [pytest.approx(0.7, abs=0.01)] * 3 + [0] * 3
    assert len(set(outcome.last.sizes[:3])) == 1


@pytest.mark.parametrize("params", [DEFAULTS, BipedParams(mass=110.0)])
def test_the_opposite_sign_convention_is_turned_round_after_one_step(params):
    outcome = run(params, samples(all_broken(LOG, AXES, "reversed", onset=0.0)))
    assert (outcome.faults[T > 3.5] == Fault.REVERSED).all()
    assert np.allclose(outcome.recovered[T > 3.5], stack(LOG, AXES)[T > 3.5])


@pytest.mark.parametrize(("log", "names"), [(LOG, ("fz", "tx", "ty")), (CELL_LOG, ("rl",))])
def test_crossed_wires_are_reported_and_nothing_is_changed(log, names):
    crossed = {f"{a}_{name}": log[f"{b}_{name}"] for a, b in ("lr", "rl") for name in names}
    outcome = run(DEFAULTS, samples(log | crossed))
    assert (outcome.events[-1].kind, outcome.flagged) == (Fault.MISWIRED, set())
    assert np.array_equal(outcome.recovered, outcome.measured)


def test_a_push_is_not_taken_for_a_wrong_torque():
    log = wrenches_only(walk(duration=40.0, pushes=(10.3, 17.9, 24.0, 30.6))[0])
    assert not run(DEFAULTS, samples(log)).flagged


@pytest.mark.parametrize(("log", "names"), [(LOG, AXES[:3]), (CELL_LOG, CELLS[:4])])
@pytest.mark.parametrize(("dead_band", "delay"), [(0.0, 0.4), (20.0, 5.5)])
def test_a_foot_that_reads_nothing_but_zeros_is_frozen(log, names, dead_band, delay):
    log = log | {
        name: log[name] * (np.abs(log[name]) > dead_band * (name[2] != "t")) for name in names
    }
    outcome = run(DEFAULTS, samples(all_broken(log, names, "frozen", onset=8.0)))
    assert outcome.flagged == set(names)
    assert (outcome.faults[8.3 + delay < T, : len(names)] == Fault.FROZEN).all()


def test_a_spike_is_removed_and_a_hard_landing_is_not():
    spikes, landing = 8 * WEIGHT * (np.arange(len(T)) % 500 == 499), 3 * WEIGHT * (T == 12.5)
    outcome = run(DEFAULTS, samples(LOG | {"l_fz": LOG["l_fz"] + spikes + landing}))
    assert {event.kind for event in outcome.events if event.sensor} == {Fault.SPIKE, Fault.NONE}
    assert np.abs(outcome.recovered[:, 0] - TRUE[:, 0] - landing).max() < 0.1 * WEIGHT


@pytest.mark.parametrize(
    ("kind", "names"),
    [("dropout", AXES[:3]), ("frozen", AXES[:3]), ("dropout", AXES[1:3]), ("dropout", AXES[:1])],
)
def test_a_rebuilt_wrench_neither_pulls_nor_leaves_the_sole(kind, names):
    outcome = run(DEFAULTS, samples(all_broken(LOG, names, kind)))
    assert outcome.flagged == set(names)
    fz, tx, ty = outcome.recovered[T > 12, :3].T
    assert fz.min() >= 0 or "l_fz" not in names
    assert (np.abs([tx / 0.075, ty / 0.12]) <= np.maximum(fz, 0) + 1e-6).all()
    assert percent(fz - TRUE[T > 12, 0]) < 2


@pytest.fixture(scope="module")
def from_torques():
    pytest.importorskip("pinocchio")
    return [s.joint_wrenches for s in with_torques(Recording(LOG, None, {}, (URDF, "base_link")))]


def with_joints(log, wrenches):
    return [s._replace(joint_wrenches=w) for s, w in zip(samples(log), wrenches, strict=True)]


@pytest.mark.parametrize(("axis", "gain"), [("l_ty", 0.6), ("r_ty", 1.5), ("r_tx", -1.0)])
def test_joint_torques_isolate_a_torques_gain(from_torques, axis, gain):
    outcome = run(DEFAULTS, with_joints(broken(LOG, axis, "gain", gain, onset=9.0), from_torques))
    assert outcome.flagged == {axis}
    assert outcome.last.sizes[AXES.index(axis)] == pytest.approx(gain, rel=0.08)


def test_motors_that_misjudge_their_torque_get_no_foot_sensor_blamed(from_torques):
    skewed = (np.array(from_torques) * [1.3, 0.6, 1.5, 0.8, 1.4, 0.6]).tolist()
    assert not run(DEFAULTS, with_joints(LOG, skewed)).flagged


def test_a_robot_with_no_foot_sensor_gets_its_forces_and_no_fault(from_torques):
    stream = [
        s._replace(left_wrench=None, right_wrench=None) for s in with_joints(LOG, from_torques)
    ]
    outcome = run(BipedParams(foot="wrench"), stream)
    assert outcome.events == []
    assert percent((outcome.recovered - TRUE)[:, [0, 3]]) < 3
