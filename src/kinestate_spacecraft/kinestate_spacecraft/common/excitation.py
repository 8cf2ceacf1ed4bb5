"""Which terms of the inertia the motion has excited, judged from the readings and no filter.

The momentum balance J ω + ∫ω x J ω dt = ∫(u - ω x h) dt - h + d t + constant is linear in the
terms p of J: Y(t) p = b(t) + d t + constant. Y and b are averaged over blocks of gyro readings, and
neighbouring blocks are subtracted. That is done for blocks of many lengths, so that a quadrotor and
a slow satellite each find theirs. A direction of p is excited where Y moves by more than noise.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kinestate_core.jit import compilable, compiled
from kinestate_core.rotations import cross
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import dot, minus, plus, scaled, store, vector
from kinestate_spacecraft.common.inertia import NAMES, as_terms, times
from kinestate_spacecraft.common.window import ACTUATION_DOUBTED, Records

FIXED = 0.05
"""A term counts as observable once it is known to this fraction of the mean moment."""

_LENGTHS = (2, 8, 32, 128, 512, 2048, 8192)  # gyro readings per block
_TIME, _ACTUATION, _COLUMNS = 6, 9, 10  # after Y come the three columns of t, and then b
_UNIT = tuple(as_terms(row) for row in np.eye(6).tolist())
_NOISE_SHAPE = np.diag([1.0, 1.0, 1.0, 2.0, 2.0, 2.0])  # E[YᵀY] for a gyro of unit noise
_PRIOR_SIGMA = 0.7

_SCALE = [
    ("sum", float, (_COLUMNS, 3)),
    ("previous", float, (_COLUMNS, 3)),  # the mean of the block before
    ("spin", float),  # sum of |ω|²
    ("readings", np.int64),
    ("follows", bool),  # there is a block before
    ("pairs", float),
    ("gram", float, (_COLUMNS, _COLUMNS)),  # of the differences, each divided by its noise
]
_TALLY = np.dtype(
    [
        ("integral", float, (_COLUMNS, 3)),
        ("rate", float, 3),  # at the last gyro reading
        ("wheels", float, 3),
        ("since", float),
        ("running", bool),
        ("scales", np.dtype(_SCALE, align=True), len(_LENGTHS)),
    ],
    align=True,
)


class Observability(NamedTuple):
    """What the excitation allows.

    Attributes:
        sigma: How well each term could be known from the gyro, over the mean moment.
        scale_fixed: Whether the motion follows a known actuation, which alone gives the size.
        opposed: Whether the motion goes against the actuation instead, as with a wrong sign.
    """

    sigma: Array = np.full(6, _PRIOR_SIGMA)
    scale_fixed: bool = False
    opposed: bool = False


class Excitation:
    """Sums that grow with the rows fed to them, in constant memory."""

    def __init__(self, tally: Records | None = None) -> None:
        self._tally = np.zeros(1, _TALLY) if tally is None else tally

    def copy(self) -> "Excitation":
        """Return an independent copy."""
        return Excitation(self._tally.copy())

    def feed(self, rows: Records, variance: float, bias: Vector, bias_variance: float) -> None:
        """Add settled rows, given the gyro's variance per reading and what is known of its bias."""
        _feed(self._tally, rows, variance, bias, bias_variance)

    def assess(self, terms: Sequence[float]) -> Observability:
        """Judge the terms of a body of about this inertia."""
        grams, pairs = self._without_disturbance()
        if not len(pairs):
            return Observability()
        # Unreported torques move the body too: the size is known only as far as b explains it.
        shape = np.array(terms) * (3 / sum(terms[:3]))
        evidence = _regress(grams, pairs, shape)[1]
        if evidence < FIXED**-2:
            return Observability(opposed=_regress(grams, pairs, -shape)[1] > FIXED**-2)
        noise = (3 * pairs + 30)[:, None, None] * _NOISE_SHAPE
        values, directions = np.linalg.eigh(grams[:, :6, :6] - noise)
        clear = (directions * np.maximum(values, 0)[:, None, :]) @ directions.transpose(0, 2, 1)
        information = clear.sum(axis=0)
        along = information @ shape
        if (claimed := along @ shape) > evidence:
            information -= np.outer(along, along) * ((1 - evidence / claimed) / claimed)
        information += np.eye(6) * (_PRIOR_SIGMA**-2 + 1e-13 * clear.max())
        return Observability(np.sqrt(np.diag(np.linalg.inv(information))), True)

    def size_error(self, terms: Sequence[float]) -> float | None:
        """Return the factor by which this inertia is too large, if the data say."""
        grams, pairs = self._without_disturbance()
        if not len(pairs):
            return None
        factor, evidence = _regress(grams, pairs, np.array(terms))
        return factor if evidence > 100 else None

    def _without_disturbance(self) -> tuple[Array, Array]:
        """Return each length's Gram matrix of Y and b, less what a steady torque explains."""
        scales = self._tally["scales"][0]
        enough = scales["pairs"] >= 4
        grams = scales["gram"][enough]
        shared = grams[:, :, _TIME:_ACTUATION]
        time = grams[:, _TIME, _TIME, None, None]
        rest = grams - shared @ shared.transpose(0, 2, 1) / time
        # Of a constant torque, only rounding is left.
        rest[:, _ACTUATION, _ACTUATION] += 1e-9 * grams[:, _ACTUATION, _ACTUATION]
        return rest, scales["pairs"][enough]


