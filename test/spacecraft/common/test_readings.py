"""The window's bookkeeping and the measure of noise, against values worked by hand."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_spacecraft.common.scatter import scatter
from kinestate_spacecraft.common.window import Window

NONE = (math.nan,) * 4


def rows_of(dt, attitudes=(), gyros=(), torques=(), wheels=()):
    window, streams = Window(), (attitudes, gyros, torques, wheels)
    for n in range(max(map(len, streams))):
        readings = [
            part
            for stream, size in zip(streams, (4, 3, 3, 3), strict=True)
            for part in (stream[n] if len(stream) and stream[n] is not None else NONE[:size])
        ]
        window.commit(n, window.stage(dt if n else 0.0, not n, readings, None))
    return window.rows[1 : window.count]


def along_x(*values):
    return [None if value is None else (value, 0.0, 0.0) for value in values]


def test_slow_wheels_are_joined_by_straight_lines_and_a_torque_is_held():
    rows = rows_of(0.5, wheels=along_x(1, None, None, 7), torques=along_x(2, None, 5, None))[1:]
    assert rows["wheels_before"][:, 0] == pytest.approx([1, 3, 5])
    assert rows["wheels"][:, 0] == pytest.approx([3, 5, 7])
    assert rows["torque"][:, 0] == pytest.approx([2, 2, 5])
    assert rows["driven"].all()


def test_a_repeat_is_no_reading_until_it_outlasts_three_updates():
    read = np.isfinite(rows_of(1.0, gyros=along_x(1, 1, 2, 2, 3, *[3] * 7))["gyro"][:, 0])
    assert read.astype(int).tolist() == [1, 1, 1, 0, 1, 0, 0, 0, 0, 0, 1, 1]


def test_the_scatter_is_the_noise_and_not_the_motion():
    random, t = np.random.default_rng(0), 0.1 * np.arange(4000)[:, None]
    motion = np.sin(t * (0.3, 0.5, 0.7))
    turned = Rotation.from_rotvec(motion) * Rotation.from_rotvec(random.normal(0, 2e-3, (4000, 3)))
    attitudes = turned.as_quat() * random.choice([-1, 1], (4000, 1))
    found = scatter(rows_of(0.1, attitudes, motion + random.normal(0, 1e-3, (4000, 3))))
    assert found == pytest.approx({"attitude": 4e-6, "rate": 1e-6}, rel=0.08)
