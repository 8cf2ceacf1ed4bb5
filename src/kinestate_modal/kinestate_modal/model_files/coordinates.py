"""Local coordinate systems, in which a file may give a node's position or its motion."""

from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array

CARTESIAN, CYLINDRICAL, SPHERICAL = range(3)


class System(NamedTuple):
    """Coordinates x, y, z; or r, azimuth, z; or r, polar angle, azimuth. Angles are in degrees.

    Attributes:
        kind: `CARTESIAN`, `CYLINDRICAL` or `SPHERICAL`.
        axes: Its x, y and z in the global system, as rows.
        origin: In the global system.
    """

    kind: int
    axes: Array
    origin: Array

    def positions(self, coordinates: Array) -> Array:
        """Return global positions, (n, 3)."""
        radius, first, second = coordinates.T
        if self.kind == CYLINDRICAL:
            turn = np.radians(first)
            coordinates = np.c_[radius * np.cos(turn), radius * np.sin(turn), second]
        elif self.kind == SPHERICAL:
            polar, turn = np.radians(first), np.radians(second)
            out = radius * np.sin(polar)
            coordinates = np.c_[out * np.cos(turn), out * np.sin(turn), radius * np.cos(polar)]
        return np.asarray(coordinates @ self.axes + self.origin)

    def directions(self, position: Array) -> Array:
        """Return as rows the global directions in which it measures motion at a global position."""
        if self.kind == CARTESIAN:
            return self.axes
        x, y, z = self.axes @ (position - self.origin)
        azimuth, polar = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        out = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
        up = np.array([0.0, 0.0, 1.0])
        rows = [out, np.cross(up, out), up]
        if self.kind == SPHERICAL:
            sine, cosine = np.sin(polar), np.cos(polar)
            rows = [sine * out + cosine * up, cosine * out - sine * up, rows[1]]
        return np.asarray(rows @ self.axes)
