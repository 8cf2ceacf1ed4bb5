"""The inertia matrix: its six terms, coordinates that keep it positive, and what is physical."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector

Terms = tuple[float, float, float, float, float, float]
"""Entries xx, yy, zz, xy, xz and yz of a symmetric matrix."""

NAMES = ("xx", "yy", "zz", "xy", "xz", "yz")
_ENTRIES = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))
_LAYOUT = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_MARGIN = 1e-6  # of the trace, by which a repaired inertia clears the triangle inequality


def matrix(terms: Sequence[float] | Array) -> Array:
    """Return the 3 x 3 matrix of six terms."""
    return np.asarray(terms, float).take(_LAYOUT)


def terms_of(symmetric: Array) -> Array:
    """Return the six terms of a 3 x 3 matrix."""
    return symmetric[_ENTRIES]


def principal(terms: Sequence[float] | Array) -> tuple[Array, Array]:
    """Return the principal moments, rising, and their axes as the columns of a rotation."""
    moments, axes = np.linalg.eigh(matrix(terms))
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    return moments, axes


@compilable
def as_terms(array: Any) -> Terms:
    """Return the first six items of an array."""
    return (array[0], array[1], array[2], array[3], array[4], array[5])


@compilable
def times(j: Terms, v: Vector) -> Vector:
    """Return J v."""
    return (
        j[0] * v[0] + j[3] * v[1] + j[4] * v[2],
        j[3] * v[0] + j[1] * v[1] + j[5] * v[2],
        j[4] * v[0] + j[5] * v[1] + j[2] * v[2],
    )


@compilable
def inverse(j: Terms) -> Terms:
    """Return the terms of J⁻¹."""
    xx, yy, zz, xy, xz, yz = j
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    k = 1.0 / (xx * a + xy * b + xz * c)
    return (
        k * a,
        k * (xx * zz - xz * xz),
        k * (xx * yy - xy * xy),
        k * b,
        k * c,
        k * (xy * xz - xx * yz),
    )


def to_chart(terms: Sequence[float] | Array) -> Array:
    """Return the coordinates of a positive definite inertia; see `from_chart`."""
    lower = np.linalg.cholesky(matrix(terms))
    roots = np.diag(lower)
    unit = lower / roots[:, None]
    return np.array([*2 * np.log(roots), unit[1, 0], unit[2, 0], unit[2, 1]])


@compilable
def from_chart(chart: Terms) -> tuple[Terms, tuple[Terms, Terms, Terms, Terms, Terms, Terms]]:
    """Return the terms of J = S U Uᵀ S, and their derivative by each coordinate.

    The first three coordinates are the logarithms of the diagonal matrix S², and the others fill
    the unit lower triangle U. Every point is positive definite and free of the body's size, and a
    change of scale, which only a torque can reveal, is the same direction everywhere.
    """
    x, y, z = math.exp(chart[0] / 2), math.exp(chart[1] / 2), math.exp(chart[2] / 2)
    a, b, c = chart[3], chart[4], chart[5]
    xx, yy, zz = x * x, y * y * (1 + a * a), z * z * (1 + b * b + c * c)
    xy, xz, yz = x * y * a, x * z * b, y * z * (a * b + c)
    return (xx, yy, zz, xy, xz, yz), (
        (xx, 0.0, 0.0, xy / 2, xz / 2, 0.0),
        (0.0, yy, 0.0, xy / 2, 0.0, yz / 2),
        (0.0, 0.0, zz, 0.0, xz / 2, yz / 2),
        (0.0, 2 * y * y * a, 0.0, x * y, 0.0, y * z * b),
        (0.0, 0.0, 2 * z * z * b, 0.0, x * z, y * z * a),
        (0.0, 0.0, 2 * z * z * c, 0.0, 0.0, y * z),
    )


@compilable
def is_physical(j: Terms) -> bool:
    """Return whether some body has this inertia: tr(J)/2 - J must be positive definite."""
    half = (j[0] + j[1] + j[2]) / 2
    xx, yy, zz, xy, xz, yz = half - j[0], half - j[1], half - j[2], -j[3], -j[4], -j[5]
    minor = xx * yy - xy * xy
    return xx > 0 and minor > 0 and zz * minor + 2 * xy * xz * yz > xx * yz * yz + yy * xz * xz


def nearest_physical(terms: Sequence[float] | Array, sigma: Sequence[float] = (1.0,) * 6) -> Terms:
    """Return a physical inertia near the given one, moving most the terms that are least sure."""
    values, weights = np.array(terms, float), np.square(np.divide(sigma, max(sigma))) + 1e-12
    moments, axes = np.linalg.eigh(matrix(values))
    excess = 2 * moments[2] - moments.sum()
    if excess > 0:
        slope = terms_of(np.eye(3) - 2 * np.outer(axes[:, 2], axes[:, 2])) * (1, 1, 1, 2, 2, 2)
        values += weights * slope * excess / (weights @ slope**2)
        moments, axes = np.linalg.eigh(matrix(values))
    spread = np.maximum(moments.sum() / 2 - moments, _MARGIN * np.abs(moments).sum())
    return as_terms(terms_of(axes * (spread.sum() - spread) @ axes.T).tolist())
