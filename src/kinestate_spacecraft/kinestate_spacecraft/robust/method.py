"""The robust method: a Kalman filter on every sample, and a fit that says what it may claim."""

import math
from collections import deque
from typing import Any

from kinestate_core.stamps import SECOND
from kinestate_core.vectors import ZERO
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.observability import advice
from kinestate_spacecraft.common.window import CAPACITY, Window, copy_of
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.assessment import Assessment, Past, assess, unknown
from kinestate_spacecraft.robust.fit.identification import Fit
from kinestate_spacecraft.robust.fit.knowledge import Claim, Knowledge
from kinestate_spacecraft.robust.fit.thinning import extended
from kinestate_spacecraft.robust.job import Job
from kinestate_spacecraft.robust.kalman import filter as parts
from kinestate_spacecraft.robust.kalman.belief import initial_belief, stated_noise
from kinestate_spacecraft.robust.kalman.consistency import MEMORY
from kinestate_spacecraft.robust.kalman.filter import ROWS_AT_ONCE, KalmanFilter
from kinestate_spacecraft.samples import InertiaStep, SpacecraftEstimate

_SUDDEN = 3  # alarms within the tests' memory; a slowly growing misfit seldom raises as many
_LONGEST_PAUSE = CAPACITY // 3  # rows between fits, so that every row is in two or three


