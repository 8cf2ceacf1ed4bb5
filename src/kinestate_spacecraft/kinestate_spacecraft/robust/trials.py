"""Runs the filter over fixed rows under other explanations, without adopting them."""

import math

import numpy as np

from kinestate_spacecraft.common.window import Records
from kinestate_spacecraft.robust import kalman
from kinestate_spacecraft.robust.belief import BELIEF
from kinestate_spacecraft.robust.review import Explanation, Fit

_STRIDE = 128  # rows between the beliefs kept
_MOST_KEPT = 1024


class Trials:
    """Explanations that agree up to some row share the work before it.

    Attributes:
        work: How many rows have been filtered so far.
    """

    def __init__(self, start: Records, rows: Records, plan: Records) -> None:
        self._start, self._rows, self._plan = start, rows, plan
        self._kept: dict[tuple[int, Explanation], Records] = {}
        self.work = 0

    def fit(self, explanation: Explanation) -> Fit:
        """Return how well an explanation fits the rows."""
        self._plan["change"] = 0
        for row, kind in explanation.changes:
            self._plan["change"][row] = kind
        belief, levels = self._start, np.array(explanation.noise)
        for first in range(1, len(self._rows), _STRIDE):
            stop = min(first + _STRIDE, len(self._rows))
            so_far = tuple(change for change in explanation.changes if change[0] < stop)
            key = stop, Explanation(explanation.noise, so_far)
            if key in self._kept:
                belief = self._kept.pop(key)
            else:
                before, belief = belief, np.empty(1, BELIEF)
                self.work += stop - first
                if not kalman.run(
                    before, belief, self._rows, self._plan, first, stop, levels, False
                ):
                    return Fit(math.inf, 1.0)
            self._kept[key] = belief
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return Fit(float(belief["cost"][0]), max(1.0, float(belief["colour"].max()) / kalman.WHITE))
