import copy
import dataclasses
import pickle
from typing import Annotated

import numpy as np
import pytest
from numpy.typing import NDArray

from kinestate_core.failures import PATIENCE, Failures
from kinestate_core.gaps import Timeline, advance, follows_gap
from kinestate_core.params import Params, retired
from kinestate_core.records import Memory, Triple, roll_back, save
from kinestate_core.stamps import SECOND


class State:
    timeline: Timeline
    position: Triple
    counts: Annotated[NDArray[np.int64], (2,)]
    moving: bool


def test_records_roll_back_and_copies_stand_alone():
    memory = Memory(State, 2)
    memory[1].position[2], memory[1].timeline.stamp, memory[0].counts[1] = 1.5, 2**60 + 1, 7
    save(memory.array)
    for twin in (copy.deepcopy(memory), pickle.loads(pickle.dumps(memory))):
        twin[1].position, twin[1].timeline.stamp, twin[0].moving = (9, 9, 9), 3, True
        assert (twin[1].timeline.stamp, memory[1].timeline.stamp) == (3, 2**60 + 1)
        roll_back(twin.array)
        assert twin[1].position.tolist() == [0, 0, 1.5]
        assert (twin[1].timeline.stamp, twin[0].moving) == (2**60 + 1, False)
        assert twin[0].counts.tolist() == [0, 7]


@pytest.mark.parametrize(
    ("period", "pause", "gap"),
    [(0.01, 0.49, False), (0.01, 0.51, True), (2, 19, False), (2, 21, True)],
)
@pytest.mark.parametrize("make", [Timeline, lambda: Memory(State)[0].timeline])
def test_a_gap_is_longer_than_max_gap_and_than_ten_periods(make, period, pause, gap):
    timeline = make()
    timeline.max_gap = 0.5
    stamps = [round(i * period * SECOND) for i in range(20)]
    for stamp in stamps:
        assert follows_gap(timeline, stamp) == (stamp == 0)
        advance(timeline, stamp)
    assert follows_gap(timeline, stamps[-1] + round(pause * SECOND)) == gap


@pytest.mark.parametrize(("good_between", "given_up_at"), [(0, PATIENCE), (1, 99), (2, None)])
def test_failures_end_in_a_restart_unless_they_are_rare(good_between, given_up_at):
    failures = Failures()
    tries = (n for n in range(1, 1000) if failures.add(n * good_between))
    assert next(tries, None) == given_up_at


def test_a_retired_parameter_is_accepted_and_named_once_it_is_set():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Old(Params):
        rate: float = retired(2.0)

    assert Old(rate=2).without_effect() == ""
    with pytest.warns(DeprecationWarning, match="no effect: rate"):
        Old(rate=3)
