import numpy as np
import pytest

from biped.helpers import (
    AXES,
    DEFAULTS,
    broken,
    events_of,
    noisy_ceiling,
    rms,
    run,
    samples,
    stack,
    walk,
    wrenches_only,
)
from kinestate_biped import Fault

LOG, TRUTH = wrenches_only(walk(duration=30.0)[0]), walk(duration=30.0)[1]
T = LOG["t"]
TORQUES = ("l_tx", "l_ty", "r_tx", "r_ty")


def late(log, names, rows):
    return log | {name: np.append(log[name][[0] * rows], log[name][:-rows]) for name in names}


@pytest.mark.parametrize("axis", TORQUES)
@pytest.mark.parametrize("gain", [0.7, 1.6])
def test_a_gain_is_named_and_divided_out(axis, gain):
    index, log = AXES.index(axis), broken(LOG, axis, "gain", gain)
    outcome = run(DEFAULTS, samples(log))
    assert outcome.flagged == {axis}
    assert (outcome.faults[T > 22, index] == Fault.GAIN).all()
    assert events_of(outcome, axis)[-1].size == pytest.approx(gain, rel=0.2)
    mended, read = (
        rms((x - TRUTH[axis])[T > 22]) for x in (outcome.recovered[:, index], log[axis])
    )
    assert mended < 0.5 * read


@pytest.mark.parametrize("onset", [0.0, 5.0])
@pytest.mark.parametrize("axes", [("l_tx",), ("r_ty",), ("l_ty", "r_ty"), TORQUES])
def test_reversed_signs_are_undone_exactly(axes, onset):
    log = LOG
    for axis in axes:
        log = broken(log, axis, "reversed", onset=onset)
    outcome = run(DEFAULTS, samples(log))
    assert outcome.flagged == set(axes)
    assert np.allclose(outcome.recovered[T > 14], stack(LOG, AXES)[T > 14])


@pytest.mark.parametrize(("kind", "size"), [("gain", 0.7), ("reversed", 0)])
def test_a_fault_clears_when_the_torque_is_good_again(kind, size):
    outcome = run(DEFAULTS, samples(broken(LOG, "r_ty", kind, size, end=18.0)))
    assert outcome.flagged == {"r_ty"}
    assert np.array_equal(outcome.recovered[T > 24], stack(LOG, AXES)[T > 24])


@pytest.mark.parametrize("axis", ["l_ty", "r_ty"])
def test_noise_does_not_hide_a_ceiling(axis):
    outcome = run(DEFAULTS, samples(noisy_ceiling(LOG, axis, 28.0, 0.24)))
    assert outcome.flagged == {axis}
    assert (outcome.faults[T > 18, AXES.index(axis)] == Fault.SATURATION).all()
    assert events_of(outcome, axis)[-1].size == pytest.approx(28, rel=0.05)


def test_a_torque_is_judged_beside_a_faulty_force():
    log = broken(broken(LOG, "l_fz", "offset", 100), "r_ty", "reversed")
    assert run(DEFAULTS, samples(log)).faults[-1].tolist() == [1, 0, 0, 0, 0, Fault.REVERSED]


def test_pushes_on_one_foot_stride_after_stride_are_no_fault():
    log = walk(pushes=(5.0, 7.1, 9.0, 11.2, 13.0))[0]
    assert not run(DEFAULTS, samples(wrenches_only(log))).flagged


@pytest.mark.parametrize("prefixes", [("a", "g", "q"), ("l_f", "l_t", "r_f", "r_t")])
def test_streams_that_are_out_of_step_are_no_fault(prefixes):
    names = [name for name in LOG if name.startswith(prefixes)]
    assert not run(DEFAULTS, samples(late(LOG, names, 3))).flagged
