"""Gauss-Newton steps on the bands' likelihood, and the stepwise choice of further terms."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.records import Records
from kinestate_core.types import Array
from kinestate_spacecraft.robust.fit import balance
from kinestate_spacecraft.robust.fit.balance import GAIN, RESIDUAL
from kinestate_spacecraft.robust.fit.bands import Band, bands_of
from kinestate_spacecraft.robust.fit.streams import Streams, Timing
from kinestate_spacecraft.robust.job import Work

INDEPENDENT = 4.0
"""How many independent numbers a band counts as, however long: misfit does not average down.

It was chosen on the simulated rigs, as a count for which their sigmas are still honest.
"""

TERMS = {
    "steady_torque": range(balance.STEADY, balance.BIAS),
    "gyro_bias": range(balance.BIAS, balance.GRAVITY),
    "gravity": range(balance.GRAVITY, balance.SLOW),
    "inertial_torque": range(balance.SLOW, balance.VISCOUS),
    "viscous_drag": range(balance.VISCOUS, balance.DRAG),
    "air_drag": range(balance.DRAG, balance.WHEEL_DELAY),
    "wheel_delay": range(balance.WHEEL_DELAY, balance.ATTITUDE_DELAY),
    "attitude_delay": range(balance.ATTITUDE_DELAY, balance.TORQUE_DELAY),
    "torque_delay": range(balance.TORQUE_DELAY, balance.LAG),
    "torque_lag": range(balance.LAG, balance.DRIFT),
    "inertia_rate": range(balance.DRIFT, balance.ALIGNMENT),
    "wheel_alignment": range(balance.ALIGNMENT, balance.FLEXING),
}
"""The columns of each further term."""

PRICE = 2.0
"""The log likelihood that an unknown must gain: two sigma, or a false alarm in twenty."""

_SHAPE_SIGMA = 0.5  # about a sphere's; a thin rod is at 1.2
_ALIGNMENT_SIGMA = math.radians(1.5)  # of a wheel's axis, as mounted by hand
_DELAY_SIGMA = 0.02  # of the time fitted: a longer delay is another manoeuvre
_DRIFT_SIGMA = 0.1  # of the inertia, over the time fitted: more is no slow change
_SETTLED = 0.05  # log likelihood; a step that gains less is a third of a sigma
_MOST_PASSES = 16


class Solution(NamedTuple):
    """The end of a regression.

    Attributes:
        x: The unknowns.
        terms: The further terms that were kept, of those `offered`.
        bands: As linearised for the last step.
        step: That step.
        prior: Each unknown's prior precision, about zero.
        cost: The negative log likelihood, with the price of the terms.
    """

    x: Array
    terms: frozenset[str]
    offered: frozenset[str]
    bands: list[Band]
    step: Array
    prior: Array
    cost: float


def timing_of(x: Array) -> Timing:
    """Return the delays. The torque's unknowns are its mean delay and the square of its lag.

    A lag and a delay are the same to first order, so they would make a singular pair.
    """
    wheels, attitude, mean, square = x[balance.WHEEL_DELAY : balance.DRIFT].tolist()
    lag = math.sqrt(max(square, 0.0))
    return Timing(wheels, attitude, mean - lag, lag)


def columns_of(terms: Collection[str]) -> Records:
    """Return the columns of the shape, the gain and these terms."""
    further = (column for name in TERMS if name in terms for column in TERMS[name])
    return np.array([*range(GAIN + 1), *further])


def regress(streams: Streams, bias_sigma: float) -> Work[Solution | None]:
    """Fit the balance, adding or dropping one term in each pass while that pays."""
    prior, offered = _prior(streams, bias_sigma), _offered(streams, bias_sigma)
    x, terms, timing = np.zeros(RESIDUAL), frozenset[str](), None
    for turn in range(_MOST_PASSES):
        if timing != (timing := timing_of(x)):
            grid = streams.grid(timing)
            yield
            rates = streams.rates(timing)
            yield
        bands: list[Band] = []
        for rate, by_gyro in rates:  # before the first step, the residual is the motion itself
            bands += yield from bands_of(grid, rate, by_gyro, streams.step, x, turn > 0)
        if not bands:
            return None
        grams = np.array([band.gram for band in bands])
        start = float(prior @ x**2) / 2 + _price(terms)
        cost, step = _step(grams, x, prior, terms, None, 12)
        chosen = terms
        for name in offered if turn else ():
            trial = _step(grams, x, prior, terms ^ {name}, step, 2)
            if trial[0] < cost:
                cost, chosen = trial[0], terms ^ {name}
        yield
        if chosen != terms:
            cost, step = _step(grams, x, prior, chosen, step, 12)
        if not math.isfinite(cost):
            return None
        x, terms, settled = x + step, chosen, chosen == terms and cost > start - _SETTLED
        if turn and settled:
            break
    widths = sum(math.log(band.width) for band in bands)
    return Solution(
        x, terms, frozenset(offered), bands, step, prior, cost + INDEPENDENT / 2 * widths
    )


def _offered(streams: Streams, bias_sigma: float) -> Sequence[str]:
    """Return the terms that these streams could show."""
    needs = {
        "gyro_bias": streams.gyro and bias_sigma,
        "gravity": streams.attitude,
        "inertial_torque": streams.attitude,
        "wheel_delay": streams.wheels,
        "attitude_delay": streams.attitude and streams.gyro,
        "torque_delay": streams.impulse is not None,
        "torque_lag": streams.impulse is not None,
        "wheel_alignment": streams.wheels,
    }
    return [name for name in TERMS if needs.get(name, True)]


def _prior(streams: Streams, bias_sigma: float) -> Array:
    prior, span = np.zeros(RESIDUAL), float(streams.t[-1] - streams.t[0])
    delay = _DELAY_SIGMA * span
    prior[:GAIN] = _SHAPE_SIGMA**-2
    prior[TERMS["gyro_bias"]] = max(bias_sigma, 1e-12) ** -2
    prior[balance.WHEEL_DELAY : balance.LAG], prior[balance.LAG] = delay**-2, delay**-4
    prior[TERMS["wheel_alignment"]] = _ALIGNMENT_SIGMA**-2
    prior[TERMS["inertia_rate"]] = (_DRIFT_SIGMA / span) ** -2
    return prior


def _price(terms: Collection[str]) -> float:
    return PRICE * sum(len(TERMS[name]) for name in terms)


def _step(
    grams: Array, x: Array, prior: Array, terms: Collection[str], start: Array | None, rounds: int
) -> tuple[float, Array]:
    """Return the least cost with these terms, and the step to it, which zeroes all others."""
    step = np.zeros(RESIDUAL + 1)
    if start is not None:
        step[:RESIDUAL] = start
    cost = _descend(grams, x, prior, columns_of(terms), rounds, step)
    return cost + _price(terms), step[:RESIDUAL]


@compiled
def _descend(
    grams: Array, x: Array, prior: Array, free: Records, rounds: int, step: Array
) -> float:
    """Minimise the bands' summed log power by reweighted least squares, from `step` and in it."""
    size = len(free)
    used, count = np.empty(RESIDUAL + 1, np.int64), size  # the free columns, then the fixed
    for i in range(size):
        used[i] = free[i]
    step[RESIDUAL] = 1.0
    for column in range(RESIDUAL + 1):
        fixed = True
        for i in range(size):
            fixed = fixed and free[i] != column
        if fixed and column < RESIDUAL:
            step[column] = -x[column]
        if fixed and step[column] != 0:
            used[count], count = column, count + 1
    normal, slope = np.empty((size, size)), np.empty(size)
    cost = math.inf
    for turn in range(rounds + 1):
        before, cost = cost, 0.0
        for i in range(size):
            for j in range(i):
                normal[i, j] = 0.0
            value = x[free[i]] + step[free[i]]
            normal[i, i], slope[i] = prior[free[i]], prior[free[i]] * value
            cost += slope[i] * value / 2
        pulls = np.empty(count)
        for band in range(len(grams)):
            power = 1e-14  # rounding
            for i in range(count):
                pull = 0.0
                for j in range(count):
                    pull += grams[band, used[i], used[j]] * step[used[j]]
                pulls[i] = pull
                power += pull * step[used[i]]
            power = abs(power)
            cost += INDEPENDENT / 2 * math.log(power)
            weight = INDEPENDENT / power
            for i in range(size if turn < rounds else 0):
                slope[i] += weight * pulls[i]
                for j in range(i + 1):
                    normal[i, j] += weight * grams[band, free[i], free[j]]
        if turn == rounds or before - cost < _SETTLED / 10:
            break
        for i in range(size):  # Cholesky, with enough damping for columns that are empty or alike
            normal[i, i] = normal[i, i] * (1 + 1e-12) + 1e-300
            for j in range(i + 1):
                rest = normal[i, j]
                for k in range(j):
                    rest -= normal[i, k] * normal[j, k]
                normal[i, j] = math.sqrt(rest) if i == j else rest / normal[j, j]
            for k in range(i):
                slope[i] -= normal[i, k] * slope[k]
            slope[i] /= normal[i, i]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                slope[i] -= normal[k, i] * slope[k]
            slope[i] /= normal[i, i]
            step[free[i]] -= slope[i]
    return cost
