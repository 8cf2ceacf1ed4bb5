"""Whatever comes in, the estimator gives a sound estimate or a named refusal."""

import math
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinestate_core import BadSampleError, ParameterError
from kinestate_spacecraft import SpacecraftParams, SpacecraftSample
from spacecraft.helpers import CUBESAT, PAPER, SHORT, assert_sound, build, run, samples_of, vary

pytestmark = pytest.mark.filterwarnings("error")
methods = pytest.mark.parametrize("method", ["robust", "paper"])

numbers = st.one_of(st.floats(-1, 1), st.floats(-50, 50), st.floats(-1e7, 1e7), st.floats())
vectors = st.none() | st.tuples(numbers, numbers, numbers)
quaternions = st.none() | st.tuples(*[st.floats(-1, 1)] * 3, numbers)
steps = st.sampled_from([-(10**9), 0, 1, 10**6, 2 * 10**8, 10**10, 10**18])
bursts = st.tuples(steps, quaternions, vectors, vectors, vectors, st.integers(1, 6))


def fed(mission, samples, method):
    estimator = build(mission, method=method)
    return estimator, [estimator.update(each) for each in samples]


@methods
@given(st.lists(bursts, max_size=10), st.sampled_from([0, 30]))
def test_any_samples_give_sound_estimates_or_a_refusal(method, bursts, healthy):
    estimator, stamp = build(method=method), 0
    for sample in samples_of(SHORT)[:healthy]:
        stamp = estimator.update(sample).stamp
    for step, *readings, repeats in bursts:
        for _ in range(repeats):
            before = estimator.latest
            try:
                estimate = estimator.update(SpacecraftSample(stamp + step, *readings))
            except BadSampleError:
                assert estimator.latest is before
                continue
            assert before is None or estimate.stamp > before.stamp
            assert_sound(estimate)
            stamp = estimate.stamp
    estimator.gyro_fault()
    if estimator.finish():
        assert_sound(estimator.latest)
    failures = 0
    for sample in samples_of(SHORT)[1:16]:
        try:
            assert_sound(estimator.update(sample._replace(stamp=stamp + sample.stamp)))
        except BadSampleError:
            failures += 1
    assert failures <= 10  # after so many periods there is a gap, which ends a wild torque


@methods
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gyro": (math.nan, 0.0, 0.0)}, "not_finite"),
        ({"gyro": (1e4, 0.0, 0.0)}, "out_of_range"),
        ({"torque": (0.0, math.inf, 0.0)}, "not_finite"),
        ({"wheel_momentum": (0.0, 0.0)}, "malformed"),
        ({"quat_xyzw": (0.0, 0.0, 0.0, 0.0)}, "bad_quaternion"),
        ({"stamp": 0}, "late"),
    ],
)
def test_a_refused_sample_leaves_no_trace(method, change, cause):
    samples = samples_of(SHORT)[:40]
    estimator, _ = fed(SHORT, samples[:20], method)
    with pytest.raises(BadSampleError) as refusal:
        estimator.update(samples[20]._replace(**change))
    assert refusal.value.cause == cause
    assert [estimator.update(each) for each in samples[20:]] == fed(SHORT, samples, method)[1][20:]


def test_a_step_that_fails_is_rolled_back():
    samples = samples_of(SHORT)[:30]
    samples[19] = samples[19]._replace(torque=(1e7, 1e7, 0.0))
    estimator, estimates = run(SHORT, samples[:20], method="paper")
    with pytest.raises(BadSampleError, match="rolled back"):
        estimator.update(samples[20])
    estimator.interrupt()
    assert estimator.update(samples[21]).inertia == estimates[-1].inertia


@methods
def test_reset_gives_the_same_numbers_again(method):
    samples = samples_of(CUBESAT)[:200]
    estimator, estimates = fed(CUBESAT, samples, method)
    estimator.reset()
    assert [estimator.update(each) for each in samples] == estimates


def test_retuning_keeps_what_was_learned():
    samples = samples_of(PAPER)
    estimator, estimates = run(PAPER, samples[:1500])
    estimator.retune(vary(estimator.params, attitude_noise=4e-3, rate_noise=2e-3))
    assert all(estimator.update(samples[1500]).observable)
    after = estimator.finish()
    assert after.inertia == pytest.approx(estimates[-1].inertia, abs=0.01)
    assert np.divide(after.inertia_sigma, estimates[-1].inertia_sigma) == pytest.approx(2, rel=0.2)


def test_a_copy_taken_in_the_middle_of_any_fit_goes_on_alike():
    samples = samples_of(CUBESAT)[:420]
    estimator, expected = build(CUBESAT), fed(CUBESAT, samples, "robust")[1]
    for index, sample in enumerate(samples):
        if index % 37 == 0:
            estimator = pickle.loads(pickle.dumps(estimator))
        assert estimator.update(sample) == expected[index]


def test_memory_is_bounded():
    estimator, sizes = build(), []
    for index in range(18_000):
        estimator.update(SpacecraftSample(10**18 + index * 10**7, None, (0.0,) * 3, (0.0,) * 3))
        if index in (5711, 17_999):
            sizes.append(len(pickle.dumps(estimator)))
    assert sizes[1] < 2.2 * sizes[0]  # a fit under way holds a copy of the window


def test_nothing_compiles_after_construction():
    def signatures():
        modules = [m for name, m in sys.modules.items() if name.startswith("kinestate_spacecraft.")]
        values = (value for module in modules for value in vars(module).values())
        return {value: list(value.signatures) for value in values if hasattr(value, "signatures")}

    estimator = build(CUBESAT, initial_inertia=(), rate_noise=1e-5)
    build(method="paper")
    before = signatures()
    assert before
    assert all(len(each) == 1 for each in before.values())
    for sample in samples_of(CUBESAT)[:400]:
        estimator.update(sample._replace(torque=np.zeros(3, np.float32)))
    estimator.gyro_fault()
    run(SHORT, samples_of(SHORT)[:70], method="paper")
    assert signatures() == before


@pytest.mark.parametrize(
    "params",
    [
        {"initial_inertia": (1, 1, 3, 0, 0, 0)},
        {"initial_inertia": (0,) * 6},
        {"initial_inertia": (1, 1, 1, 2, 0, 0)},
        {"initial_attitude": (0, 0, 0, 0)},
        {"rate_noise": 0},
    ],
)
def test_impossible_parameters_are_named(params):
    with pytest.raises(ParameterError, match=next(iter(params))):
        SpacecraftParams(**params)
