"""The Kalman filter over the window: run on row by row, and run again when more is known."""

import math

import numpy as np

from kinestate_core.types import Array
from kinestate_spacecraft.common.window import CAPACITY, Records, Window
from kinestate_spacecraft.robust import kalman
from kinestate_spacecraft.robust.belief import BELIEF, Noise
from kinestate_spacecraft.robust.dynamics import BIAS, INERTIA
from kinestate_spacecraft.robust.prediction import STEP
from kinestate_spacecraft.robust.review import Explanation
from kinestate_spacecraft.robust.trials import Trials

_CHANCE_ALARMS = 4
_LONGEST_MOVE = 0.7  # of the anchor in one refit
# How far the anchor may go from the guess, before and after the actuation has shown the size.
_TETHERED, _FREE = np.array([0.7] * 3 + [0.5] * 3), np.array([6.0] * 3 + [3.0] * 3)


class History:
    """The beliefs at the start and the end of the window. No belief in use is overwritten.

    Attributes:
        guess: The coordinates of the inertia that the filter started from.
        anchor: Those at which the newest rows are linearised.
        tethered: Whether the anchor must stay near the guess, lest noise lead it astray.
        explanation: The noise and the sudden changes assumed.
        settled: The belief after the window's settled rows.
        latest: The belief after all its rows.
    """

    def __init__(self, window: Window, start: Records, noise: Noise) -> None:
        self._window = window
        self._start = self.settled = self.latest = start
        self.guess: Array = start["mean"][0, INERTIA:BIAS].copy()
        self.anchor, self.tethered = self.guess, True
        self.explanation = Explanation(noise)
        self._levels = np.array(noise)
        self._spares = [np.empty(1, BELIEF) for _ in range(3)]  # making one costs a tenth of a step
        self._plan: Records = np.zeros(CAPACITY, kalman.PLAN)
        self._plan["anchor"] = self.anchor

    @property
    def chart(self) -> Array:
        """The coordinates of the estimated inertia."""
        chart: Array = self.settled["mean"][0, INERTIA:BIAS]
        return chart

    @property
    def last_step(self) -> int:
        """The row of the last step of the inertia, or 0 if the window has none."""
        return max((row for row, kind in self.explanation.changes if kind == STEP), default=0)

    @property
    def last_change(self) -> int:
        """The row of the last sudden change of either kind, or 0 if the window has none."""
        return max((row for row, _ in self.explanation.changes), default=0)

    def advance(self, settles: bool) -> bool:
        """Filter the staged row, with those that it settles, and return whether that went well."""
        window = self._window
        for belief in self._spares:
            if belief is not self.settled and belief is not self.latest:
                break
        source, first = (self.settled, window.settled) if settles else (self.latest, window.count)
        stop = window.count + 1
        if not kalman.run(source, belief, window.rows, self._plan, first, stop, self._levels, True):
            return False
        self.latest = belief
        if settles:
            self.settled = belief
        return True

    def needs_refit(self) -> float:
        """Return how far the estimate is from the anchor, or 0 if that costs no accuracy."""
        distance = float(np.abs(self._target() - self.anchor).max())
        variance = self.settled["covariance"][0].diagonal()[INERTIA:BIAS].min()
        return distance if distance**2 > 0.05 * min(math.sqrt(variance), 0.05) else 0.0

    def refit(self, explanation: Explanation | None = None) -> bool:
        """Run the window again under an explanation, or else linearised at the estimate.

        Returns:
            Whether the result is sound. If it is not, nothing changes.
        """
        window, anchor = self._window, self.anchor
        if explanation is None:
            explanation, move = self.explanation, self._target() - anchor
            anchor = anchor + move / max(1.0, np.abs(move).max() / _LONGEST_MOVE)
        plan, levels = self._plan_for(explanation), np.array(explanation.noise)
        steps = [row for row, kind in explanation.changes if kind == STEP]
        plan["anchor"][max(steps, default=0) :] = anchor
        settled, latest, rows = np.empty(1, BELIEF), np.empty(1, BELIEF), window.rows
        if not (
            kalman.run(self._start, settled, rows, plan, 1, window.settled, levels, True)
            and kalman.run(settled, latest, rows, plan, window.settled, window.count, levels, True)
        ):
            return False
        self.settled, self.latest, self.anchor = settled, latest, anchor
        self.explanation, self._plan, self._levels = explanation, plan, levels
        return True

    def adopt_if_calm(self, explanation: Explanation) -> bool:
        """Adopt an explanation if, linearised at its own estimate, it raises next to no alarm."""
        before, marks = vars(self).copy(), self._window.rows["doubted"].copy()
        sound = explanation == self.explanation or self.refit(explanation)
        for _ in range(3):
            if sound and self.needs_refit():
                sound = self.refit()
        if sound and self.settled["alarms"][0] <= self._start["alarms"][0] + _CHANCE_ALARMS:
            return True
        vars(self).update(before)
        self._window.rows["doubted"] = marks
        return False

    def trials(self) -> Trials:
        """Return a bench for other explanations of the rows that are settled now."""
        rows = self._window.rows[: self._window.settled]
        return Trials(self._start, rows, self._plan_for(self.explanation))

    def make_room(self, number: int) -> None:
        """Fold the oldest rows into the belief that the window starts from."""
        start, rows = np.empty(1, BELIEF), self._window.rows
        if kalman.run(self._start, start, rows, self._plan, 1, number + 1, self._levels, False):
            self._start = start
        else:
            rows["gap"][number + 1] = True
        changes = tuple(
            (row - number, kind) for row, kind in self.explanation.changes if row > number
        )
        self.explanation = self.explanation._replace(changes=changes)
        self._plan[:-number] = self._plan[number:]
        self._plan["anchor"][-number:] = self.anchor
        self._plan = self._plan_for(self.explanation)

    def _target(self) -> Array:
        reach = _TETHERED if self.tethered else _FREE
        target: Array = np.minimum(np.maximum(self.chart, self.guess - reach), self.guess + reach)
        return target

    def _plan_for(self, explanation: Explanation) -> Records:
        plan = self._plan.view(np.uint8).copy().view(kalman.PLAN)  # far quicker than field by field
        plan["change"] = 0
        for row, kind in explanation.changes:
            plan["change"][row] = kind
        return plan
