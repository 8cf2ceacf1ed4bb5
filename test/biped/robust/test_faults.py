import dataclasses

import numpy as np
import pytest

from biped.helpers import (
    AXES,
    CELLS,
    DEFAULTS,
    WEIGHT,
    broken,
    calibrated,
    events_of,
    no_kinematics,
    percent,
    run,
    samples,
    stack,
    walk,
    without,
    wrenches_only,
)
from kinestate_biped import BipedEstimator, BipedParams, Fault
from kinestate_biped.simulation import paper_faults

LOG, TRUTH = walk()
T = LOG["t"]
# kind, size, size reported, seconds to isolate, settled error in %BW
FAULTS = [
    ("offset", 100.0, 100.0, 2.0, 0.3),
    ("offset", -100.0, -100.0, 2.0, 0.3),
    ("drift", 15.0, 15.0, 4.0, 0.3),
    ("frozen", 0.0, 0.0, 0.5, 1.5),
    ("frozen", 230.0, 230.0, 0.5, 1.5),
    ("gain", 0.7, 0.7, 6.0, 0.5),
    ("gain", 1.4, 1.4, 6.0, 0.5),
    ("saturation", 220.0, 220.0, 2.5, 1.0),
    ("dropout", 0.0, 0.0, 0.001, 1.5),
    ("reversed", 0.0, -1.0, 6.0, 0.3),
]


@pytest.fixture(scope="module")
def params():
    return calibrated(walk(seed=1)[0])


@pytest.mark.parametrize("cell", ["l_fr", "r_rl"])
@pytest.mark.parametrize(("kind", "size", "reported", "delay", "error"), FAULTS)
def test_each_kind_is_named_sized_and_recovered(params, cell, kind, size, reported, delay, error):
    index, stream = CELLS.index(cell), samples(broken(LOG, cell, kind, size))
    outcome = run(params, stream)
    events = events_of(outcome, cell)
    assert outcome.flagged == {cell}
    assert 5 <= events[0].stamp / 1e9 <= 5 + delay
    assert events[-1].kind == Fault[kind.upper()]
    assert events[-1].onset / 1e9 == pytest.approx(5, abs=2.5)
    assert outcome.last.sizes[index] == pytest.approx(reported, rel=0.05, abs=0.02)
    miss = (outcome.recovered[:, index] - TRUTH[cell])[T > 12]
    assert percent(miss) < error
    assert np.mean(np.abs(miss) < 3 * outcome.sigma[T > 12, index]) > 0.95
    others = np.delete(outcome.recovered, index, axis=1)
    assert np.array_equal(others, np.delete(stack(LOG, CELLS), index, axis=1))


@pytest.mark.parametrize(("kind", "size"), [fault[:2] for fault in FAULTS])
def test_a_fault_clears_when_the_sensor_is_good_again(params, kind, size):
    outcome = run(params, samples(broken(LOG, "r_fl", kind, size, onset=3.0, end=11.0)))
    assert outcome.flagged == {"r_fl"}
    assert not outcome.faults[T > 17].any()
    assert np.array_equal(outcome.recovered[T > 17], stack(LOG, CELLS)[T > 17])


@pytest.mark.parametrize(("kind", "size"), [("frozen", 0), ("frozen", 180), ("saturation", 220)])
def test_noise_does_not_hide_a_freeze_or_a_ceiling(params, kind, size):
    log = broken(LOG, "l_rr", kind, size)
    log["l_rr"] = log["l_rr"] + (log["l_rr"] == size) * np.random.default_rng(0).normal(
        0, 2, len(T)
    )
    outcome = run(params, samples(log))
    assert outcome.flagged == {"l_rr"}
    assert (outcome.faults[T > 11, 3] == Fault[kind.upper()]).all()


def test_the_papers_four_faults_at_once_need_no_calibration():
    outcome = run(DEFAULTS, samples(paper_faults(LOG)))
    assert outcome.faults[-1].tolist() == [0] * 4 + [3, 1, 2, 1]
    assert not outcome.faults[:, :4].any()
    error = (outcome.recovered - stack(TRUTH, CELLS))[T > 10]
    assert percent(error[:, 4]) < 1.5
    assert percent(error[:, 5:]) < 0.3


def test_two_gains_at_once(params):
    outcome = run(params, samples(broken(broken(LOG, "l_fl", "gain", 0.7), "r_rr", "gain", 0.6)))
    assert outcome.flagged == {"l_fl", "r_rr"}
    assert percent((outcome.recovered - stack(TRUTH, CELLS))[T > 17]) < 0.3


