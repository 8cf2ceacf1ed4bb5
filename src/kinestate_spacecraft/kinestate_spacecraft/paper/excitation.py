"""Which terms of the inertia the motion has excited, judged from the readings and no filter.

The momentum balance J ω + ∫ω x J ω dt = ∫(u - ω x h) dt - h + d t + constant is linear in the
terms p of J: Y(t) p = b(t) + d t + constant. Y and b are averaged over blocks of gyro readings, and
neighbouring blocks are subtracted. That is done for blocks of many lengths, so that a quadrotor and
a slow satellite each find theirs. A direction of p is excited where Y moves by more than noise.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Memory, Records, Triple
from kinestate_core.rotations import cross
from kinestate_core.types import Array
from kinestate_core.vectors import dot, minus, plus, scaled, store, vector
from kinestate_spacecraft.common.inertia import as_terms, times
from kinestate_spacecraft.common.observability import FIXED
from kinestate_spacecraft.common.window import Row

_LENGTHS = (2, 8, 32, 128, 512, 2048, 8192)  # gyro readings per block
_TIME, _ACTUATION, _COLUMNS = 6, 9, 10  # after Y come the three columns of t, and then b
_UNIT = tuple(as_terms(row) for row in np.eye(6).tolist())
_NOISE_SHAPE = np.diag([1.0, 1.0, 1.0, 2.0, 2.0, 2.0])  # E[YᵀY] for a gyro of unit noise
_PRIOR_SIGMA = 0.7


class _Integral:
    """The integral of each column, and the last gyro reading with the wheels at that time."""

    columns: Annotated[Array, (_COLUMNS, 3)]
    rate: Triple
    wheels: Triple
    since: float
    running: bool


class _Blocks:
    """The blocks of one length.

    Attributes:
        mean: Of the block so far, and `spin` that of |ω|².
        previous: The mean of the block before, if one `follows`.
        gram: Of the differences of `pairs` of them, each divided by its noise.
    """

    mean: Annotated[Array, (_COLUMNS, 3)]
    previous: Annotated[Array, (_COLUMNS, 3)]
    spin: float
    readings: int
    follows: bool
    pairs: float
    gram: Annotated[Array, (_COLUMNS, _COLUMNS)]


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

    def __init__(self) -> None:
        self._integral, self._blocks = Memory(_Integral), Memory(_Blocks, len(_LENGTHS))

    def feed(self, rows: Records, variance: float) -> None:
        """Add settled rows, given the gyro's variance per reading."""
        _feed(self._integral.array, self._blocks.array, rows, variance)

    def assess(self, terms: Sequence[float]) -> Observability:
        """Judge the terms of a body of about this inertia."""
        grams, pairs = self._without_disturbance()
        if not len(pairs):
            return Observability()
        # Unreported torques move the body too: the size is known only as far as b explains it.
        shape = np.array(terms) * (3 / sum(terms[:3]))
        evidence = _evidence(grams, pairs, shape)
        if evidence < FIXED**-2:
            return Observability(opposed=_evidence(grams, pairs, -shape) > FIXED**-2)
        noise = (3 * pairs + 30)[:, None, None] * _NOISE_SHAPE
        values, directions = np.linalg.eigh(grams[:, :6, :6] - noise)
        clear = (directions * np.maximum(values, 0)[:, None, :]) @ directions.transpose(0, 2, 1)
        information = clear.sum(axis=0)
        along = information @ shape
        if (claimed := along @ shape) > evidence:
            information -= np.outer(along, along) * ((1 - evidence / claimed) / claimed)
        information += np.eye(6) * (_PRIOR_SIGMA**-2 + 1e-13 * clear.max())
        return Observability(np.sqrt(np.diag(np.linalg.inv(information))), True)

    def _without_disturbance(self) -> tuple[Array, Array]:
        """Return each length's Gram matrix of Y and b, less what a steady torque explains."""
        scales = self._blocks.array
        enough = scales["pairs"] >= 4
        grams = scales["gram"][enough]
        shared = grams[:, :, _TIME:_ACTUATION]
        time = grams[:, _TIME, _TIME, None, None]
        rest = grams - shared @ shared.transpose(0, 2, 1) / time
        # Of a constant torque, only rounding is left.
        rest[:, _ACTUATION, _ACTUATION] += 1e-9 * grams[:, _ACTUATION, _ACTUATION]
        return rest, scales["pairs"][enough]


def _evidence(grams: Array, pairs: Array, terms: Array) -> float:
    """Fit Y p = factor b at the best block length; return the factor's squared t value."""
    shared = np.maximum(grams[:, _ACTUATION, :6] @ terms, 0)
    motion, actuation = grams[:, :6, :6] @ terms @ terms, grams[:, _ACTUATION, _ACTUATION]
    explained = np.minimum(shared**2 / np.maximum(motion * actuation, 1e-300), 1 - 1e-12)
    return float((3 * (pairs - 2) * explained / (1 - explained)).max())


@compiled
def _feed(integrals: Records, blocks: Records, rows: Records, variance: float) -> None:
    tally: _Integral = integrals[0]
    integral, values = tally.columns, np.empty((_COLUMNS, 3))
    for index in range(len(rows)):
        row: Row = rows[index]
        tally.since += row.dt
        rate = vector(row.gyro)
        # The integral of ω x J ω needs readings close enough together.
        apart = tally.since**2 * dot(vector(tally.rate), vector(tally.rate)) > 1
        if apart or not row.driven:
            tally.running = False
        for i in range(3):
            integral[_TIME + i, i] += row.dt
            integral[_ACTUATION, i] += row.dt * row.torque[i]
        if math.isnan(rate[0]):
            continue
        if not tally.running:
            tally.running, tally.since = True, 0.0
            for level in range(len(_LENGTHS)):
                blocks[level].readings, blocks[level].follows = 0, False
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
            _add(blocks[level], _LENGTHS[level], values, dot(rate, rate), variance)


@compilable
def _add(scale: _Blocks, length: int, values: Array, spin: float, variance: float) -> None:
    """Add one reading to a block, and a finished block's difference to the Gram matrix."""
    keep = 1.0 if scale.readings else 0.0
    total, previous = scale.mean, scale.previous
    for column in range(_COLUMNS):
        for i in range(3):
            total[column, i] = keep * total[column, i] + values[column, i] / length
    scale.spin = keep * scale.spin + spin / length
    scale.readings += 1
    if scale.readings < length:
        return
    if scale.follows:
        turn = scale.spin * (total[_TIME, 0] - previous[_TIME, 0]) ** 2  # rad²
        noise = variance / length * (2 + 2 * turn)
        for a in range(_COLUMNS):
            change = scaled(1 / noise, minus(vector(total[a]), vector(previous[a])))
            for b in range(_COLUMNS):
                scale.gram[a, b] += dot(change, minus(vector(total[b]), vector(previous[b])))
        scale.pairs += 1
    for column in range(_COLUMNS):
        store(previous[column], vector(total[column]))
    scale.readings, scale.follows = 0, True
