"""When to review the filter's assumptions, and how much of that work to do per sample."""

import math

from kinestate_core.stamps import SECOND
from kinestate_spacecraft.common.scatter import scatter
from kinestate_spacecraft.common.window import Window
from kinestate_spacecraft.robust.belief import Noise
from kinestate_spacecraft.robust.history import History
from kinestate_spacecraft.robust.review import Explanation, Review, Search, least_noticeable

_ROWS_PER_SECOND = 150_000  # of data, so that a node keeps up while it reviews
_NOISIER = 1.5  # times the stated variance, before the measured one is used
_LONGEST_BURST = 15_000  # rows
_OVERHEAD = 50  # rows that a trial costs beyond its own
_SHORTEST_PAUSE, _LONGEST_PAUSE = 4, 2048  # samples


class Reviewer:
    """Starts a review on an alarm, and again ever more rarely while anything unusual is assumed."""

    def __init__(self, window: Window, history: History, stated: Noise) -> None:
        self._window, self._history, self._stated = window, history, stated
        self._search: Search | None = None
        self._candidate = self._before = history.explanation
        self._stop = self._alarms = self._next_check = self._quiet_until = 0
        self._trials, self._credit = history.trials(), 0.0
        self._pause = self._wait = _SHORTEST_PAUSE
        self._follow_up = math.inf

    @property
    def has_doubts(self) -> bool:
        """Whether the readings have needed more than the stated noise to explain them."""
        return self._history.explanation != Explanation(self._stated)

    def work(self, seen: int) -> bool:
        """Do the share of sample number `seen`, and return whether the explanation has changed."""
        if self._search is None:
            if seen < self._next_check:
                return False
            self._next_check = seen + _SHORTEST_PAUSE
            alarmed = seen >= self._quiet_until and self._alarmed()
            if not (alarmed or seen >= self._follow_up):
                if seen > self._quiet_until + 2 * self._pause:
                    self._pause = _SHORTEST_PAUSE
                return False
            self._search = self._start(alarmed)
        stamps = self._window.stamps
        earned = _ROWS_PER_SECOND * abs(stamps[-1] - stamps[-2]) / SECOND
        self._credit = min(self._credit + max(earned, 200), _LONGEST_BURST)
        while self._credit > 0:
            done, fit = self._trials.work, self._trials.fit(self._candidate)
            self._credit -= self._trials.work - done + _OVERHEAD
            try:
                self._candidate = self._search.send(fit)
            except StopIteration as finished:
                return self._finish(finished.value, seen)
        return False

    def make_room(self, number: int) -> None:
        """Give up a review of rows that are about to go; it starts again on the others."""
        if self._search is not None:
            self._search, self._follow_up = None, 0

    def _alarmed(self) -> bool:
        return bool(self._history.settled["alarms"][0] > self._alarms)

    def _start(self, alarmed: bool) -> Search:
        history, self._stop = self._history, self._window.settled
        rows, self._before = self._window.rows[1 : self._stop], history.explanation
        noisier = {
            name: variance
            for name, variance in scatter(rows).items()
            if variance > _NOISIER * getattr(self._stated, name)
        }
        measured = self._stated._replace(**noisier)
        # A model that passes the tests is kept, even if a richer one would be likelier: that one
        # may only be smoothing the noise of the wheels.
        simplest = dict.fromkeys(((), history.explanation.changes))
        least = {}
        if not any(history.adopt_if_calm(Explanation(measured, changes)) for changes in simplest):
            if history.needs_refit():
                history.refit()
            moment = math.exp(history.anchor[:3].mean())
            least = least_noticeable(rows, history.explanation.noise, moment)
        self._trials = history.trials()
        review = Review(self._stated, measured, least, self._stop)
        search = review.search(history.explanation, alarmed)
        self._candidate = next(search)
        return search

    def _finish(self, found: Explanation, seen: int) -> bool:
        history, self._search = self._history, None
        if found != history.explanation:
            history.refit(found)
        self._alarms = int(history.settled["alarms"][0])
        sudden = history.explanation.changes != self._before.changes
        self._pause = min(2 * self._pause, _LONGEST_PAUSE, max(self._stop // 2, _SHORTEST_PAUSE))
        if sudden:  # the next seconds will tell what kind of change it was
            self._pause = min(self._pause, 2 * _SHORTEST_PAUSE)
        self._quiet_until = seen + self._pause
        self._wait = 16 if sudden else min(max(2 * self._wait, 16), _LONGEST_PAUSE)
        self._follow_up = seen + max(self._wait, self._pause) if self.has_doubts else math.inf
        return history.explanation != self._before