def _regress(grams: Array, pairs: Array, terms: Array) -> tuple[float, float]:
    """Fit Y p = factor b at the best block length; return the factor and its squared t value."""
    shared = np.maximum(grams[:, _ACTUATION, :6] @ terms, 0)
    motion, actuation = grams[:, :6, :6] @ terms @ terms, grams[:, _ACTUATION, _ACTUATION]
    explained = np.minimum(shared**2 / np.maximum(motion * actuation, 1e-300), 1 - 1e-12)
    evidence = 3 * (pairs - 2) * explained / (1 - explained)
    best = int(evidence.argmax())
    return float(shared[best] / max(actuation[best], 1e-300)), float(evidence[best])


def advice(observable: Sequence[bool], found: Observability) -> str:
    """Say in words which motion is lacking; empty if none is."""
    lacking = [name for name, fixed in zip(NAMES, observable, strict=True) if not fixed]
    if not lacking:
        return ""
    if found.opposed:
        return (
            "the body turns against the reported actuation; check the sign of the torque or the "
            "wheels (a wheel that speeds up about +x turns the body about -x)"
        )
    if not found.scale_fixed:
        return (
            "the size of the inertia is not observable: no reported torque or wheel motion has "
            "clearly changed the body's rate; speed it up and slow it down about each axis"
        )
    axes = [name[0] for name in lacking if name[0] == name[1]]
    axes = axes or sorted(set("".join(lacking)))
    return (
        f"the data do not fix the inertia's {', '.join(lacking)}: speed the body up and slow it "
        f"down about {' and about '.join(axes)}, separately from the other axes"
    )


@compiled
def _feed(
    tallies: Records, rows: Records, variance: float, bias: Vector, bias_variance: float
) -> None:
    tally, values = tallies[0], np.empty((_COLUMNS, 3))
    integral = tally.integral
    for index in range(len(rows)):
        row = rows[index]
        tally.since += row.dt
        rate = minus(vector(row.gyro), bias)
        # The integral of ω x J ω needs readings close enough together.
        apart = tally.since**2 * dot(vector(tally.rate), vector(tally.rate)) > 1
        if apart or not row.driven or row.doubted & ACTUATION_DOUBTED:
            tally.running = False
        for i in range(3):
            integral[_TIME + i, i] += row.dt
            integral[_ACTUATION, i] += row.dt * row.torque[i]
        if math.isnan(rate[0]) or row.doubted:
            continue
        if not tally.running:
            _restart(tally)
        half, before, wheels = tally.since / 2, vector(tally.rate), vector(row.wheels)
        for term in range(6):
            momentum = times(_UNIT[term], rate)
            turning = plus(cross(before, times(_UNIT[term], before)), 1.0, cross(rate, momentum))
            store(integral[term], plus(vector(integral[term]), half, turning))
            store(values[term], plus(vector(integral[term]), 1.0, momentum))
        turning = plus(cross(before, vector(tally.wheels)), 1.0, cross(rate, wheels))
        store(integral[_ACTUATION], plus(vector(integral[_ACTUATION]), -half, turning))
        for column in range(_TIME, _COLUMNS):
            store(values[column], vector(integral[column]))
        store(values[_ACTUATION], minus(vector(integral[_ACTUATION]), wheels))
        store(tally.rate, rate)
        store(tally.wheels, wheels)
        tally.since = 0.0
        for level in range(len(_LENGTHS)):
            scale = tally.scales[level]
            _add(scale, _LENGTHS[level], values, dot(rate, rate), variance, bias_variance)


@compilable
def _restart(tally: Any) -> None:
    tally.running, tally.since = True, 0.0
    for level in range(len(_LENGTHS)):
        tally.scales[level].readings, tally.scales[level].follows = 0, False


@compilable
def _add(
    scale: Any, length: int, values: Array, spin: float, variance: float, bias_variance: float
) -> None:
    """Add one reading to a block, and a finished block's difference to the Gram matrix."""
    keep = 1.0 if scale.readings else 0.0
    total, previous = scale.sum, scale.previous
    for column in range(_COLUMNS):
        for i in range(3):
            total[column, i] = keep * total[column, i] + values[column, i] / length
    scale.spin = keep * scale.spin + spin / length
    scale.readings += 1
    if scale.readings < length:
        return
    if scale.follows:
        turn = scale.spin * (total[_TIME, 0] - previous[_TIME, 0]) ** 2  # rad²
        noise = variance / length * (2 + 2 * turn) + 2 * bias_variance * turn
        for a in range(_COLUMNS):
            change = scaled(1 / noise, minus(vector(total[a]), vector(previous[a])))
            for b in range(_COLUMNS):
                scale.gram[a, b] += dot(change, minus(vector(total[b]), vector(previous[b])))
        scale.pairs += 1
    for column in range(_COLUMNS):
        store(previous[column], vector(total[column]))
    scale.readings, scale.follows = 0, True
