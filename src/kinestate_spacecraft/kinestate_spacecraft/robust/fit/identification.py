"""One fit of a run of rows: the inertia, a sigma from the residuals, and the further terms."""

import math
from typing import Any, NamedTuple

import numpy as np

from kinestate_core.records import Records
from kinestate_core.types import GRAVITY, Array
from kinestate_spacecraft.robust.fit.balance import FLEXING, GAIN, RESIDUAL
from kinestate_spacecraft.robust.fit.bands import telling
from kinestate_spacecraft.robust.fit.knowledge import Knowledge, inverse
from kinestate_spacecraft.robust.fit.regression import (
    INDEPENDENT,
    TERMS,
    Solution,
    columns_of,
    regress,
    timing_of,
)
from kinestate_spacecraft.robust.fit.streams import Streams, streams_of
from kinestate_spacecraft.robust.job import Work

FILTER_TERMS = frozenset({"steady_torque", "gyro_bias"})
"""The further terms that the Kalman filter has too."""

# An error of the model that mimics inertia leaves no residual. It is taken to have at least half
# the power of the error that does.
_UNSEEN = math.sqrt(0.5)
_MIMICS = frozenset({"gravity", "viscous_drag", "wheel_delay", "torque_delay", "wheel_alignment"})


class Fit(NamedTuple):
    """What a run of rows shows.

    Attributes:
        knowledge: Of the inertia at its end.
        terms: The further terms that the data support, in SI units.
        cost: The negative log likelihood, to compare readings of the same rows.
        misfit: The residual over the actuation, in the clearest band.
        chord_error: The share of the wheels' motion lost by joining readings with straight lines.
        unknowns: All of them, as the regression left them.
    """

    knowledge: Knowledge
    terms: dict[str, Any]
    cost: float
    misfit: float
    chord_error: float
    unknowns: Array


def identify(rows: Records, bias_sigma: float) -> Work[Fit | None]:
    """Fit the rows, given how large the gyro's bias may be; return None if they are too few."""
    streams = yield from streams_of(rows)
    yield
    solution = (yield from regress(streams, bias_sigma)) if streams else None
    if streams is None or solution is None:
        return None
    best = max(band.clarity for band in solution.bands)
    mean = solution.x[: GAIN + 1]
    misfit = float(1 / np.sqrt(best * mean[GAIN] ** 2))
    covariance = _covariance(solution)
    knowledge = Knowledge(mean, covariance, min(_UNSEEN * misfit, 1.0)).doubting_products()
    if not (np.isfinite(knowledge.covariance).all() and knowledge.covariance.diagonal().min() > 0):
        return None
    yield
    terms, chord_error = _in_units(solution), _chord_error(streams)
    return Fit(knowledge, terms, solution.cost, misfit, chord_error, solution.x)


def _covariance(solution: Solution) -> Array:
    """Return the covariance of shape and gain, allowing for what could pass for inertia.

    A term that the inertia has absorbed gains no likelihood, and so is not kept. Slosh and panels
    are such terms too: below their resonance they add F ω'' to the momentum. So take one more step
    with them all free, keep the estimate, and add that step's square to its covariance.
    """
    terms = solution.terms | (_MIMICS & solution.offered)
    if "torque_delay" in solution.terms:  # a lag shows as a delay first
        terms |= {"torque_lag"}
    free = np.append(columns_of(terms), range(FLEXING, RESIDUAL))
    gram = INDEPENDENT * np.sum([band.gram for band in telling(solution.bands)], axis=0)
    prior = solution.prior[free]
    covariance = inverse(gram[np.ix_(free, free)] + np.diag(prior))
    slope = gram[free] @ np.append(solution.step, 1.0) + prior * solution.x[free]
    step = (covariance @ slope)[: GAIN + 1]
    return np.asarray(covariance[: GAIN + 1, : GAIN + 1] + np.outer(step, step))


def _in_units(solution: Solution) -> dict[str, Any]:
    x, timing = solution.x, timing_of(solution.x)
    found: dict[str, Any] = {}
    for name in (name for name in TERMS if name in solution.terms):
        values = x[TERMS[name]]
        if name not in ("gyro_bias", "wheel_alignment", "wheel_delay", "attitude_delay"):
            values = values / x[GAIN] / (GRAVITY if name == "gravity" else 1)
        found[name] = values.tolist() if len(values) > 1 else values.item()
    if found.keys() & {"torque_delay", "torque_lag"}:
        found |= {"torque_delay": timing.torque, "torque_lag": timing.lag}
    return found


def _chord_error(streams: Streams) -> float:
    """Return (Ω T)² / 12, for wheels that swing at Ω and are read every T."""
    if streams.wheels is None or not (swing := streams.wheels.values.var(axis=0).sum()):
        return 0.0
    return float(np.square(np.diff(streams.wheels.values, axis=0)).sum(axis=1).mean() / swing / 12)