def test_two_dead_cells_on_one_foot(params):
    outcome = run(params, samples(broken(broken(LOG, "r_fl", "frozen"), "r_rr", "dropout")))
    assert outcome.flagged == {"r_fl", "r_rr"}
    assert percent((outcome.recovered - stack(TRUTH, CELLS))[T > 6][:, [4, 7]]) < 2.5


def test_the_pattern_that_gives_no_force_or_moment_is_found():
    log = LOG
    for cell, sign in zip(CELLS[:4], (1, -1, -1, 1), strict=True):
        log = broken(log, cell, "offset", 40 * sign)
    assert run(DEFAULTS, samples(log)).faults[-1].tolist() == [1] * 4 + [0] * 4


def test_forces_go_on_with_every_sensor_gone():
    gone = dict.fromkeys(("left_cells", "right_cells", "left_wrench", "right_wrench"))
    stream = [sample._replace(**gone) if sample.stamp >= 5e9 else sample for sample in samples(LOG)]
    outcome = run(DEFAULTS, stream)
    assert (outcome.faults[T >= 5] == Fault.DROPOUT).all()
    assert percent((outcome.recovered - stack(TRUTH, CELLS))[T >= 5]) < 4
    assert np.array_equal(outcome.virtual[T < 5], run(DEFAULTS, samples(LOG)).virtual[T < 5])


@pytest.mark.parametrize("cell", CELLS[::3])
@pytest.mark.parametrize("size", [100, -100])
def test_a_standing_robot_reports_an_inconsistency_at_once(cell, size):
    log = walk(duration=10.0, stops=((0.0, 99.0),))[0]
    (event,) = run(DEFAULTS, samples(broken(log, cell, "offset", size))).events
    assert (event.sensor, event.kind) == ("", Fault.INCONSISTENT)
    assert 5 < event.stamp / 1e9 < 5.4
    assert 0.4 < event.size / size < 1.2


@pytest.mark.parametrize("feet", ["cells", "wrench"])
def test_nothing_is_flagged_through_turns_stops_pushes_a_payload_and_a_dead_band(feet):
    options = {"stops": ((20.0, 28.0),), "pushes": (10.3, 25.5, 40.9), "payload": (22.0, 0.1)}
    log = walk(duration=60.0, dead_band=15.0, resolution=4.0, **options)[0]
    outcome = run(BipedParams(foot=feet), samples(log))
    assert not outcome.flagged
    assert not outcome.last.inconsistent
    assert np.array_equal(outcome.recovered, stack(log, CELLS if feet == "cells" else AXES))


def test_a_payload_taken_up_on_the_move_is_weighed():
    estimates = list(map(BipedEstimator().update, samples(walk(payload=(8.0, 0.1))[0])))
    assert not any(any(estimate.faults) for estimate in estimates)
    assert estimates[-1].mass == pytest.approx(1.1 * 114, rel=0.01)


def test_an_fsr_stuck_at_zero_is_told_from_one_in_its_dead_band():
    log = walk(dead_band=15.0, resolution=4.0)[0]
    outcome = run(DEFAULTS, samples(broken(log, "r_fr", "frozen")))
    assert outcome.flagged == {"r_fr"}
    assert (outcome.faults[T > 11, 5] == Fault.FROZEN).all()


def test_a_first_bad_swing_names_the_sensor_and_only_a_second_changes_it():
    log = broken(LOG, "r_fr", "offset", 100.0)
    outcome = run(DEFAULTS, samples(log))
    named, mended = T[outcome.faults[:, 5] > 0][0], T[outcome.recovered[:, 5] != log["r_fr"]][0]
    assert mended - named == pytest.approx(2.0, abs=0.05)


@pytest.mark.parametrize(("kind", "size"), [("offset", 100), ("gain", 0.6), ("reversed", 0)])
def test_a_fault_that_is_there_from_the_start_is_found(kind, size):
    outcome = run(BipedParams(mass=114.1), samples(broken(LOG, "l_fr", kind, size, onset=0.0)))
    assert outcome.flagged == {"l_fr"}
    assert percent((outcome.recovered[:, 1] - TRUTH["l_fr"])[T > 13]) < 0.5


