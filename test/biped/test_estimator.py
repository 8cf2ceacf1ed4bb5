import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from biped.helpers import CELLS, run, samples, stack, walk, wrenches_only
from kinestate_biped import BipedEstimator, BipedParams, BipedSample, Fault
from kinestate_biped.common import body
from kinestate_biped.robust.sample.update import update
from kinestate_biped.simulation import paper_faults
from kinestate_core import BadSampleError, ParameterError
from kinestate_core.transforms import Pose

LOG_STREAM = samples(walk()[0])
SOLES = {"left_sole": Pose((0.0, 0.1, -0.7)), "right_sole": Pose((0.0, -0.1, -0.7))}
both_methods = pytest.mark.parametrize("method", ["robust", "paper"])

numbers = st.one_of(st.floats(-2, 2), st.floats(-2000, 2000), st.floats(), st.just(0.0))
tame = st.floats(-1, 1)


def vectors(length, values=numbers):
    return st.none() | st.tuples(*[tame] * length) | st.tuples(*[values] * length)


poses = st.builds(Pose, st.tuples(tame, tame, numbers), st.tuples(tame, tame, tame, tame))
changes = st.fixed_dictionaries(
    {},
    optional={
        "left_cells": vectors(4),
        "right_cells": vectors(4),
        "left_wrench": vectors(6),
        "accel": vectors(3),
        "gyro": vectors(3),
        "quat_xyzw": vectors(4),
        "left_sole": st.none() | poses,
        "com": vectors(3),
        "planned_zmp": vectors(2),
        "joint_wrenches": vectors(6),
        "mass": st.none() | numbers,
    },
)
steps = st.sampled_from([-5, 0, 1, 10**6, 10**7, 4 * 10**8, 10**18])


@both_methods
@given(
    st.sampled_from(["auto", "wrench", "force"]), st.lists(st.tuples(steps, changes), max_size=25)
)
def test_any_sample_gives_finite_output_or_leaves_no_trace(method, foot, sequence):
    estimator, twin = (BipedEstimator(BipedParams(method=method, foot=foot)) for _ in range(2))
    stamp = 0
    for usual, (step, change) in zip(LOG_STREAM[400::7], sequence, strict=False):
        sample = usual._replace(stamp=stamp + step, **change)
        try:
            estimate = estimator.update(sample)
        except BadSampleError:
            continue
        stamp = sample.stamp
        assert np.isfinite(estimate.packed).all()
        assert np.array_equal(estimate.packed, twin.update(sample).packed)
    assert estimator.update(LOG_STREAM[0]._replace(stamp=stamp + 10**7)).stamp > stamp


@both_methods
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"accel": (0.0, math.nan, 9.8)}, "not_finite"),
        ({"com": (1e9, 0.0, 0.0)}, "out_of_range"),
        ({"quat_xyzw": (0.0, 0.0, 0.0, 0.0)}, "bad_quaternion"),
        ({"left_cells": (1.0, 2.0)}, "malformed"),
        ({"gyro": (1.0, 2.0)}, "malformed"),
        ({"stamp": 0}, "duplicate"),
    ],
)
def test_a_bad_sample_names_its_cause(method, change, cause):
    estimator = BipedEstimator(BipedParams(method=method))
    estimator.update(LOG_STREAM[0])
    with pytest.raises(BadSampleError) as error:
        estimator.update(LOG_STREAM[1]._replace(**change))
    assert error.value.cause == cause


@both_methods
def test_without_mend_every_reading_passes_and_is_still_flagged(method):
    log = paper_faults(walk()[0])
    outcome = run(BipedParams(method=method, mend=False), samples(log))
    assert np.array_equal(outcome.recovered, stack(log, CELLS))
    assert np.array_equal(outcome.faults, run(BipedParams(method=method), samples(log)).faults)
    assert outcome.sigma[-1, 6] > 150  # it owns up to the drift that it leaves in


