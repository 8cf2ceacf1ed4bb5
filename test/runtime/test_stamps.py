import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinestate_runtime.inputs import Role
from kinestate_runtime.settings import StreamSettings
from runtime.helpers import EPOCH, Path, ticks

YEAR = 365 * 86400


def test_stamps_since_1970_keep_their_nanoseconds():
    path = Path()
    path.send_all(ticks(0, 0.03))
    assert path.stamps == [EPOCH, EPOCH + 10_000_000, EPOCH + 20_000_000]


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (0.95, "late"),
        (0.1, "late"),
        (-YEAR, "late"),
        (0.99, "duplicate"),
        (1.3, "future"),
        (YEAR, "future"),
    ],
)
def test_one_odd_stamp_is_dropped_without_a_reset(odd, cause):
    path = Path()
    path.send_all([*ticks(0, 1), odd, *ticks(1, 2)])
    assert path.times() == ticks(0, 2)
    assert path.tally.dropped() == {cause: 1}
    assert path.events == []


def test_a_wild_last_stamp_is_dropped():
    path = Path()
    path.send_all([*ticks(0, 1), YEAR])
    assert path.times() == ticks(0, 1)
    assert path.tally.dropped() == {"future": 1}


@pytest.mark.parametrize("wild", [100.0, YEAR])
@pytest.mark.parametrize("place", [0, 1])
def test_a_wild_stamp_at_the_start_costs_no_later_sample(wild, place):
    path, times = Path(), ticks(0, 1)
    path.send_all([*times[:place], wild, *times[place:]])
    assert path.times()[-99:] == times[1:]


def test_a_loop_resets_once_and_loses_nothing():
    path = Path()
    path.send_all(ticks(0, 2) * 2)
    assert path.times() == ticks(0, 2) * 2
    assert path.events == ["reset"]
    assert "time went back" in path.warnings()


@pytest.mark.parametrize("role", [Role.HELD, Role.EVENT, Role.PACE, Role.BLENDED])
@pytest.mark.parametrize("order", [("main", "other"), ("other", "main")])
def test_a_loop_of_two_topics_resets_once(role, order):
    path = Path(other=role)
    for index, t in enumerate(ticks(0, 2) * 3):
        for port in order:
            path.send(t, t, port, arrival=index * 0.01)
    path.intake.finish()
    assert path.events == ["reset", "reset"]
    assert path.out == [(t, {"main": t, "other": t}) for t in ticks(0, 2) * 3]


@pytest.mark.parametrize("jump", [3.0, YEAR])
def test_a_jump_ahead_is_a_gap_and_loses_nothing(jump):
    path, times = Path(), [*ticks(0, 1), *ticks(jump, jump + 1)]
    path.send_all(times)
    assert path.times() == pytest.approx(times)
    assert path.events == ["interrupt"]


def test_a_real_pause_does_not_hold_up_the_sample_after_it():
    path = Path()
    for t in [*ticks(0, 1), 5.0]:
        path.send(t)
    assert path.times()[-1] == 5.0
    assert path.events == ["interrupt"]


def test_gap_and_silence_scale_with_a_slow_input():
    path = Path()
    for t in (0, 60, 120, 185, 300):
        assert path.intake.concerns(t * 10**9) == {}
        path.send(t)
        assert path.times()[-1] == t
    assert path.events == []
    assert "/main: silent" in str(path.intake.concerns(1000 * 10**9))
    path.send(5000)
    assert path.events == ["interrupt"]


def test_zero_stamps_are_named_with_their_remedy():
    path = Path()
    for t in ticks(0, 1):
        path.send(0, arrival=t, epoch=0)
    assert path.tally.dropped() == {"zero_stamp": 99}
    assert "/main" in path.warnings()
    assert "stamp_source" in path.warnings()

    mended = Path(StreamSettings(stamp_source="arrival"))
    for t in ticks(0, 1):
        mended.send(0, arrival=t, epoch=0)
    assert mended.times() == ticks(0, 1)


@pytest.mark.parametrize("role", [Role.HELD, Role.EVENT, Role.PACE])
@pytest.mark.parametrize("skew", [-5.0, 5.0, YEAR])
@pytest.mark.parametrize("order", [("main", "other"), ("other", "main")])
def test_a_topic_on_another_clock_is_named_and_the_main_one_carries_on(role, skew, order):
    path = Path(other=role)
    for t in ticks(0, 2):
        for port in order:
            path.send(t + skew * (port == "other"), 1.0, port, arrival=t)
    assert "/other" in path.warnings()
    assert ("ahead of /main" if skew > 0 else "behind /main") in path.warnings()
    path.intake.finish()
    assert path.out[-100:] == [(t, {"main": 1.0}) for t in ticks(1, 2)]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["main", "held", "event", "blended"]),
            st.one_of(st.floats(0, 3), st.floats(-1e9, 1e9), st.sampled_from([0.0, 1.0])),
            st.floats(),
        ),
        max_size=60,
    )
)
def test_any_messages_give_finite_samples_in_order_or_a_counted_drop(sent):
    path = Path(held=Role.HELD, event=Role.EVENT, blended=Role.BLENDED)
    for index, (port, t, value) in enumerate(sent):
        path.send(t, abs(value), port, arrival=index * 0.01)
    path.intake.finish()
    backwards = sum(b <= a for a, b in itertools.pairwise(path.stamps))
    assert backwards <= path.tally.restarts
    assert all(abs(value) <= 1e9 for _, sample in path.out for value in sample.values())
    mains = sum(port == "main" for port, _, _ in sent)
    assert len(path.out) + sum(path.tally.dropped().values()) >= mains
