"""The robust method: a Kalman filter that goes over its recent past again when it knows better."""

import math
from collections import deque
from typing import Any

import numpy as np

from kinestate_core.vectors import vector
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.excitation import FIXED, Excitation, Observability
from kinestate_spacecraft.common.method import numerical_failure
from kinestate_spacecraft.common.window import Window
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust import kalman
from kinestate_spacecraft.robust.belief import GYRO, TRACKER, Noise, initial_belief
from kinestate_spacecraft.robust.dynamics import BIAS, DELAY, INERTIA
from kinestate_spacecraft.robust.history import History
from kinestate_spacecraft.robust.reviewer import Reviewer
from kinestate_spacecraft.samples import InertiaStep, SpacecraftEstimate

_WRONG_SIZE = math.log(3.0)


class RobustMethod:
    """Filters every sample; now and then refits, reviews its assumptions and judges excitation.

    Attributes:
        steps: The latest steps of the inertia.
    """

    def __init__(self, params: SpacecraftParams, window: Window) -> None:
        self.params, self._window = params, window
        self.steps: deque[InertiaStep] = deque(maxlen=100)
        self._step_confirmed = -math.inf  # the stamp at which the last one was
        self._begin(inertia.to_chart(params.guess))
        self._old_excitation, self._excitation = Excitation(), Excitation()
        self._fed, self._fed_since, self.excited = 1, 0, Observability()
        self._seen = self._next_refit = self._next_look = self._next_restart = 0
        self._observable, self._least_sigma = (False,) * 6, np.zeros(6)
        self._cells = np.zeros(kalman.READING_CELLS)

    def _begin(self, chart: Any) -> None:
        stated = Noise.stated(self.params)
        self._history = History(self._window, initial_belief(self.params, chart), stated)
        self._reviewer = Reviewer(self._window, self._history, stated)

    def step(self, stamp: int, settles: bool) -> SpacecraftEstimate:
        if not self._history.advance(settles):
            raise numerical_failure()
        self._window.commit(stamp, settles)
        self._seen += 1
        step = None
        revised = self._reviewer.work(self._seen)
        if revised or self._seen >= self._next_look:
            age = self._window.count - self._history.last_change
            self._next_look = self._seen + min(max(age // 6, 4), 128)
            self._feed_excitation()
            self._check_size()
            self._relinearise(age, revised)
            self._judge_excitation()
            step = self._confirm_step(stamp)
        return self._estimate(stamp, step)

    def make_room(self, number: int) -> None:
        self._feed_excitation()
        self._old_excitation = self._excite(self._old_excitation, 1, number + 1)
        self._history.make_room(number)
        self._reviewer.make_room(number)
        self._fed -= number
        self._fed_since = self._history.last_change

    def retune(self, params: SpacecraftParams) -> None:
        stated, changed = Noise.stated(params), Noise.stated(params) != Noise.stated(self.params)
        self.params = params
        if changed:
            self._history.refit(self._history.explanation._replace(noise=stated))
            self._reviewer = Reviewer(self._window, self._history, stated)

    def health(self) -> dict[str, Any]:
        belief = self._history.settled[0]
        sigmas = (math.sqrt(variance) for variance in self._history.explanation.noise)
        return {
            "noise": dict(zip(Noise._fields, sigmas, strict=True)),
            "inertia_drifting": self._history.explanation.noise.inertia > 0,
            "torque_delay": float(belief["mean"][DELAY]) if belief["delay_prior"] else None,
            "outliers": _by_sensor(belief["rejected"]) | {"actuation": int(belief["glitches"])},
            "jumps": _by_sensor(belief["jumps"]),
            "readings": _by_sensor(belief["used"]),
            "innovation_power": _by_sensor(belief["power"]),
            "innovation_colour": _by_sensor(belief["colour"].max(axis=1)),
        }

    def _relinearise(self, age: int, revised: bool) -> None:
        """Take Gauss-Newton steps over the window, ever more rarely while they are small."""
        for turn in range(3):
            distance = self._history.needs_refit()
            due = not turn and (revised or self._seen >= self._next_refit)
            if not (distance > 0.1 or (distance and due)) or not self._history.refit():
                return
            self._next_refit = self._seen + age // 3

    def _check_size(self) -> None:
        """Start again from the momentum balance's size, if the filter is far from it."""
        history = self._history
        trusted = all(self._observable) and not self._reviewer.has_doubts
        if trusted or self._seen < self._next_restart:
            return
        shape = history.guess if not history.last_step else history.anchor
        factor = self._excitation.size_error(inertia.from_chart(inertia.as_terms(shape))[0])
        if factor is None:
            return
        chart = shape - np.repeat([math.log(factor), 0.0], 3)
        if abs(np.mean(history.anchor[:3] - chart[:3])) < _WRONG_SIZE or np.abs(chart).max() > 40:
            return
        self._next_restart = 2 * self._seen
        before = self._history, self._reviewer
        self._begin(chart)
        self._window.rows["gap"][1] = True
        if not self._history.refit(self._history.explanation):
            self._history, self._reviewer = before
        self._feed_excitation()

    def _feed_excitation(self) -> None:
        if self._history.last_change != self._fed_since:
            self._excitation, self._fed = self._old_excitation.copy(), 1
            self._fed_since, self.excited = self._history.last_change, Observability()
        self._excitation = self._excite(self._excitation, self._fed, self._window.settled)
        self._fed = self._window.settled

    def _excite(self, excitation: Excitation, first: int, stop: int) -> Excitation:
        """Feed rows to the sums, afresh from a sudden change: it may be another body now."""
        if first <= self._history.last_change < stop:
            excitation, first = Excitation(), self._history.last_change
        belief = self._history.settled
        excitation.feed(
            self._window.rows[first:stop],
            self._history.explanation.noise.rate,
            vector(belief["mean"][0, BIAS:]),
            belief["covariance"][0].diagonal()[BIAS : BIAS + 3].max(),
        )
        return excitation

    def _judge_excitation(self) -> None:
        history, cells = self._history, self._cells
        kalman.read(history.settled, history.anchor, np.zeros(6), 0.0, cells)
        if self.excited.sigma.max() >= FIXED:  # excitation is never lost, except at a change
            self.excited = self._excitation.assess(cells[7:13].tolist())
        history.tethered &= not self.excited.scale_fixed
        fixed, sure = self.excited.sigma < FIXED, cells[19:25] < FIXED * cells[7:10].mean()
        self._observable = tuple((fixed & sure).tolist())
        self._least_sigma = np.where(fixed, 0.0, self.excited.sigma)

    def _confirm_step(self, stamp: int) -> InertiaStep | None:
        """Report the window's last step once the inertia is clearly not what it was before."""
        row, belief = self._history.last_step, self._history.settled[0]
        variance = belief["before_step_variance"] + belief["covariance"].diagonal()[INERTIA:BIAS]
        clear = row and ((self._history.chart - belief["before_step"]) ** 2 > 25 * variance).any()
        reported = self._window.stamps[row] <= self._step_confirmed
        if not clear:
            if reported and self.steps and self.steps[-1].stamp > self._window.stamps[1]:
                self.steps.pop()  # in hindsight it was something else
                self._step_confirmed = self.steps[-1].stamp if self.steps else -math.inf
            return None
        after = self._estimate(stamp, None).inertia
        if reported:
            self.steps[-1] = self.steps[-1]._replace(after=after)
            return None
        before = inertia.from_chart(inertia.as_terms(np.clip(belief["before_step"], -50, 50)))[0]
        self.steps.append(
            InertiaStep(self._window.stamps[row], inertia.nearest_physical(before), after)
        )
        self._step_confirmed = stamp
        return self.steps[-1]

    def _estimate(self, stamp: int, step: InertiaStep | None) -> SpacecraftEstimate:
        history, scale_sigma = self._history, self.params.actuator_scale_sigma
        physical = kalman.read(
            history.latest, history.anchor, self._least_sigma, scale_sigma, self._cells
        )
        cells = tuple(self._cells.tolist())
        terms, sigma = cells[7:13], cells[19:25]
        return SpacecraftEstimate(
            stamp,
            cells[:4],
            cells[4:7],
            terms if physical else inertia.nearest_physical(terms, sigma),
            self._observable,
            None if math.isnan(cells[13]) else cells[13:16],
            None if math.isnan(cells[16]) else cells[16:19],
            sigma,
            cells[25:34],
            cells[34:37],
            cells[37:40],
            cells[40:43],
            step,
        )


def _by_sensor(values: Any) -> dict[str, Any]:
    return {"attitude": values[TRACKER].item(), "gyro": values[GYRO].item()}
