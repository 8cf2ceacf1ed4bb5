"""Healthy robots, whatever carries them: the state is known, and no reading changes."""

import numpy as np
import pytest

from biped.helpers import CELLS, DEFAULTS, broken, run, samples, walk, wrenches_only
from kinestate_biped import BipedEstimator, BipedParams, BipedSample, Contact, Fault

EVENTS = {
    Contact.HOISTED: {"hoist": (7.0, 13.0)},
    Contact.FALLEN: {"fall": (7.0, 13.0)},
    Contact.LEANING: {"wall": (7.0, 13.0)},
    Contact.UNEVEN: {"steps": 0.03, "lift": 0.08},
}
LOG = walk()[0]
T = LOG["t"]


def untouched(log, **params):
    estimates = list(map(BipedEstimator(BipedParams(**params)).update, samples(log)))
    assert not any(event.sensor for estimate in estimates for event in estimate.events)
    assert all(estimate.recovered.tolist() == estimate.measured for estimate in estimates)
    return estimates


@pytest.mark.parametrize("feet", [{"foot": "wrench"}, {"foot": "cells"}, {"dead_band": 0.02}])
@pytest.mark.parametrize("contact", EVENTS)
def test_the_state_is_recognised_and_nothing_is_blamed_or_learned(contact, feet):
    fsr = {"dead_band": 15.0, "resolution": 2.0} if "dead_band" in feet else {}
    estimates = untouched(walk(**EVENTS[contact], **fsr)[0], **feet)
    assert {estimate.contact for estimate in estimates[1000:1200]} == {contact}
    assert estimates[1200].mass == pytest.approx(114, rel=0.015)
    assert estimates[-1].contact in (Contact.ON_FEET, Contact.UNEVEN)
    assert not estimates[-1].inconsistent


@pytest.mark.parametrize("biases", [(-20, -20), (25, -10), (25, 8)])
def test_a_robot_of_unknown_mass_may_start_by_stepping_in_the_air(biases):
    log = wrenches_only(walk(hoist=(-2.0, 9.0))[0])
    log |= {name: log[name] + bias for name, bias in zip(("l_fz", "r_fz"), biases, strict=True)}
    assert untouched(log)[-1].mass == pytest.approx(114 + sum(biases) / 9.81, rel=0.01)


def test_a_rope_that_takes_part_of_the_weight_is_no_fault():
    borne = 1 - 0.3 * np.clip(T - 7, 0, 1)
    estimates = untouched(LOG | {cell: LOG[cell] * borne for cell in CELLS})
    assert estimates[-1].mass == pytest.approx(0.7 * 114, rel=0.01)


def test_a_stalled_logger_is_skipped():
    rows = np.maximum.accumulate(np.where(T % 4 > 3.2, 0, np.arange(len(T))))
    estimates = untouched({name: column[rows] for name, column in LOG.items()} | {"t": T})
    assert [estimates[i].contact for i in (790, 810)] == [Contact.STALLED, Contact.ON_FEET]


def test_a_slow_driver_that_repeats_each_reading_is_not_frozen_or_saturated():
    untouched(LOG | {cell: np.repeat(LOG[cell][::8], 8) for cell in CELLS})


def test_noise_on_any_resolution_is_no_ceiling():
    steps = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 2.0, 8.0])
    noise = np.random.default_rng(0).normal(0, 2, (40_000, 9))
    cells = (np.round((140 + noise[:, :8]) / steps) * steps).tolist()
    stream = [
        BipedSample(i * 10**7, row[:4], row[4:], accel=(0.0, 0.0, 9.8 + 0.01 * shake))
        for i, (row, shake) in enumerate(zip(cells, noise[:, 8].tolist(), strict=True))
    ]
    assert run(DEFAULTS, stream).events == []


def test_a_loaded_foot_on_a_stair_is_not_taken_to_be_in_the_air():
    log = walk(duration=10.0, stops=((0.0, 99.0),))[0]
    untouched(log | {"l_z": log["l_z"] + 0.1 + 0.01 * np.sin(3 * log["t"])})


def test_a_foot_that_scuffs_the_ground_has_no_offset():
    shifted = (
        90 * ((T > 6.8) & (T < 7.5) | (T > 7.8) & (T < 8.5)) * np.sign(LOG["l_z"] - LOG["r_z"])
    )
    untouched(LOG | {"l_fl": LOG["l_fl"] + shifted, "r_fl": LOG["r_fl"] - shifted})


def test_on_a_hoist_a_sensors_own_evidence_counts_and_no_force_is_invented():
    log = broken(walk(hoist=(7.0, 30.0))[0], "l_fl", "frozen", 40.0, onset=10.0)
    outcome = run(DEFAULTS, samples(broken(log, "r_rr", "dropout", onset=10.0)))
    assert outcome.faults[-1].tolist() == [Fault.FROZEN, *[0] * 6, Fault.DROPOUT]
    assert not outcome.recovered[T > 10.5][:, [0, 7]].any()
