import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gait.helpers import TICK, UP, ZERO, arrays, batch, level_walk, rms_degrees, rows, samples
from kinestate_core import BadSampleError, InputError
from kinestate_core.failures import PATIENCE
from kinestate_gait import GaitEstimator, GaitParams, GaitSample, Phase, Terrain
from kinestate_gait import estimator as compiled

both_methods = pytest.mark.parametrize("method", ["robust", "paper"])
WALK = level_walk()
SAMPLES = samples(WALK.recording)


def numbers(value):
    if isinstance(value, tuple):
        return [number for item in value for number in numbers(item)]
    return [value] if isinstance(value, float) else []


@both_methods
def test_a_batch_gives_the_same_numbers_as_update_even_in_parts(method):
    streaming, batching = (GaitEstimator(GaitParams(method=method)) for _ in range(2))
    estimates = list(map(streaming.update, SAMPLES))
    halves = (WALK.recording["t"] < 7, WALK.recording["t"] >= 7)
    parts = [batching.update_batch(*arrays(rows(WALK.recording, half))) for half in halves]
    expected = {
        "stamp": [e.stamp for e in estimates],
        "rpy": [(e.roll, e.pitch, e.yaw) for e in estimates],
        "quat_xyzw": [e.quat_xyzw for e in estimates],
        "pitch_sigma": [e.pitch_sigma for e in estimates],
        "gyro_bias": [e.gyro_bias or (None,) * 3 for e in estimates],
        "position": [e.position or (None,) * 3 for e in estimates],
        "slope": [e.slope for e in estimates],
        "cycle": [e.cycle for e in estimates],
        "cadence": [e.cadence for e in estimates],
        "speed": [e.speed for e in estimates],
        "terrain": [list(Terrain).index(e.terrain) for e in estimates],
        "phase": [list(Phase).index(e.phase) for e in estimates],
    }
    for name, values in expected.items():
        found = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(found, np.array(values, float), name)
    assert parts[0].strides + parts[1].strides == [e.stride for e in estimates if e.stride]


def test_a_batch_counts_what_it_leaves_out():
    log = {name: column.copy() for name, column in WALK.recording.items()}
    log["gx"][10], log["t"][20], log["toe"][30], log["heel"][40] = np.nan, 0.0, 1e9, np.nan
    result = batch(log)
    assert result.dropped == {"not_finite": 1, "late": 1, "out_of_range": 1}
    assert len(result.stamp) == len(result.rpy) == len(log["t"]) - 3


def test_a_batch_may_be_empty_or_read_only_but_must_have_the_right_shape():
    estimator, imu = GaitEstimator(), np.broadcast_to(UP, (2, 3)).copy()
    assert len(estimator.update_batch([], imu[:0], imu[:0]).rpy) == 0
    imu.flags.writeable = False
    assert len(estimator.update_batch([1, 2], imu, imu).rpy) == 2
    with pytest.raises(InputError, match="integer nanoseconds"):
        estimator.update_batch([0.0, 0.01], imu, imu)
    with pytest.raises(InputError, match=r"accel must have shape \(2, 3\)"):
        estimator.update_batch([3, 4], imu, imu.T)


@both_methods
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gyro": (math.nan, 0, 0)}, "not_finite"),
        ({"accel": (0, math.inf, 0)}, "not_finite"),
        ({"heel": math.nan}, "not_finite"),
        ({"heel": None, "toe": math.inf}, "not_finite"),
        ({"gyro": (0, 1e300, 0)}, "out_of_range"),
        ({"toe": -1e9}, "out_of_range"),
        ({"stamp": 2**62}, "out_of_range"),
        ({"stamp": SAMPLES[299].stamp}, "duplicate"),
        ({"stamp": 0}, "late"),
        ({"stamp": 10**30}, "malformed"),
        ({"stamp": math.nan}, "malformed"),
        ({"accel": (1.0, 2.0)}, "malformed"),
        ({"gyro": (None, 0, 0)}, "malformed"),
    ],
)
def test_a_bad_sample_is_refused_and_changes_nothing(method, change, cause):
    clean, troubled = (GaitEstimator(GaitParams(method=method)) for _ in range(2))
    for sample in SAMPLES[:300]:
        clean.update(sample), troubled.update(sample)
    with pytest.raises(BadSampleError) as error:
        troubled.update(SAMPLES[300]._replace(**change))
    assert error.value.cause == cause
    assert [troubled.update(s) for s in SAMPLES[300:400]] == list(
        map(clean.update, SAMPLES[300:400])
    )


@pytest.mark.parametrize("field", ["velocity", "bias", "covariance", "quat", "position"])
def test_a_ruined_filter_is_started_afresh(field):
    estimator = GaitEstimator()
    for sample in SAMPLES[:300]:
        estimator.update(sample)
    estimator._memory.array[0]["navigation"]["filter"][field] = np.nan
    result = estimator.update_batch(*arrays(rows(WALK.recording, slice(300, None))))
    assert (result.dropped, estimator.restarts) == ({"numerical": PATIENCE}, 1)
    assert rms_degrees(result.rpy[-500:, 1] - WALK.truth["pitch"][-500:]) < 0.5


