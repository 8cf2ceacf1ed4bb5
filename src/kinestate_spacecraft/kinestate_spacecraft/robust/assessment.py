"""What a run of rows shows: the fit, where it begins, and whether it confirms the filter."""

from typing import NamedTuple

import numpy as np

from kinestate_core.records import Records, dtype_of
from kinestate_core.types import Array
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.gyro_check import GyroCheck
from kinestate_spacecraft.common.observability import FIXED
from kinestate_spacecraft.common.scatter import scatter
from kinestate_spacecraft.common.window import Row
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.fit.change_point import last_stretch
from kinestate_spacecraft.robust.fit.identification import FILTER_TERMS, Fit, identify
from kinestate_spacecraft.robust.fit.knowledge import CLEAR, Claim, Knowledge, updated
from kinestate_spacecraft.robust.fit.mistakes import TWICE, counted_twice, misread
from kinestate_spacecraft.robust.fit.thinning import extended
from kinestate_spacecraft.robust.job import Work
from kinestate_spacecraft.robust.kalman.belief import initial_belief, stated_noise
from kinestate_spacecraft.robust.kalman.filter import ROWS_AT_ONCE, SIGMA, TERMS, KalmanFilter

GYRO_DISAGREES = "the gyro and the attitude disagree"

_NOISIER = 1.5  # times the stated variance, before the measured one is used
_SHARP = FIXED / 10  # a fit this sure has no need of a longer view
_MOST_RUNS = 3  # of the filter, each a Gauss-Newton step


class Past(NamedTuple):
    """Rows that the window has dropped: the latest of them in blocks, and what they all showed."""

    blocks: Records = np.zeros(0, dtype_of(Row))
    knowledge: Knowledge | None = None


class Assessment(NamedTuple):
    """The result of one job.

    Attributes:
        fit: Of the rows from `first` on.
        knowledge: The fit's, pooled with that of rows that have gone; None after a mistake.
        claim: What that allows to be reported.
        successor: A filter that has run over the rows anew, or None to keep the live one.
        confirmed: Whether the filter's sharper inertia may be reported instead.
        first: The row before which the body was another, or was held; 0 if there is none.
        before: The inertia until then, if it is known.
        mistake: A sentence on an input that is given wrongly, or nothing.
    """

    fit: Fit | None
    knowledge: Knowledge | None
    claim: Claim
    successor: KalmanFilter | None
    confirmed: bool
    first: int = 0
    before: Claim | None = None
    mistake: str = ""


def unknown(terms: tuple[float, ...]) -> Claim:
    """Return an inertia as a mere guess."""
    return Claim(terms, (sum(terms[:3]) / 3,) * 6, (False,) * 6)


def assess(
    rows: Records, params: SpacecraftParams, past: Past, live: KalmanFilter
) -> Work[Assessment]:
    """Fit the rows, and hold the Kalman filter against that fit.

    Args:
        rows: Those since the last known change of the body.
        params: The parameters.
        past: What is left of earlier rows of the same body.
        live: A copy of the filter after the last row.
    """
    yield
    fit = yield from identify(rows, params.gyro_bias_sigma)
    best = fit
    if len(past.blocks) and not (fit and fit.knowledge.spread.max() < _SHARP):
        blocks = extended(past.blocks, rows)
        yield
        longer = yield from identify(blocks, params.gyro_bias_sigma)
        best = longer if longer and _improves_on(longer, fit) else fit
    found = yield from _compared(rows, params, best, past.knowledge, live)
    if fit is None:
        return found
    # Only rows that the model does not fit are worth fitting again, in part or read otherwise.
    misfits = bool((found.successor or live).alarms) or not fit.knowledge.possible
    if misfits:
        first, fit, before = yield from last_stretch(rows, fit, params.gyro_bias_sigma)
        if first:
            rows = rows[first:]
            found = yield from _compared(rows, params, fit, None, None)
            found = found._replace(first=first, before=before)
    if mistake := (yield from _mistake(rows, fit, params, misfits and not found.confirmed)):
        guess = unknown(inertia.nearest_physical(params.guess))
        return found._replace(knowledge=None, claim=guess, mistake=mistake, confirmed=False)
    return found


def _improves_on(longer: Fit, fit: Fit | None) -> bool:
    own = longer.knowledge
    if fit is None or not fit.knowledge.sized:
        return own.sized
    return own.spread.mean() < fit.knowledge.spread.mean() and not own.disagrees_with(fit.knowledge)


def _compared(
    rows: Records,
    params: SpacecraftParams,
    fit: Fit | None,
    earlier: Knowledge | None,
    live: KalmanFilter | None,
) -> Work[Assessment]:
    """Pool the fit with what was known, and run the filter anew from there unless it is well."""
    knowledge = earlier
    if fit:
        knowledge = updated(None if "inertia_rate" in fit.terms else earlier, fit.knowledge)
    claim = knowledge.claim() if knowledge and knowledge.sized and knowledge.possible else None
    yield
    kalman, anchor = live, inertia.to_chart(claim.terms if claim else params.guess)
    if kalman is None or kalman.alarms:
        kalman = yield from _filtered(rows, params, anchor, _noise(rows, params))
    confirmed = False
    for _ in range(_MOST_RUNS):
        if not (claim and fit and not kalman.alarms and all(claim.observable)):
            break
        yield
        if kalman.linear:
            confirmed = _confirms(fit, claim, kalman)
            break
        anchor = anchor if kalman is live and not _confirms(fit, claim, kalman) else kalman.chart
        kalman = yield from _filtered(rows, params, anchor, kalman.noise)
    if claim is None:
        cells = kalman.read()
        claim = unknown(inertia.nearest_physical(cells[TERMS], cells[SIGMA]))
    return Assessment(fit, knowledge, claim, None if kalman is live else kalman, confirmed)


def _noise(rows: Records, params: SpacecraftParams) -> dict[str, float]:
    """Return the stated variances, or those that the readings show where they are clearly more."""
    noise = stated_noise(params)
    return noise | {name: v for name, v in scatter(rows).items() if v > _NOISIER * noise[name]}


def _mistake(rows: Records, fit: Fit, params: SpacecraftParams, misfits: bool) -> Work[str]:
    check = GyroCheck()
    check.feed(rows, params.attitude_noise)
    yield
    if check.fault(params.gyro_bias_sigma):
        return GYRO_DISAGREES
    yield
    if (yield from counted_twice(rows, fit, params)):
        return TWICE
    return (yield from misread(rows, fit, params)) if misfits else ""


def _filtered(
    rows: Records, params: SpacecraftParams, anchor: Array, noise: dict[str, float]
) -> Work[KalmanFilter]:
    yield
    kalman = KalmanFilter(initial_belief(params, anchor, noise))
    for first in range(0, len(rows), ROWS_AT_ONCE):
        kalman.run(rows, first, min(first + ROWS_AT_ONCE, len(rows)))
        yield
    return kalman


def _confirms(fit: Fit, claim: Claim, kalman: KalmanFilter) -> bool:
    """Whether the filter has every term that the fit needs, agrees with it, and is the sharper."""
    if not fit.terms.keys() <= FILTER_TERMS:
        return False
    cells = kalman.read()
    terms, sigma = np.array(cells[TERMS]), np.array(claim.sigma)
    sharper = np.hypot(cells[SIGMA], fit.chord_error * terms).max() < sigma.max()
    return bool(sharper and (np.abs(terms - claim.terms) < CLEAR * sigma).all())
