"""One state of a body, with SciPy's integration of it and finite differences."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.paper import taylor
from spacecraft.helpers import PAPER

TERMS = np.array(PAPER.inertia)
ATTITUDE = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_quat()
RATE = np.array([0.2, -0.3, 0.25])
STATE = np.concatenate([ATTITUDE, RATE, TERMS])
ACTUATION = taylor.Actuation(
    np.array([3.0, -5, 4]), np.array([20.0, 10, -30]), np.array([2.0, 1, -3])
)


def exact(dt, error):
    def slope(t, x):
        q, w, j = x[:4], x[4:7], inertia.matrix(x[7:])
        torque, wheels, wheel_torque = ACTUATION
        net = torque - wheel_torque - np.cross(w, j @ w + wheels + t * wheel_torque)
        turning = [*(q[3] * w + np.cross(q[:3], w)) / 2, -q[:3] @ w / 2]
        return [*turning, *np.linalg.solve(j, net) + error[:3], *error[3:]]

    return solve_ivp(slope, (0, dt), STATE, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]


def jacobian(function, steps):
    return np.column_stack(
        [(function(step) - function(-step)) / (2 * step.sum()) for step in np.diag(steps)]
    )