@both_methods
@pytest.mark.parametrize("jump", [0.0, 1e8])
def test_nothing_is_integrated_across_a_gap(method, jump):
    t = WALK.recording["t"]
    keep = (t < 6.1) | (t > 6.9)
    log = rows(WALK.recording | {"t": t + jump * (t > 6.5)}, keep)
    result = batch(log, method=method, mid_stance_only=True)
    error = result.rpy[:, 1] - WALK.truth["pitch"][keep]
    assert rms_degrees(error[t[keep] > 9]) < 1.5
    if method == "robust":
        assert np.abs(np.diff(result.position, axis=0)).max() < 1
        assert all(abs(s.length - 1.35) < 0.05 for s in result.strides if s.length)


def test_an_interruption_keeps_the_bias_and_admits_the_lost_tilt():
    estimator = GaitEstimator()
    before = [estimator.update(sample) for sample in SAMPLES[:500]][-1]
    estimator.interrupt()
    after = estimator.update(SAMPLES[500])
    assert (after.gyro_bias, after.position) == (before.gyro_bias, before.position)
    assert after.pitch_sigma > 20 * before.pitch_sigma


def test_free_fall_follows_the_gyro_and_ends():
    estimator = GaitEstimator(GaitParams(gyro_bias_sigma=0))
    readings = [(ZERO, UP)] * 100 + [((0.0, 0.1, 0.0), ZERO)] * 300
    falling = [estimator.update(GaitSample(i * TICK, *r)) for i, r in enumerate(readings)][-1]
    assert estimator.health().free_fall
    assert (falling.phase, falling.still) == (Phase.SWING, False)
    assert falling.pitch == pytest.approx(0.3, abs=0.01)
    landed = [estimator.update(GaitSample(i * TICK, ZERO, UP)) for i in range(400, 500)]
    assert not estimator.health().free_fall
    assert landed[-1].phase is Phase.MID_STANCE
    assert abs(landed[-1].pitch) < 0.01
    assert not any(estimate.stride for estimate in landed)


@both_methods
def test_reset_forgets_everything(method):
    estimator = GaitEstimator(GaitParams(method=method))
    first = list(map(estimator.update, SAMPLES))
    estimator.reset()
    assert list(map(estimator.update, SAMPLES)) == first


def test_retuning_keeps_the_state_and_takes_effect():
    estimator = GaitEstimator()
    assert sum(bool(estimator.update(sample).stride) for sample in SAMPLES[:800]) == 5
    estimator.retune(GaitParams(min_stride=2.0))
    later = [estimator.update(sample) for sample in SAMPLES[800:]]
    assert later[0].position[0] > 5
    assert not any(estimate.stride for estimate in later)


def test_no_kind_of_number_compiles_anything_new():
    estimator = GaitEstimator()
    signatures = list(compiled._take_one.signatures)
    estimator.update(GaitSample(1, (0, 0, 0), (0, 0, 10), 1, 2))
    estimator.update(GaitSample(np.int64(2), np.zeros(3, np.float32), np.array(UP)))
    assert compiled._take_one.signatures == signatures
    assert len(signatures) == 1


values = st.one_of(st.floats(-20, 20), st.floats(-1e4, 1e4), st.floats())
triples = st.one_of(st.sampled_from([ZERO, UP]), st.tuples(values, values, values))
pauses = st.one_of(st.just(TICK), st.integers(-TICK, 30 * TICK), st.integers(0, 10**19))
bursts = st.tuples(st.integers(1, 40), pauses, triples, triples, *[st.none() | values] * 2)


@both_methods
@given(st.lists(bursts, max_size=25))
def test_any_samples_give_finite_estimates_in_order_or_a_refusal(method, bursts):
    estimator, latest = GaitEstimator(GaitParams(method=method)), None
    for repeats, pause, *readings in bursts:
        for _ in range(repeats):
            try:
                estimate = estimator.update(GaitSample((latest or 0) + pause, *readings))
            except BadSampleError:
                continue
            assert latest is None or estimate.stamp > latest
            assert all(map(math.isfinite, numbers(estimate)))
            latest = estimate.stamp
    for i in range(1, 400):
        estimate = estimator.update(GaitSample((latest or 0) + i * TICK, ZERO, UP, 300, 300))
    assert estimate.still
    assert abs(estimate.pitch) < 0.05


def test_a_fall_after_a_knock_does_not_keep_the_foot_from_resting():
    readings = [ZERO] * 2 + [(0.0, 0.0, 1400.0)] + [ZERO] * 30 + [UP] * 300
    estimator = GaitEstimator()
    for index, accel in enumerate(readings):
        estimate = estimator.update(GaitSample(index * TICK, ZERO, accel))
    assert estimate.still
