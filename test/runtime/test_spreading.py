import numpy as np
import pytest

from kinestate_runtime.flow.spreading import Spreader
from kinestate_runtime.flow.tally import Tally

PERIOD, COUNT = 4_882_812, np.arange(4000)
TRUE = 1_700_000_000 * 10**9 + PERIOD * COUNT
RANDOM = np.random.default_rng(0)


def spread(stamps, values=COUNT):
    tally = Tally()
    spreader = Spreader("imu", 500_000_000, tally)
    given = [spreader.spread(int(s), (v, np.nan)) for s, v in zip(stamps, values, strict=False)]
    return np.array(given), list(tally.sentences().values())


def on_arrival(true, interval):
    """Stamp each sample when the radio next sends, a little after the one before it."""
    sent = (true // interval + 1) * interval
    return sent + 100_000 * (np.arange(len(sent)) - np.searchsorted(sent, sent))


@pytest.mark.parametrize(
    "stamps",
    [TRUE[COUNT // 3 * 3], on_arrival(TRUE, 30_000_000), TRUE // 10_000_000 * 10_000_000],
    ids=["triples", "bursts", "coarse"],
)
def test_bunched_stamps_get_the_sensor_s_period(stamps):
    given, (sentence,) = spread(stamps)
    assert np.diff(given[20:]).min() > 0
    assert np.diff(given[400:]) == pytest.approx(PERIOD, rel=0.04)
    assert np.ptp((given - TRUE)[400:]) < 0.2 * PERIOD
    assert "spread evenly" in sentence


@pytest.mark.parametrize(
    "stamps",
    [
        TRUE + RANDOM.integers(0, PERIOD // 2, len(TRUE)),
        TRUE[RANDOM.random(len(TRUE)) > 0.2],
        np.r_[TRUE[:2000], TRUE[:2000]],
        np.where(COUNT == 700, TRUE[699], TRUE),
        np.zeros(100, int),
        TRUE[0] + 10**9 * COUNT,
    ],
    ids=["jitter", "losses", "looped", "one repeat", "zeros", "slow"],
)
def test_other_stamps_are_left_to_the_stamp_check(stamps):
    given, sentences = spread(stamps)
    assert np.array_equal(given, stamps)
    assert not sentences


def test_samples_that_all_come_twice_stay_duplicates():
    assert np.array_equal(spread(TRUE[COUNT // 2], COUNT // 2)[0], TRUE[COUNT // 2])


def test_a_gap_stays_a_gap_and_sound_stamps_are_believed_again():
    true = TRUE + 3 * 10**9 * (COUNT >= 1000)
    stamps = np.r_[on_arrival(true[:2000], 30_000_000), true[2000] + PERIOD * np.arange(9000)]
    given, _ = spread(stamps, range(len(stamps)))
    assert given[1000] - given[999] == pytest.approx(3e9, rel=0.02)
    assert np.diff(given[20:]).min() > 0
    assert np.array_equal(given[-1000:], stamps[-1000:])


def test_what_an_overloaded_node_keeps_is_not_taken_for_bursts():
    tally = Tally()
    spreader = Spreader("imu", 500_000_000, tally)
    for index, stamp in enumerate(TRUE.tolist()):
        if index % 50 < 45:
            spreader.skip()
        else:
            assert spreader.spread(stamp, (index,)) == stamp
    assert tally.sentences() == {}
