import numpy as np
import pytest

from biped.helpers import (
    CELLS,
    broken,
    calibrated,
    load,
    percent,
    run,
    samples,
    stack,
)
from kinestate_biped import BipedEstimator, BipedParams, Contact, Fault
from kinestate_biped.calibrate import examine
from kinestate_biped.simulation import paper_faults


@pytest.mark.parametrize(
    ("name", "sensors"),
    [
        ("icub_walk_a", 6),
        ("icub_walk_short", 6),
        ("icub_walk_fz", 2),
        ("icub_sway_fz", 2),
        ("nao_a", 6),
    ],
)
def test_measured_logs_replay_as_they_are_with_no_flag(reference_data, name, sensors):
    log, _, robot, _ = load(reference_data, name)
    outcome = run(BipedParams(**robot), samples(log))
    assert outcome.recovered.shape == (len(log["t"]), sensors)
    assert not outcome.flagged
    found, _ = examine(BipedParams(**robot), samples(log))
    assert not run(BipedParams(**robot | found), samples(log)).flagged


@pytest.mark.parametrize(
    ("name", "healthy", "virtual"),
    [
        ("sim_slow", "sim_turn_stop", 4),
        ("icub_walk_a", "icub_walk_a", 10),
    ],
)
def test_the_papers_faults_after_calibration(reference_data, name, healthy, virtual):
    log, truth, robot, _ = load(reference_data, name, as_cells=True)
    params, t = calibrated(load(reference_data, healthy, as_cells=True).log, **robot), log["t"]
    clean = run(params, samples(log))
    assert not clean.flagged
    assert np.array_equal(clean.recovered, stack(log, CELLS))
    assert percent(clean.virtual - truth, params.weight) < virtual

    outcome = run(params, samples(paper_faults(log, robot["mass"] / 114)))
    assert outcome.flagged == set(CELLS[4:])
    for cell, delay, error in ((4, 0.6, 3), (5, 2.5, 0.5), (6, 4, 0.5), (7, 2.5, 0.5)):
        assert t[outcome.faults[:, cell] > 0][0] < 5 + delay
        assert percent((outcome.recovered - truth)[t > 10, cell], params.weight) < error


@pytest.mark.parametrize(
    ("name", "contact"),
    [
        ("healthy_steps", Contact.UNEVEN),
        ("healthy_hoist", Contact.HOISTED),
        ("healthy_fall_cells", Contact.FALLEN),
        ("healthy_wall", Contact.LEANING),
        ("lowered", Contact.HOISTED),
    ],
)
@pytest.mark.parametrize("mass_is_set", [True, False])
def test_off_level_ground_no_reading_changes(reference_data, name, contact, mass_is_set):
    log, _, robot, _ = load(reference_data, name)
    estimator = BipedEstimator(BipedParams(**robot | ({} if mass_is_set else {"mass": 114.0})))
    estimates = list(map(estimator.update, samples(log)))
    assert not any(event.sensor for estimate in estimates for event in estimate.events)
    assert estimates[-1].mass == pytest.approx(robot["mass"], rel=0.02)
    assert not mass_is_set or contact in {estimate.contact for estimate in estimates[::50]}


@pytest.mark.parametrize("cell", CELLS[::3])
def test_a_gain_on_icub_is_isolated_within_its_first_walk(reference_data, cell):
    log, _, robot, _ = load(reference_data, "icub_walk_a", as_cells=True)
    outcome = run(BipedParams(**robot), samples(broken(log, cell, "gain", 0.7)))
    assert outcome.flagged == {cell}
    assert (outcome.faults[log["t"] > 13.5, CELLS.index(cell)] == Fault.GAIN).all()


def test_feet_that_stand_twisted_against_each_other_are_not_frozen(reference_data):
    log, _, robot, _ = load(reference_data, "icub_walk_a")
    slower = {name: column[::2] for name, column in log.items()}
    assert not run(BipedParams(**robot), samples(slower)).flagged


def test_a_coarse_sensor_that_rests_on_one_value_has_no_ceiling(reference_data):
    log, _, robot, _ = load(reference_data, "icub_walk_short", as_cells=True)
    coarse = log | {cell: np.round(log[cell] / 1.16) * 1.16 for cell in CELLS}
    assert not run(BipedParams(**robot), samples(coarse)).flagged


@pytest.mark.parametrize(("kind", "size"), [("offset", 29), ("offset", -29), ("gain", 0.7)])
def test_where_no_foot_lifts_the_inconsistency_is_reported(reference_data, kind, size):
    log, _, robot, _ = load(reference_data, "icub_sway_fz")
    first = run(BipedParams(**robot), samples(broken(log, "r_fz", kind, size))).events[0]
    assert first.kind == Fault.INCONSISTENT
    assert 5 < first.stamp / 1e9 < 5.5
