"""What `test_common_behaviour.py` needs of the gait estimator."""

import contextlib
import math

from gait import helpers
from kinestate_gait import GaitEstimator, GaitParams


def make(**params):
    return GaitEstimator(GaitParams(**params))


def samples():
    return helpers.samples(helpers.level_walk().recording)[150:]


@contextlib.contextmanager
def failing(estimator):
    """Spoil the process noise, which is added after the state has been integrated."""
    estimator._memory[0].params.gyro_noise = math.nan
    yield
    estimator.retune(estimator.params)
