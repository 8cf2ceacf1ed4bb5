"""What every estimator does alike. Each one's `contract.py` gives:

- `make(**params)`: a new estimator;
- `samples()`: at least 300 evenly spaced samples of something that moves, at 10 Hz or more;
- `failing(estimator)`: a context in which each step fails numerically, after it has begun to
  change the state.
"""

import copy
import dataclasses
import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest

from kinestate_core import BadSampleError
from kinestate_core.failures import PATIENCE
from kinestate_core.stamps import SECOND

NAMES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/contract.py"))
pytestmark = pytest.mark.parametrize("method", ["robust", "paper"])


@pytest.fixture(params=NAMES)
def contract(request):
    return importlib.import_module(f"{request.param}.contract")


def numbers(value):
    """Flatten an estimate."""
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, np.ndarray):
        return value.astype(float).ravel().tolist()
    if isinstance(value, tuple | list):
        return [number for item in value for number in numbers(item)]
    return [float(value)] if isinstance(value, int | float | np.number) else []


def feed(estimator, samples):
    found = numbers([estimator.update(sample) for sample in samples])
    assert found
    return np.array(found).tobytes()


def after_pause(contract, method, share, announced):
    """The estimates that follow 30 lost samples, with `max_gap` a share of that pause."""
    samples = contract.samples()
    pause = (samples[230].stamp - samples[199].stamp) / SECOND
    estimator = contract.make(method=method, max_gap=share * pause)
    feed(estimator, samples[:200])
    if announced:
        estimator.interrupt()
    return feed(estimator, samples[230:300])


def test_max_gap_decides_what_is_a_gap(contract, method):
    gap = after_pause(contract, method, 0.9, announced=True)
    assert after_pause(contract, method, 0.9, announced=False) == gap
    assert after_pause(contract, method, 1.1, announced=False) != gap


def test_a_slow_input_gets_ten_of_its_own_periods(contract, method):
    samples = contract.samples()[:300:3]
    strict, lenient = (contract.make(method=method, max_gap=gap) for gap in (0.001, 100.0))
    assert feed(strict, samples) == feed(lenient, samples)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_alike_and_alone(contract, method, clone):
    samples, estimator = contract.samples(), contract.make(method=method)
    feed(estimator, samples[:150])
    twin = clone(estimator)
    found = []
    for each in (twin, estimator):
        before = feed(each, samples[150:220])
        each.interrupt()
        found.append(before + feed(each, samples[220:300]))
    assert found[0] == found[1]
    twin.reset()
    assert feed(twin, samples[:50]) == feed(contract.make(method=method), samples[:50])


def fail(contract, estimator, sample, times):
    with contract.failing(estimator):
        for _ in range(times):
            with pytest.raises(BadSampleError) as caught:
                estimator.update(sample)
            assert caught.value.cause == "numerical"
    return str(caught.value)


def test_failed_steps_are_rolled_back(contract, method):
    samples = contract.samples()
    estimator, untroubled = contract.make(method=method), contract.make(method=method)
    assert feed(estimator, samples[:200]) == feed(untroubled, samples[:200])
    assert "rolled back" in fail(contract, estimator, samples[200], PATIENCE - 1)
    assert feed(estimator, samples[200:300]) == feed(untroubled, samples[200:300])
    assert estimator.restarts == 0


def test_repeated_failure_starts_afresh_and_is_counted(contract, method):
    samples, estimator = contract.samples(), contract.make(method=method)
    feed(estimator, samples[:200])
    assert "reset" in fail(contract, estimator, samples[200], PATIENCE)
    assert estimator.restarts == 1
    assert feed(estimator, samples[200:300]) == feed(contract.make(method=method), samples[200:300])
