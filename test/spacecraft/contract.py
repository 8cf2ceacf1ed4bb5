"""The spacecraft estimator, for the tests of the common behaviour."""

import contextlib
from unittest import mock

import numpy as np

from kinestate_spacecraft.paper import taylor
from spacecraft.helpers import SHORT, build, samples_of, vary

MISSION = vary(SHORT, period=0.05, duration=20.0, pace=2.0)


def make(**params):
    return build(MISSION, **params)


def samples():
    return samples_of(MISSION)


@contextlib.contextmanager
def failing(estimator):
    """The paper's integration overflows; the Kalman filter meets a noise that is no number."""
    if estimator.params.method == "paper":
        with mock.patch.object(taylor, "propagate", return_value=np.full(13, np.inf)):
            yield
        return
    noise = estimator._method._filter.memory.array["noise"]["rate"]
    before, noise[0] = noise[0], np.nan
    yield
    noise[0] = before
