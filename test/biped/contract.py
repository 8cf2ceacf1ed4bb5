import contextlib
import functools
import math

from biped import helpers
from kinestate_biped import BipedEstimator, BipedParams


def make(**params):
    return BipedEstimator(BipedParams(**params))


@functools.cache
def samples():
    return helpers.samples(helpers.walk()[0])[150:550]


@contextlib.contextmanager
def failing(estimator):
    """A filter that gives NaN spoils the state, which only the end of a step notices."""
    tuning = estimator._pair.state.tuning[0]
    tuning.imu_time_constant = math.nan
    yield
    tuning.imu_time_constant = estimator.params.imu_time_constant
