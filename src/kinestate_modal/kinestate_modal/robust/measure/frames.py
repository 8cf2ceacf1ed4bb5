"""Frames: what a scan, or a slice of a sweep, says at one instant."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.information import RANK, Information
from kinestate_modal.samples import Scan

POSE = 6  # coordinates: a shift in the structure's axes, m, and a turn in the sensor's, rad
_BLUR = 0.3  # rad of a mode's phase within a slice, which costs 0.4 % of its amplitude
_MOST_SLICES = 8  # each costs a pass over the mesh


class Frame(NamedTuple):
    """A measurement u = U x + noise, of the m coefficients and the sensor's pose error.

    The noise has unit covariance if the points are independent. U is the symmetric root of the
    information matrix, so that the parts of u keep their meaning from one frame to the next.

    Attributes:
        time: s.
        sensor: Which one.
        root: U, (m + 6, m + 6).
        value: u, (m + 6,).
        force: The mean known force since the frame before, (m,), m/s².
    """

    time: float
    sensor: int
    root: Array
    value: Array
    force: Array

    @property
    def information(self) -> Information:
        """The same as J and y."""
        return Information(self.root.T @ self.root, self.value @ self.root)


def square_root(information: Information, lever: float) -> tuple[Array, Array]:
    """Return U and u. `lever` is a length in m, by which a turn compares with a shift."""
    scale = np.ones(len(information.vector))
    scale[-3:] = lever
    values, vectors = np.linalg.eigh(information.matrix / scale / scale[:, None])
    seen = values > RANK * values[-1]
    roots, vectors = np.sqrt(values[seen]), vectors[:, seen]
    value = vectors @ (information.vector / scale @ vectors / roots)
    return (vectors * roots) @ vectors.T * scale, value


def blurred(root: Array, value: Array, jitter: float) -> tuple[Array, Array]:
    """Return U and u for a sensor whose attitude has further noise of this sigma, rad."""
    axes, sizes, _ = np.linalg.svd(jitter * root[:, -3:], full_matrices=False)
    shrinking = np.eye(len(value)) + (axes * (1 / np.hypot(1, sizes) - 1)) @ axes.T
    return shrinking @ root, shrinking @ value


def slices(scan: Scan, fastest: float) -> list[tuple[float, Scan]]:
    """Cut a sweep into parts that are brief against a frequency in rad/s, each with its delay."""
    if scan.times is None or not (timed := np.isfinite(scan.times)).any():
        return [(0.0, scan)]
    first, last = float(scan.times[timed].min()), float(scan.times[timed].max())
    count = min(math.ceil((last - first) * fastest / _BLUR), _MOST_SLICES)
    if count < 2:
        return [((first + last) / 2, scan)]
    index = np.minimum((scan.times - first) * (count / (last - first)), count - 1) // 1
    parts = (np.flatnonzero(index == number) for number in range(count))
    return [
        (float(scan.times[part].mean()), scan._replace(points=scan.points.take(part, axis=0)))
        for part in parts
        if len(part)
    ]
