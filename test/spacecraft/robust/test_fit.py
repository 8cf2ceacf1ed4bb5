"""The pieces of the fit, against finite differences, SciPy and values worked by hand."""

import numpy as np
import pytest
from scipy import signal, stats

from kinestate_spacecraft.common.window import Window
from kinestate_spacecraft.robust.fit import balance, bands, regression, streams
from kinestate_spacecraft.robust.fit.knowledge import Knowledge, updated
from kinestate_spacecraft.robust.job import Job
from kinestate_spacecraft.simulation.rig import Rig
from kinestate_spacecraft.simulation.telemetry import Telemetry
from spacecraft.helpers import logged


def test_a_stream_reproduces_a_cubic_and_leaves_holes_open():
    t = np.array([0, 1, 2.5, 3, 4.2, 5, 9, 10])
    stream = streams.Stream(t, np.column_stack([t**3, t, -(t**2)]), 1.0, 3.0)
    times = np.array([1.3, 2.9, 4.0])
    assert stream.at(times) == pytest.approx(np.column_stack([times**3, times, -(times**2)]))
    assert np.isnan(stream.at(np.array([-0.1, 7.0, 10.1]))).all()


def test_the_lag_is_that_of_scipy():
    t = np.arange(50.0)
    values = np.column_stack([np.sin(0.3 * t)] * 3)
    expected = signal.lsim(([1], [2.5, 1]), values[:, 0], t)[1]
    streams._lag(values, 2.5)
    assert values[:, 1] == pytest.approx(expected)


def test_a_bands_width_is_that_of_a_student_distribution():
    windows = np.zeros((4000, 3 * balance.COLUMNS))
    draws = stats.multivariate_t(np.zeros(3), 0.25 * np.eye(3), df=4).rvs(4000, random_state=0)
    windows[:, balance.RESIDUAL :: balance.COLUMNS] = draws
    assert bands._weigh(windows, np.empty(4000), True) == pytest.approx(0.25, rel=0.06)


def test_each_column_is_the_derivative_of_the_residual():
    smooth = Telemetry(attitude_noise=1e-12, rate_noise=1e-12, wheel_noise=0.0)
    window = Window()
    for n, s in enumerate(logged(Rig(duration=20.0, period=0.05, pace=0.5, rate=0.2), smooth)[0]):
        torque = 0.01 * np.sin(0.03 * n + np.arange(3))
        readings = (*s.quat_xyzw, *s.gyro, *torque, *s.wheel_momentum)
        window.commit(s.stamp, window.stage(0.05, not n, readings, None))
    found = Job(streams.streams_of, window.rows[1 : window.count]).finish()
    x = np.zeros(balance.RESIDUAL)
    x[: balance.GAIN + 1], x[balance.LAG] = (0.1, -0.2, 0.05, 0.1, -0.1, 8.0), 0.04
    x[balance.GRAVITY : balance.SLOW], x[balance.TORQUE_DELAY] = (0.1, 0.2, -0.3), 0.22

    def point(x, source):
        timing, out = regression.timing_of(x), np.zeros((2, 3 * balance.COLUMNS))
        j = tuple(balance.SPHERE + x[: balance.GAIN] @ balance.SHAPES)
        balance.evaluate(found.grid(timing), *found.rates(timing)[source], 200, 0.05, x, j, out)
        return out.reshape(6, balance.COLUMNS)

    for source in range(2):
        columns = point(x, source)
        for column, step in enumerate(1e-5 * np.eye(balance.RESIDUAL)[: balance.FLEXING]):
            numeric = (point(x + step, source) - point(x - step, source))[:, -1] / 2e-5
            if balance.BIAS <= column < balance.GRAVITY:  # a constant momentum is no change of it
                numeric[:3] = 0
            miss = np.linalg.norm(columns[:, column] - numeric)
            assert miss <= 0.05 * np.linalg.norm(numeric) + 1e-7, (source, column)


def known(gain, *sigmas):
    return Knowledge(np.array([0.1, -0.1, 0.05, 0.05, 0.05, gain]), np.diag(np.square(sigmas)))


def test_pooling_adds_what_each_lacks_and_never_averages_a_shared_error_down():
    one, other = known(2.0, 0.01, 1, 0.01, 1, 0.01, 1), known(2.0, 1, 0.01, 1, 0.01, 1, 0.01)
    assert one.pooled_with(one).covariance == pytest.approx(one.covariance, abs=1e-9)
    sigmas = np.sqrt(one.pooled_with(other).covariance.diagonal())
    assert sigmas == pytest.approx(0.01 * np.sqrt(2), rel=1e-3)


def test_another_body_replaces_what_was_known_and_an_idle_one_does_not():
    first, heavier, idle = (known(gain, *[0.01] * 6) for gain in (2.0, 1.0, 0.0))
    assert updated(first, heavier) is heavier
    assert updated(first, idle) is first


def test_the_claims_sigma_is_that_of_the_shape_and_of_the_gain():
    claim = Knowledge(np.array([0, 0, 0, 0, 0, 0.5]), np.diag([0, 0, 1e-4, 0, 0, 1e-4])).claim()
    assert claim.terms == pytest.approx((2, 2, 2, 0, 0, 0))
    assert claim.sigma == pytest.approx((0.04, 0.04, 0.04, 0.02, 0, 0))
