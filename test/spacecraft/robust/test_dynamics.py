"""The Kalman filter's model, against finite differences and SciPy's integrator."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.robust.kalman import dynamics
from spacecraft.exact import ACTUATION, ATTITUDE, RATE, TERMS, exact, jacobian
from spacecraft.helpers import angles


def filter_step(errors, dt):
    """Propagate with the filter's errors added, and return attitude, rate and the transition."""
    torque, wheels, wheel_torque = ACTUATION
    start = errors[dynamics.WHEELS : dynamics.NEXT_WHEELS]
    wheel_torque = wheel_torque + (errors[dynamics.NEXT_WHEELS :] - start) / dt
    drive = dynamics.Drive(
        torque,
        errors[dynamics.DISTURBANCE : dynamics.WHEELS],
        wheels + start,
        wheel_torque,
        wheel_torque,
        True,
    )
    attitude = (Rotation.from_quat(ATTITUDE) * Rotation.from_rotvec(errors[:3])).as_quat()
    chart, transition = inertia.to_chart(TERMS) + errors[6:12], np.empty((len(errors), 6))
    attitude, rate, done = dynamics.propagate(
        attitude, RATE + errors[3:6], chart, drive, dt, transition
    )
    assert done
    return np.array(attitude), np.array(rate), transition


@pytest.mark.parametrize("dt", [0.1, 2.0])
def test_the_filters_step_and_its_jacobian(dt):
    none = np.zeros(dynamics.STATES + 3)
    attitude, rate, transition = filter_step(none, dt)
    assert [*attitude, *rate] == pytest.approx(exact(dt, np.zeros(9))[:7], abs=1e-6)

    def moved(errors):
        other, other_rate, _ = filter_step(errors, dt)
        return np.array([*angles(other, attitude), *other_rate])

    for numeric, analytic in zip(jacobian(moved, none + 1e-5).T, transition, strict=True):
        assert np.linalg.norm(analytic - numeric) <= 0.01 * np.linalg.norm(numeric) + 1e-9