@both_methods
def test_a_models_mass_serves_where_the_parameter_is_not_set(method):
    unshod = BipedSample(0, accel=(0.0, 0.0, 10.0), mass=30.0, **SOLES)
    for params, mass in (({}, 30), ({"mass": 50.0}, 50)):
        estimate = BipedEstimator(BipedParams(method=method, **params)).update(unshod)
        assert estimate.virtual.sum() == pytest.approx(10 * mass)


def faulty_estimator():
    estimator = BipedEstimator()
    for sample in LOG_STREAM[:1000]:
        fl, *others = sample.left_cells
        estimate = estimator.update(
            sample._replace(left_cells=(fl + 15e-9 * sample.stamp, *others))
        )
    assert estimate.faults[0] == Fault.DRIFT
    return estimator, estimate


def test_reset_clears_every_fault():
    estimator, _ = faulty_estimator()
    estimator.reset()
    fresh = BipedEstimator()
    for sample in LOG_STREAM[:300]:
        assert np.array_equal(estimator.update(sample).packed, fresh.update(sample).packed)


@pytest.mark.parametrize("announced", [True, False])
def test_a_gap_keeps_the_faults_and_is_not_integrated(announced):
    estimator, before = faulty_estimator()
    kept = before.packed.copy()
    if announced:
        estimator.interrupt()
    later = before.stamp + (4 * 10**8 if announced else 10**17)
    after = estimator.update(before.sample._replace(stamp=later))
    assert after.faults == before.faults
    assert after.recovered[0] == pytest.approx(before.recovered[0])
    assert np.array_equal(before.packed, kept)


def test_retuning_keeps_the_state_and_takes_effect():
    estimator, before = faulty_estimator()
    estimator.retune(BipedParams(sensor_noise=0.01))
    after = estimator.update(before.sample._replace(stamp=before.stamp + 10**7))
    assert after.faults[0] == Fault.DRIFT
    assert after.sigma[1] == pytest.approx(5 * before.sigma[1])


def test_the_kind_of_foot_follows_what_arrives():
    estimator, wrench = BipedEstimator(), (0.0, 0.0, 500.0, 0.0, 0.0, 0.0)
    arrivals = [
        {"left_wrench": wrench},
        {"left_wrench": (*wrench[:3], 1.0, 2.0, 0.0)},
        {"left_wrench": wrench},
        {"left_cells": (1.0, 2.0, 3.0, 4.0)},
        {"left_wrench": wrench},
    ]
    kinds = [estimator.update(BipedSample(i, **each)).feet.kind for i, each in enumerate(arrivals)]
    assert kinds == ["force", "wrench", "wrench", "cells", "cells"]


@both_methods
def test_nothing_compiles_after_construction(method):
    estimator = BipedEstimator(BipedParams(method=method))
    compiled = (update, body.observe_sample, body.write_estimate)
    before = [list(function.signatures) for function in compiled]
    for sample in samples(wrenches_only(walk()[0]))[:50] + LOG_STREAM[50:400]:
        estimator.update(sample)
    assert [function.signatures for function in compiled] == before


def test_the_zmp_is_the_centre_of_pressure():
    left, right = Pose((0.1, 0.1, -0.7)), Pose((0.0, -0.1, -0.7))
    cells = {"left_cells": (600.0, 0.0, 0.0, 0.0), "right_cells": (0.0, 0.0, 300.0, 300.0)}
    sample = BipedSample(0, left_sole=left, right_sole=right, com=(0.03, 0.01, 0.1), **cells)
    estimate = BipedEstimator().update(sample)
    assert estimate.zmp == pytest.approx(((0.22 - 0.12) / 2, (0.175 - 0.1) / 2, -0.7))
    assert estimate.wrenches[0] == pytest.approx((600, 600 * 0.075, -600 * 0.12))


@pytest.mark.parametrize(
    "params",
    [
        {"cell_x": ()},
        {"cell_y": (0.0,)},
        {"cell_zeros": (0.0,) * 4},
        {"cell_names": ("a", "a", "b", "c")},
        {"cell_names": ("a", "fz", "b", "c")},
    ],
)
def test_parameters_that_do_not_fit_are_named(params):
    with pytest.raises(ParameterError, match=next(iter(params))):
        BipedParams(**params)
