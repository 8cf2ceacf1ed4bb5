"""The paper method's test of excitation, against the simulated momentum balance."""

import numpy as np

from kinestate_spacecraft.common.window import Window
from kinestate_spacecraft.paper.excitation import Excitation
from kinestate_spacecraft.simulation.rig import Rig
from kinestate_spacecraft.simulation.telemetry import Telemetry
from spacecraft.helpers import logged


def test_the_true_inertia_balances_its_sums():
    exact = Telemetry(attitude_noise=0.0, rate_noise=1e-12, wheel_noise=0.0)
    samples, truth = logged(Rig(duration=100.0, spin=0.2), exact)
    window, excitation = Window(), Excitation()
    for n, s in enumerate(samples):
        readings = (*[np.nan] * 4, *s.gyro, 0, 0, 0, *s.wheel_momentum)
        window.commit(s.stamp, window.stage(0.2, not n, readings, None))
    excitation.feed(window.rows[1 : window.count], 1e-8)
    grams, balance = excitation._without_disturbance()[0], np.array([*truth, 0, 0, 0, -1])
    assert len(grams) >= 3
    assert (grams @ balance @ balance < 1e-5 * grams[:, -1, -1]).all()
    assert excitation.assess(truth.tolist()).scale_fixed