class RobustMethod:
    """Filters each sample, and spends one small piece of work on it towards the next fit.

    Rows are counted from the first sample, those that the window has dropped included.

    Attributes:
        steps: The latest steps of the inertia.
        knowledge: Of the inertia, from the last fit.
    """

    def __init__(self, params: SpacecraftParams, window: Window) -> None:
        self.params, self._window = params, window
        self.steps: deque[InertiaStep] = deque(maxlen=100)
        self.knowledge: Knowledge | None = None
        belief = initial_belief(params, inertia.to_chart(params.guess), stated_noise(params))
        self._filter = self._ahead = KalmanFilter(belief)  # after the settled rows, and after all
        self._job: Job[Assessment] | None = None
        self._found: Assessment | None = None  # by the job, and not yet adopted
        self._job_first = self._job_stop = self._since = 1
        self._due = MEMORY
        self._past = Past()  # of the rows from `_since` on
        self._claim = unknown(inertia.nearest_physical(params.guess))
        self._fit: Fit | None = None
        self._job_stamp = self._fit_stamp = 0  # of the last row that each was given
        self._mistake, self._confirmed = "", False
        self._alarm: tuple[int, Claim] | None = None  # its row, and the inertia until then
        self._change: tuple[int, Claim] | None = None  # its stamp, and the inertia until then

    def step(self, stamp: int, settles: bool) -> SpacecraftEstimate:
        window = self._window
        if settles:
            self._filter.run(window.rows, window.settled, window.count + 1)
            self._ahead = self._filter
        else:
            ahead = self._filter.copy() if self._ahead is self._filter else self._ahead
            ahead.run(window.rows, window.count, window.count + 1)
            self._ahead = ahead
        window.commit(stamp, settles)
        now, step = window.dropped + window.settled, None
        if self._alarm or (self._confirmed and self._filter.alarms):
            self._doubt(now)
        elif self._found:
            step = self._adopt(self._found, now)
        elif self._job:
            self._job.advance()
            if self._job.done:
                self._take(self._job.result)
        elif now >= self._due:
            self._job = self._new_job(now)
        return self._estimate(step)

    def finish(self) -> SpacecraftEstimate:
        now, step = self._window.dropped + self._window.settled, None
        if self._alarm:
            self._resolve(*self._alarm)
        self._take(self._new_job(now).finish())
        while self._found:
            step = self._adopt(self._found, now)
        return self._estimate(step)

    def make_room(self, number: int) -> None:
        if (first := max(self._since - self._window.dropped, 1)) <= number:
            blocks = extended(self._past.blocks, self._window.rows[first : number + 1])
            self._past, self._change = Past(blocks, self.knowledge), None

    def retune(self, params: SpacecraftParams) -> None:
        if (noise := stated_noise(params)) != stated_noise(self.params):
            for name, variance in noise.items():
                self._filter.memory.array["noise"][name] = variance
            self._filter.distrust()
            self._confirmed, self._job, self._found, self._due = False, None, None, 0
        self.params = params

    def mistake(self) -> str:
        return self._mistake

    def advice(self) -> str:
        sized = self.knowledge is not None and self.knowledge.sized
        if self._mistake or all(self._claim.observable):
            return self._mistake
        if self._alarm or (self._change and not sized):
            return (
                "the motion changed suddenly, and too little has followed to fix the inertia anew; "
                "if that was a catch or a landing, end the recording before it"
            )
        if self.knowledge and sized and not self.knowledge.possible:
            return "the inertia that fits best is that of no body; check the inputs' axes and units"
        return advice(self._claim.observable, sized)

    def health(self) -> dict[str, Any]:
        fit = self._fit
        terms = dict(fit.terms) if fit and any(self._claim.observable) else {}
        return self._filter.health() | {
            "inertia_source": "filter" if self._confirmed else "fit",
            "misfit": fit.misfit if fit and math.isfinite(fit.misfit) else None,
            "terms": terms,
            "inertia_drifting": "inertia_rate" in terms,
            "torque_delay": terms.get("torque_delay"),
        }

    def _doubt(self, now: int) -> None:
        """Claim nothing after an alarm of a confirmed filter, until it is clear what it was."""
        if self._alarm is None:
            self._alarm = now - 1, self._reported(self._filter.read())
            self._withdraw()
            self._job = self._found = None
        if now >= self._alarm[0] + MEMORY:
            self._resolve(*self._alarm)

    def _resolve(self, row: int, before: Claim) -> None:
        """Begin anew after a sudden change. After a slow one, the fit of all the rows decides."""
        if self._filter.alarms >= _SUDDEN:
            self._cut(row, before)
        self._alarm, self._due = None, 0

    def _cut(self, row: int, before: Claim | None) -> None:
        self._since, self._past, self.knowledge = row, Past(), None
        if before and any(before.observable):
            self._change = self._window.stamps[max(row - self._window.dropped, 1)], before

    def _new_job(self, now: int) -> Job[Assessment]:
        window = self._window
        self._job_first, self._job_stop = max(self._since, window.dropped + 1), now
        rows = copy_of(window.rows[self._job_first - window.dropped : window.settled])
        self._job_stamp = window.stamps[window.settled - 1]
        pause = 2 * len(rows) if self._confirmed else len(rows) // 2
        self._due = now + min(max(pause, MEMORY), _LONGEST_PAUSE)
        return Job(assess, rows, self.params, self._past, self._filter.copy())

    def _take(self, found: Assessment | None) -> None:
        """End the job. If the rows were too wild to compute with, they vouch for nothing."""
        self._found, self._job = found, None
        if found is None:
            self._withdraw()

    def _withdraw(self) -> None:
        self._claim, self._confirmed = unknown(self._reported(self._filter.read()).terms), False

    def _adopt(self, found: Assessment, now: int) -> InertiaStep | None:
        """Bring the job's filter up to date, a piece at a time, and then report what it found."""
        dropped, successor = self._window.dropped, found.successor
        if successor:
            first, self._job_stop = self._job_stop, min(self._job_stop + ROWS_AT_ONCE, now)
            try:
                successor.run(self._window.rows, max(first - dropped, 1), self._job_stop - dropped)
            except FloatingPointError:  # the live filter has got through these rows, and stays
                self._found = found._replace(successor=None, confirmed=False)
                return None
            if self._job_stop < now:
                return None
            successor.take_over(self._filter, counts=self._job_first + found.first > 1)
            self._ahead = successor if self._ahead is self._filter else self._ahead
            self._filter = successor
        if found.first:
            self._cut(self._job_first + found.first, found.before)
        self._found, self._fit, self.knowledge = None, found.fit, found.knowledge
        self._claim, self._mistake, self._fit_stamp = found.claim, found.mistake, self._job_stamp
        self._confirmed = found.confirmed and not self._filter.alarms
        return self._new_step()

    def _new_step(self) -> InertiaStep | None:
        """Report the last change once the inertia is clearly not what it was before."""
        if self._change is None:
            return None
        (stamp, before), after = self._change, self._reported(self._filter.read())
        step = InertiaStep(stamp, before.terms, after.terms)
        if self.steps and self.steps[-1].stamp == stamp:
            self.steps[-1] = step
            return None
        if not after.differs_from(before):
            return None
        self.steps.append(step)
        return step

    def _reported(self, cells: tuple[float, ...]) -> Claim:
        """Return the filter's inertia while it is confirmed, and else the fit's."""
        if self._fit is None:
            return self._claim
        if not self._confirmed:
            rate = self._fit.terms.get("inertia_rate") if any(self._claim.observable) else None
            age = (self._window.stamps[-1] - self._fit_stamp) / SECOND
            return self._claim.aged(rate, age) if rate else self._claim
        terms = cells[parts.TERMS]
        sigma = _widened(terms, cells[parts.SIGMA], self._fit.chord_error)
        if not self._ahead.physical:
            terms = inertia.nearest_physical(terms, sigma)
        return Claim(terms, sigma, self._claim.observable)

    def _estimate(self, step: InertiaStep | None) -> SpacecraftEstimate:
        cells = self._ahead.read()
        terms, sigma, observable = self._reported(cells)
        attitude, rate = cells[parts.ATTITUDE_INNOVATION], cells[parts.RATE_INNOVATION]
        disturbance = cells[parts.TORQUE]
        if self._fit and not self._confirmed and any(observable):
            disturbance = tuple(self._fit.terms.get("steady_torque", ZERO))
        return SpacecraftEstimate(
            self._window.stamps[-1],
            cells[parts.ATTITUDE],
            cells[parts.BODY_RATE],
            terms,
            observable,
            None if math.isnan(attitude[0]) else attitude,
            None if math.isnan(rate[0]) else rate,
            _widened(terms, sigma, self.params.actuator_scale_sigma),
            cells[parts.ATTITUDE_COVARIANCE],
            cells[parts.RATE_SIGMA],
            cells[parts.GYRO_BIAS],
            disturbance,
            step,
        )


def _widened(terms: tuple[float, ...], sigma: tuple[float, ...], share: float) -> tuple[float, ...]:
    """Add a relative error to each term's sigma."""
    return tuple(map(math.hypot, sigma, [share * term for term in terms])) if share else sigma