@pytest.mark.parametrize(("kind", "size"), [("offset", -100), ("gain", 0.7), ("frozen", 0)])
def test_faults_are_found_on_uneven_ground(kind, size):
    log, truth = walk(steps=0.02, lift=0.06)
    outcome = run(DEFAULTS, samples(broken(log, "r_rl", kind, size, onset=8.0)))
    assert outcome.flagged == {"r_rl"}
    assert percent((outcome.recovered[:, 6] - truth["r_rl"])[T > 14]) < 2


@pytest.mark.parametrize(
    ("axis", "kind", "size"),
    [
        ("l_fz", "gain", 0.7),
        ("r_fz", "gain", 1.3),
        ("r_fz", "offset", 100),
        ("r_fz", "reversed", 0),
        ("l_fz", "saturation", 700),
        ("l_tx", "offset", -12),
        ("r_ty", "drift", 3),
        ("r_tx", "frozen", 5),
        ("l_ty", "dropout", 0),
    ],
)
def test_a_wrench_has_faults_per_channel(axis, kind, size):
    index = AXES.index(axis)
    outcome = run(DEFAULTS, samples(broken(wrenches_only(LOG), axis, kind, size)))
    assert outcome.flagged == {axis}
    assert outcome.faults[-1, index] == Fault[kind.upper()]
    lever = 1 if axis.endswith("fz") else 0.2
    assert percent((outcome.recovered[:, index] - TRUTH[axis])[T > 12]) < 3 * lever


def test_feet_with_fz_alone():
    log = without(wrenches_only(LOG), "l_t", "r_t", "l_fx", "l_fy", "r_fx", "r_fy")
    outcome = run(DEFAULTS, samples(broken(log, "r_fz", "offset", 150)))
    assert outcome.flagged == {"r_fz"}
    assert percent((outcome.recovered - stack(TRUTH, ("l_fz", "r_fz")))[T > 8]) < 0.3


@pytest.mark.parametrize("count", [1, 2, 3, 6, 12])
def test_any_number_of_cells(count):
    angles = 2 * np.pi * np.arange(count) / count
    x, y = 0.12 * np.cos(angles), 0.075 * np.sin(angles)
    spread = np.linalg.pinv([np.ones(count), y, -x]).T if count > 2 else np.eye(3)[:, :1] / count
    rng = np.random.default_rng(0)
    true = np.hstack([stack(TRUTH, AXES[i : i + 3]) @ spread + np.zeros(count) for i in (0, 3)])
    read = true + rng.normal(0, 1, true.shape)
    read[T >= 5, 0] = 40.0
    stream = [
        sample._replace(left_cells=row[:count], right_cells=row[count:])
        for sample, row in zip(samples(LOG), read, strict=True)
    ]
    params = BipedParams(cell_x=tuple(x), cell_y=tuple(y), moment_noise=0.05)
    outcome = run(params, stream)
    assert outcome.flagged == {"l_c1"}
    assert percent((outcome.recovered - true)[T > 6, 0]) < 4
    paper = run(dataclasses.replace(params, method="paper"), stream[:300])
    assert paper.virtual.sum(axis=1) == pytest.approx(WEIGHT, rel=0.1)


@pytest.mark.parametrize("lacking", [("qx", "qy", "qz", "qw"), ("com_",)])
def test_the_attitude_and_the_com_are_optional(lacking):
    outcome = run(DEFAULTS, samples(without(paper_faults(LOG), *lacking)))
    assert outcome.faults[-1].tolist() == [0] * 4 + [3, 1, 2, 1]
    assert not outcome.faults[:, :4].any()


@pytest.mark.parametrize(("kind", "size"), [("frozen", 90), ("dropout", 0), ("saturation", 220)])
def test_without_kinematics_a_sensors_own_evidence_still_counts(kind, size):
    outcome = run(DEFAULTS, samples(broken(no_kinematics(LOG), "l_fl", kind, size)))
    assert outcome.flagged == {"l_fl"}
    assert outcome.faults[-1, 0] == Fault[kind.upper()]
    assert percent((outcome.recovered[:, 0] - TRUTH["l_fl"])[T > 8]) < 2


@pytest.mark.parametrize("scale", [0.05, 10.0])
def test_the_defaults_scale_with_mass(scale):
    log = paper_faults(LOG | {cell: LOG[cell] * scale for cell in CELLS}, scale)
    outcome = run(BipedParams(mass=114 * scale), samples(log))
    assert np.array_equal(outcome.faults, run(DEFAULTS, samples(paper_faults(LOG))).faults)
