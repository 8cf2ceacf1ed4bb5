"""When to refit, from which frame on, and how much of it to do in each frame.

The work allowed follows from the stamps alone, so a replay gives the same numbers as a live node.
"""

import math

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.robust.identify.decay_fit import Work
from kinestate_modal.robust.identify.history import History
from kinestate_modal.robust.identify.refit import Outcome, Task, refit, step_work
from kinestate_modal.robust.identify.search import BEYOND_DOUBT, Peaks
from kinestate_modal.robust.track.tracker import Tracker
from kinestate_modal.samples import Modes

_FIRST = 12  # entries in the first window of a motion
_GROWTH = (0.25, 1.0)  # of the window between refits: while in doubt, and once all is certain
_MOST_WORK = 5e8  # operations in one frame, however long its period
_STRIKE = (150.0, 0.25)  # a change's chi-squared, and its share of the largest amplitude
_VERDICT = (12, 60)  # frames within which a strike shows: one period, but between these


class Schedule:
    """Cuts the record into stretches of one motion each, and refits the latest.

    Attributes:
        start: Of the latest motion, s.
        spread: An amplitude that no mode is likely to exceed by much, m.
    """

    def __init__(self, history: History, modes: int) -> None:
        self._history, self._shift = history, np.zeros(modes)
        self._known_since = self.spread = 0.0
        self._ghost: Tracker | None = None
        self._suspected, self._frames = -math.inf, 0
        self.begin(0.0)

    def begin(self, time: float) -> None:
        """Fit no frame before this time together with those after it."""
        self.start, self._ghost = time, None
        self._work: Work[Outcome] | None = None
        self._credit, self._fitted, self._fitted_at = 0.0, 0, math.inf
        self._added = self._history.added - len(self._history.since(time))
        self._peaks = Peaks(*np.zeros((2, len(self._shift))))

    def watch(self, before: Tracker, after: Tracker, force: Array, modes: Modes) -> None:
        """Begin a new motion if the structure was struck, or if a frequency has shifted.

        An alarm alone proves neither. So the filter from before it coasts on as a ghost, and it
        was a strike if the filter soon differs from its ghost by far more than both allow.
        """
        moved = np.abs(modes.shift - self._shift) * modes.omega
        if (moved > np.maximum(6 * modes.omega_sigma, np.abs(self._shift) * modes.omega / 2)).any():
            recent = (
                self._suspected > self.start or self._suspected == self.start == self._known_since
            )
            self._shift = modes.shift
            self.begin(self._suspected if recent else after.time)
            self._known_since = self.start
        if after.troubled_at == after.time and self._ghost is None and self._fitted_at < math.inf:
            self._ghost, self._suspected, self._frames = before.copy(), after.time, 0
        if (ghost := self._ghost) is None:
            return
        ghost.predict(after.time, force)
        self._frames += 1
        if self._frames >= 3 and _struck(ghost, after):
            self.begin(self._suspected)
        elif self._frames >= _VERDICT[0]:
            turned = (after.time - self._suspected) * modes.omega.min() > 2 * math.pi
            self._ghost = None if turned or self._frames >= _VERDICT[1] else ghost

    def work(self, tracker: Tracker, allowance: float) -> Outcome | None:
        """Do about this many operations of a refit, starting one if it is due."""
        if self._work is None:
            if self._ghost or self._history.added < self._added + self._interval(tracker):
                return None
            self._work, self._credit = refit(self._task(tracker), self._history), 0.0
        keeping_up = 2 * step_work(tracker) / self._history.entries[-1].frames
        self._credit += max(min(allowance, _MOST_WORK), keeping_up)
        try:
            while self._credit > 0:
                self._credit -= next(self._work)
        except StopIteration as finished:
            outcome: Outcome = finished.value
            self._work, self._peaks, self._fitted_at = None, outcome.peaks, tracker.time
            return outcome
        except (ArithmeticError, np.linalg.LinAlgError):
            self._work = None  # the running filter is none the worse
        return None

    def _interval(self, tracker: Tracker) -> int:
        """Return how many entries should pass between the last refit and the next."""
        if not self._fitted:
            return _FIRST
        certain = self._peaks.margin.min() > BEYOND_DOUBT and tracker.troubled_at < self._fitted_at
        return min(math.ceil(_GROWTH[int(certain)] * self._fitted), self._history.window // 2)

    def _task(self, tracker: Tracker) -> Task:
        window, layout = self._history.since(self.start), tracker.layout
        self._added, self._fitted = self._history.added, len(window)
        amplitude = np.hypot(tracker.state[layout.a], tracker.state[layout.b])
        spread = max(self.spread, (amplitude * (tracker.significance() > 16)).max())
        return Task(tracker, window, self._known_since, self._peaks, spread)


def _struck(ghost: Tracker, tracker: Tracker) -> bool:
    """Tell whether a mode's amplitude or a sensor's pose has plainly jumped."""
    a, b, pose = tracker.layout.a, tracker.layout.b, tracker.layout.pose
    square = (tracker.state - ghost.state) ** 2
    variance = tracker.covariance.diagonal() + ghost.covariance.diagonal()
    change, largest = square[a] + square[b], (ghost.state[a] ** 2 + ghost.state[b] ** 2).max()
    plain = (2 * change > _STRIKE[0] * (variance[a] + variance[b])) & (
        change > _STRIKE[1] ** 2 * largest
    )
    return bool(plain.any() or (square[pose] > _STRIKE[0] * variance[pose]).any())
