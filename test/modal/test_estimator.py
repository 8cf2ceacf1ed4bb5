"""The estimator's own safety, for both methods."""

import dataclasses
import importlib
import pkgutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher

import kinestate_modal
from kinestate_core import BadSampleError, InputError, ParameterError
from kinestate_core.stamps import SECOND
from kinestate_core.transforms import Pose
from kinestate_modal import ModalEstimator, ModalModel, ModalParams, ModalSample
from kinestate_modal.simulation import pendulum_scene, simulate
from modal.runs import estimator_for, lasting, samples

both_methods = pytest.mark.parametrize("method", ["robust", "paper"])
RECORDING = simulate(lasting(pendulum_scene(), 8.0))
SAMPLES = list(samples(RECORDING))


def with_scan(sample, **changes):
    return sample._replace(scans=[sample.scans[0]._replace(**changes)])


def numbers(estimate):
    shapes = (estimate.shape, estimate.predicted, estimate.coarse or ())
    parts = [
        estimate.rates,
        *estimate.modes,
        estimate.condition or 0.0,
        *(x for s in shapes for x in s),
    ]
    return np.concatenate(
        [np.ravel(part) for part in (*parts, *(x for v in estimate.views for x in v))]
    )


def finish(estimator, sequence):
    return [estimator.update(sample) for sample in sequence][-1]


@both_methods
def test_a_bad_sample_is_refused_and_changes_nothing(method):
    estimator, good = estimator_for(RECORDING, method=method), SAMPLES[30]
    finish(estimator, SAMPLES[:30])
    for cause, bad in (
        ("duplicate", SAMPLES[29]),
        ("late", SAMPLES[3]),
        ("not_finite", with_scan(good, pose=Pose((np.nan, 0, 0)))),
        ("out_of_range", with_scan(good, pose=Pose((1e30, 0, 0)))),
        ("bad_quaternion", with_scan(good, pose=Pose(quat_xyzw=(0, 0, 0, 0)))),
        ("malformed", with_scan(good, points=np.zeros((5, 2)))),
        ("malformed", with_scan(good, sensor=1)),
        ("malformed", with_scan(good, times=np.zeros(5))),
        ("out_of_range", with_scan(good, times=np.full(900, 1.8e9))),
        ("malformed", good._replace(scans=good.scans * 2)),
        ("malformed", good._replace(force=[1.0])),
        ("not_finite", good._replace(force=[np.inf] * 4)),
        ("out_of_range", good._replace(force=[1e300] * 4)),
    ):
        with pytest.raises(BadSampleError) as refusal:
            estimator.update(bad)
        assert refusal.value.cause == cause
    clean = finish(estimator_for(RECORDING, method=method), SAMPLES[:50])
    assert np.array_equal(numbers(finish(estimator, SAMPLES[30:50])), numbers(clean))


@both_methods
def test_reset_starts_afresh_and_estimates_are_their_own(method):
    estimator = estimator_for(RECORDING, method=method)
    first = [numbers(estimator.update(sample)) for sample in SAMPLES[:40]]
    estimator.reset()
    for sample, expected in zip(SAMPLES, first, strict=False):
        estimate = estimator.update(sample)
        assert np.array_equal(numbers(estimate), expected)
        for array in (*estimate.shape, *estimate.predicted, estimate.rates, *estimate.modes):
            array[...] = 3


@both_methods
@pytest.mark.parametrize("announced", [True, False])
def test_a_gap_keeps_the_frequencies_and_finds_the_motion_again(method, announced):
    estimator = estimator_for(RECORDING, method=method)
    before = finish(estimator, SAMPLES[:100])
    if announced:
        estimator.interrupt()
    jump = 10 * SECOND if announced else 10**9 * SECOND
    later = [estimator.update(s._replace(stamp=s.stamp + jump)) for s in SAMPLES[40:70]]
    assert later[0].modes.omega[:2] == pytest.approx(before.modes.omega[:2], rel=1e-6)
    assert all(estimate.modes.identified[:2].all() for estimate in later)
    assert later[7].shape.coefficients[:2] == pytest.approx(
        RECORDING.truth.coefficients[47, :2], abs=0.05
    )


