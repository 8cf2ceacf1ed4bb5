"""The kinds of foot, each as a linear map from forces at the contact points to sensor readings."""

import numpy as np

from kinestate_biped.params import WRENCH_CHANNELS, BipedParams
from kinestate_core.types import Array

SIDES = ("l", "r")
_LEAST_LEVER = 0.01  # m, so that a line or point foot still has a scale for its torques


class Feet:
    """Two alike feet with n contact points and c sensors each.

    Attributes:
        kind: `cells`, `wrench` or `force`.
        names: The 2c sensors, left foot first.
        points: (n, 2) contact points in the sole frame, m.
        levers: (3, n) fz, tx and ty per unit force at each point.
        sense: (c, n) readings per unit force at each point.
        to_cells: (n, c) the least forces at the points that give the readings.
        to_wrench: (3, c) fz, tx and ty about the sole's origin, per unit reading.
        to_heel_toe: (2, c) load behind and before the middle of the sole, per unit reading.
        scale: (c,) the length of each row of `sense`. A reading divided by it is in newtons and
            as large as a cell's, so that one allowance serves every kind of sensor.
        twist: (k, c) orthonormal patterns of readings that give neither force nor moment.
    """

    def __init__(self, params: BipedParams, kind: str) -> None:
        self.kind = kind
        self.points = np.column_stack([params.cell_x, params.cell_y])
        x, y = self.points.T
        self.levers = wrench = np.array([np.ones_like(x), y, -x])
        channels = {"cells": params.cells, "wrench": WRENCH_CHANNELS, "force": ("fz",)}[kind]
        count = len(channels)
        self.names = tuple(f"{side}_{name}" for side in SIDES for name in channels)
        self.sense = np.eye(count) if kind == "cells" else wrench[:count]
        self.to_cells = np.linalg.pinv(self.sense)
        self.to_wrench = np.eye(3) if kind == "wrench" else wrench @ self.to_cells
        toe = 0.5 + 0.5 * np.sign(np.round(x - (x.max() + x.min()) / 2, 9))
        self.to_heel_toe = np.array([1 - toe, toe]) @ self.to_cells
        self.scale = np.maximum(np.linalg.norm(self.sense, axis=1), _LEAST_LEVER)
        self.twist = np.zeros((0, count))
        if kind == "cells":
            self.twist = np.linalg.svd(wrench)[2][np.linalg.matrix_rank(wrench) :]

    def per_sensor(self, cells: tuple[float, ...], wrench: tuple[float, ...]) -> Array | None:
        """Return whichever of two parameter lists applies, (2c,), or None if it is not given."""
        given = cells if self.kind == "cells" else wrench
        return np.reshape(given, (2, -1))[:, : len(self.sense)].ravel() if given else None
