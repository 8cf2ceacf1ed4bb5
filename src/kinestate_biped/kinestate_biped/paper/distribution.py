"""The force and centre of pressure of each foot, and their share among its points (eq. 6-23)."""

import numpy as np
import quadprog

from kinestate_core.types import Array


def lateral_offset(soles: Array) -> float:
    """Return c_y, the CoM's offset to the left of the middle of two soles (2, 3) seen from it."""
    return -float(soles[0, 1] + soles[1, 1]) / 2


def foot_forces(soles: Array, total: float, com_sway: float) -> Array:
    """Return the normal force on the left and right foot, N (eq. 6-9)."""
    alpha = min(max(lateral_offset(soles) / com_sway, -1.0), 1.0)
    return np.array([(1 + alpha) * total / 2, (1 - alpha) * total / 2])


def centres_of_pressure(soles: Array, sole_axes: Array, accel: Array, points: Array) -> Array:
    """Return where each foot's force must act to point at the CoM, (2, 2) in its sole (eq. 10-12).

    Args:
        soles: (2, 3) f, from the CoM to each sole in level axes, m.
        sole_axes: (2, 2, 3) each sole's x and y axis in level axes.
        accel: (3,) specific force in level axes, m/s².
        points: (n, 2) contact points, whose extent bounds the result.
    """
    level = soles[:, 2:] * accel[:2] / max(accel[2], 1e-3) - soles[:, :2]
    on_sole = (sole_axes[:, :, :2] @ level[:, :, None])[:, :, 0]
    return np.asarray(np.minimum(np.maximum(on_sole, points.min(axis=0)), points.max(axis=0)))


class Distribution:
    """Minimises |C N - d|² + N' W N, with each foot's sum given and no N negative (eq. 13-23)."""

    def __init__(self, points: Array, weight: float) -> None:
        count = len(points)
        self._levers = np.kron(np.eye(2), points.T)
        self._cost = self._levers.T @ self._levers + weight * np.eye(2 * count)
        sums = np.kron(np.eye(2), np.ones((count, 1)))
        self._constraints = np.hstack([sums, np.eye(2 * count)])
        self._bounds = np.zeros(2 + 2 * count)

    def solve(self, forces: Array, centres: Array) -> Array:
        """Return N, (2n,), for each foot's normal force (2,) and centre of pressure (2, 2)."""
        total = forces.sum()
        if total <= 0:
            return np.zeros(len(self._cost))
        # quadprog calls a foot with no force at all infeasible, by rounding.
        self._bounds[:2] = shares = np.maximum(forces / total, 1e-9)
        linear = (shares[:, None] * centres).ravel() @ self._levers
        try:
            solution = quadprog.solve_qp(self._cost, linear, self._constraints, self._bounds, 2)[0]
        except ValueError as error:  # its word for finding no solution
            raise FloatingPointError(str(error)) from None
        return np.asarray(total * np.maximum(solution, 0.0))
