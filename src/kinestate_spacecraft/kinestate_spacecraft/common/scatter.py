"""The sensors' noise, read from the readings alone."""

import math

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.records import Records
from kinestate_core.types import Array

FEWEST = 12
"""Readings that a stream needs before anything is made of it."""

_ORDER = 4
_MEDIAN_CHI_SQUARE = 2.366  # of three degrees of freedom


def scatter(rows: Records) -> dict[str, float]:
    """Return the variance per reading of `attitude`, `rate` and `wheels`, if there are enough."""
    times, found = np.cumsum(rows["dt"]), {}
    for name, field in (("attitude", "attitude"), ("rate", "gyro"), ("wheels", "new_wheels")):
        read = np.flatnonzero(np.isfinite(rows[field][:, 0]))
        if len(read) >= FEWEST:
            values = rows[field][read]
            if name == "attitude":  # the angle is twice the quaternion's change
                values = 2 * of_one_sign(values)
            found[name] = variance(times[read], values)
    return found


def of_one_sign(quaternions: Array) -> Array:
    """Return quaternions, each with the sign that is nearer to the one before."""
    turns = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1])
    return np.asarray(quaternions * np.cumprod(np.copysign(1.0, np.append(1.0, turns)))[:, None])


def variance(times: Array, values: Array) -> float:
    """Return the variance per axis of white noise on a smooth motion about three axes.

    It comes from fourth differences, which remove smooth motion, and their median, which ignores
    outliers. Motion that is rough from one reading to the next counts as noise.
    """
    squares = np.empty(len(times) - _ORDER)
    _roughness(times, values, squares)
    squares.partition(middle := len(squares) // 2)
    return float(squares[middle]) / _MEDIAN_CHI_SQUARE if math.isfinite(squares[middle]) else 0.0


@compiled
def _roughness(times: Array, values: Array, squares: Array) -> None:
    """Write the squared length of each divided difference, scaled to keep white noise as it is."""
    weights = np.empty(_ORDER + 1)
    for first in range(len(squares)):
        norm = total = 0.0
        for i in range(_ORDER + 1):
            product = 1.0
            for j in range(_ORDER + 1):
                product *= times[first + i] - times[first + j] if i != j else 1.0
            weights[i] = 1 / product
            norm += weights[i] * weights[i]
        for axis in range(values.shape[1]):
            difference = 0.0
            for i in range(_ORDER + 1):
                difference += weights[i] * values[first + i, axis]
            total += difference * difference
        squares[first] = total / norm
