import math
import random

import pytest

from kinestate_runtime import messages
from kinestate_runtime.inputs import Role
from runtime.helpers import EPOCH, Path, ticks


def test_samples_do_not_depend_on_the_order_of_arrival():
    sent = [(t, "main") for t in ticks(0, 2)] + [(t, "held") for t in ticks(0, 2, 0.02)]
    sent += [(t, "event") for t in ticks(0.005, 2, 0.1)]
    outs = []
    for seed in range(5):
        delay = dict(
            zip(
                ("main", "held", "event"),
                random.Random(seed).sample([0, 0.01, 0.03], 3),
                strict=True,
            )
        )
        path = Path(held=Role.HELD, event=Role.EVENT)
        for arrival, t, port in sorted((t + delay[port], t, port) for t, port in sent):
            path.send(t, t, port, arrival)
        path.intake.finish()
        assert path.tally.dropped() == {}
        outs.append(path.out[5:])  # until a topic's second message, its period is unknown
    assert all(out == outs[0] for out in outs)
    assert (0.105, {"main": 0.1, "held": 0.1, "event": 0.105}) in outs[0]
    assert (0.11, {"main": 0.11, "held": 0.1}) in outs[0]


def test_an_absent_sensor_is_left_out_reported_and_taken_back():
    path, said = Path(force=Role.HELD), ""
    for t in ticks(0, 5):
        path.send(t)
        if not 1 <= t < 4:
            path.send(t, 7.0, "force")
        if t == 3.5:
            said = path.warnings()
            assert path.times()[-1] == t  # and it is not waited for
    seen = {t: "force" in sample for t, sample in path.out}
    assert [seen[t] for t in (0.5, 1.05, 1.2, 3.9, 4.1)] == [True, True, False, False, True]
    assert "/force: silent for 2.5 s" in said
    assert path.warnings() == ""


def test_the_next_pacing_input_takes_over_while_the_first_is_gone():
    path = Path(spare=Role.PACE)
    for t in ticks(0, 3):
        if not 1 <= t < 2:
            path.send(t)
        path.send(t + 0.004, port="spare")
    times = path.times()
    assert {0.5, 1.504, 2.5} <= set(times)
    assert not {0.504, 2.504} & set(times)


def test_a_blended_input_is_interpolated_to_the_sample():
    path = Path(pose=Role.BLENDED)
    for t in ticks(0, 1, 0.02):
        path.send(t, t, "pose")
        path.send(t + 0.005)
    assert [sample["pose"] for _, sample in path.out] == pytest.approx(path.times())


def test_an_event_later_than_max_wait_is_counted_with_the_remedy():
    path = Path(tracker=Role.EVENT)
    for t in ticks(0, 2):
        path.send(t)
        if t > 0.3 and round(t * 100) % 10 == 0:
            path.send(t - 0.205, port="tracker", arrival=t)
    assert path.tally.dropped()["late"] > 10
    assert "raise max_wait" in path.warnings()


def test_a_sample_waits_for_its_transform_and_is_dropped_if_none_comes():
    path = Path()
    path.ports.uses_tf = True
    for t in ticks(0, 1, 0.1):
        path.send(t)
        if t < 0.5:
            pose = ((t, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
            transform = messages.tf_message(EPOCH + round(t * 1e9), "world", "sensor", *pose)
            path.intake.transforms.push(transform, static=False)
            path.intake.release(round((t + 0.01) * 1e9))
    path.intake.finish()
    assert [sample["tf"] for _, sample in path.out] == ticks(0, 0.5, 0.1)
    assert path.tally.dropped() == {"no_transform": 5}


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (math.nan, "not_finite"),
        (math.inf, "not_finite"),
        (1e30, "out_of_range"),
        (-1, "numerical"),
        (-2, "numerical"),
    ],
)
def test_a_bad_value_or_a_failed_step_is_counted_and_the_run_goes_on(value, cause):
    path = Path()
    for t in ticks(0, 0.1):
        path.send(t, value if t == 0.05 else 0.0)
    assert len(path.out) == 9
    assert path.tally.dropped() == {cause: 1}
    assert path.events == []


def test_an_estimator_that_keeps_failing_is_reset():
    path = Path()
    for t in ticks(0, 0.6):
        path.send(t, -1.0)
    assert path.events == ["reset"]


def test_queues_stay_bounded_while_nothing_makes_samples():
    path = Path(held=Role.HELD)
    for t in ticks(0, 60):
        path.send(t, port="held")
    assert len(path.streams["held"].queue) == 4000


def test_a_topic_that_runs_ahead_in_fast_playback_is_not_taken_for_another_clock():
    path = Path(other=Role.EVENT)
    for index, burst in enumerate((ticks(0, 3), ticks(3, 6), ticks(6, 9))):
        for port in ("other", "main"):
            for t in burst:
                path.send(t, t, port, arrival=index * 0.001)
    path.intake.finish()
    assert path.out == [(t, {"main": t, "other": t}) for t in ticks(0, 9)]
