"""The modal estimator, for the tests of what all estimators do alike."""

import contextlib
import functools
from unittest import mock

import numpy as np

from kinestate_modal.robust.track.tracker import Tracker
from kinestate_modal.simulation import pendulum_scene, simulate
from modal import runs

RECORDING = simulate(pendulum_scene().with_sensors(width=12, height=12, range_noise=0.004))


def make(**params):
    return runs.estimator_for(RECORDING, **params)


@functools.cache
def samples():
    return list(runs.samples(RECORDING))


@contextlib.contextmanager
def failing(estimator):
    update = Tracker.update

    def spoil(state, *_):
        state[0] = np.nan

    def spoiled_update(tracker, batch):
        found = update(tracker, batch)
        spoil(tracker.state)
        return found

    with (
        mock.patch("kinestate_modal.paper.method.correct", spoil),
        mock.patch.object(Tracker, "update", spoiled_update),
    ):
        yield