@both_methods
def test_stamps_since_1970_give_the_same_numbers(method):
    late = [sample._replace(stamp=sample.stamp + 1_800_000_000 * SECOND) for sample in SAMPLES[:30]]
    found = (finish(estimator_for(RECORDING, method=method), s) for s in (late, SAMPLES[:30]))
    assert np.array_equal(*map(numbers, found))


@both_methods
def test_a_sample_without_scans_is_a_prediction(method):
    estimator = estimator_for(RECORDING, method=method)
    last = finish(estimator, SAMPLES[:60])
    ahead = estimator.update(ModalSample(last.stamp + SECOND // 2, []))
    assert ahead.shape.coefficients == pytest.approx(last.predicted.coefficients)
    assert ahead.shape.covariance == pytest.approx(last.predicted.covariance)
    far = estimator.predict(1e12)
    assert not far.coefficients.any()
    assert (far.sigma > 1).all()
    with pytest.raises(ParameterError, match="look ahead"):
        estimator.predict(-1.0)


def test_retuning_takes_effect_at_once():
    estimator = estimator_for(RECORDING)
    finish(estimator, SAMPLES[:30])
    estimator.retune(dataclasses.replace(estimator.params, prediction_horizon=0.0, gate=2.5))
    estimates = [estimator.update(sample) for sample in SAMPLES[30:50]]
    assert np.array_equal(estimates[0].predicted.coefficients, estimates[0].shape.coefficients)
    assert 0.005 < np.mean([1 - e.views[0].used / e.views[0].hits for e in estimates]) < 0.03


def test_too_many_modes_are_refused():
    model = RECORDING.prior
    shapes = np.repeat(model.modes[:1], 101, axis=0)
    with pytest.raises(InputError, match="mode_count"):
        ModalEstimator(
            ModalParams(),
            ModalModel(model.vertices, model.faces, shapes, np.ones(101), np.zeros(101)),
        )


@both_methods
def test_nothing_compiles_after_construction(method):
    names = [m.name for m in pkgutil.walk_packages(kinestate_modal.__path__, "kinestate_modal.")]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    kernels = [value for value in values if isinstance(value, Dispatcher)]
    estimator = estimator_for(RECORDING, method=method)
    before = [len(kernel.signatures) for kernel in kernels]
    layouts = (
        lambda p: p,
        lambda p: np.asfortranarray(p, float),
        lambda p: np.tile(p, 2)[:, :3],
        lambda p: p[:0],
        lambda p: p[450:451],
        lambda p: np.nan_to_num(p).astype(int),
    )
    for index, sample in enumerate(SAMPLES):
        estimator.update(with_scan(sample, points=layouts[index % 6](sample.scans[0].points)))
    assert sum(before) > 3
    assert [len(kernel.signatures) for kernel in kernels] == before


WILD = st.floats() | st.sampled_from([0.0, 1e-30, 1e-3, 0.7, 0.98, 1.05, -1.0, 1e3, 1e11])
FAULTS = st.tuples(
    st.sampled_from([0, -5, 1, 1000, SECOND, 60 * SECOND, 10**18]) | st.just(SECOND // 15),
    st.sampled_from(["none", "scale", "point", "few", "position", "force", "gap"]),
    WILD,
)


@both_methods
@settings(max_examples=40)
@given(st.integers(0, 25), st.lists(FAULTS, max_size=25))
def test_any_sequence_gives_finite_estimates_or_a_refusal(method, lead, faults):
    estimator, stamp = estimator_for(RECORDING, method=method), 0
    quiet = [(SECOND // 15, "none", 0.0)]
    for sample, (step, fault, value) in zip(
        SAMPLES, quiet * lead + faults + quiet * 5, strict=False
    ):
        (scan,) = sample.scans
        points, pose = scan.points.astype(float), scan.pose
        with np.errstate(all="ignore"):
            points *= value if fault == "scale" else 1.0
        points[::7] = value if fault == "point" else points[::7]
        pose = Pose((value, *pose.position[1:]), pose.quat_xyzw) if fault == "position" else pose
        sample = with_scan(sample, points=points[463:467] if fault == "few" else points, pose=pose)
        if fault == "gap":
            estimator.interrupt()
        try:
            estimate = estimator.update(
                ModalSample(stamp + step, sample.scans, [value] * 4 if fault == "force" else None)
            )
        except BadSampleError:
            estimate = None
        else:
            stamp += step
            assert np.isfinite(numbers(estimate)).all()
    assert estimate is not None
