"""The paper's manoeuvre and its controller."""

import numpy as np
import pytest

from kinestate_spacecraft.simulation.flight import reference
from spacecraft.helpers import PAPER, angles, flown


def test_the_reference_rate_is_that_of_the_reference_attitude():
    t = np.linspace(0, 600, 50)
    turn = angles(reference(t + 1e-4)[0], reference(t - 1e-4)[0])
    assert turn / 2e-4 == pytest.approx(reference(t)[1], abs=1e-8)


def test_the_predictive_controller_tracks_the_manoeuvre():
    flight = flown(PAPER, 0)
    attitude, rate = reference(flight.t)
    assert np.abs(angles(flight.true_attitude, attitude)).max() < 0.06
    assert np.abs(flight.true_rate - rate).max() < 0.01
