"""Whether the latest moves of the foot bear out the sensor's mounting, units and clock."""

import collections
from statistics import median
from typing import NamedTuple

import numpy as np

from kinestate_core.records import Records, dtype_of
from kinestate_core.types import Quaternion
from kinestate_gait.params import GaitParams
from kinestate_gait.robust import mounting
from kinestate_gait.robust.transit import Transit

_KEPT, _JUDGED = 600, 15  # moves: the former for a calibration, the latter for a warning
_ROUND = 3  # moves between verdicts: the fewest whose median survives one that went wrong

# Medians of measured walks, stairs and runs reach 0.25 and 0.1.
_GROSS_MISMATCH, _SCALE_ERROR = 0.4, 0.12


class Verdict(NamedTuple):
    """The last three fields of `Health`. At most one is given, as each would mimic the next."""

    contradicted: bool = False
    turn_scale: float | None = None
    misalignment: Quaternion | None = None


class Consistency:
    """Keeps the latest moves, and judges them when asked."""

    def __init__(self) -> None:
        self._moves = collections.deque[bytes](maxlen=_KEPT)
        self._fresh, self._verdict = 0, Verdict()

    def add(self, transit: bytes) -> None:
        """Keep the record of a `Transit`."""
        self._moves.append(transit)
        self._fresh += 1

    def moves(self) -> Records:
        """Return the records that are kept, oldest first."""
        return np.frombuffer(b"".join(self._moves), dtype_of(Transit))

    def verdict(self, params: GaitParams) -> Verdict:
        """Return what the latest moves say is wrong."""
        due = 1 if len(self._moves) <= 2 * _ROUND else _ROUND
        if len(self._moves) > _JUDGED and self._verdict == Verdict():
            due = _JUDGED  # all was well, and judging costs time
        if self._fresh >= due:
            self._fresh, self._verdict = 0, _judge(self.moves()[-_JUDGED:], params)
        return self._verdict


def _judge(moves: Records, params: GaitParams) -> Verdict:
    whole = moves[~moves["clipped"]]
    if len(whole) >= _ROUND and median(whole["mismatch"].tolist()) > _GROSS_MISMATCH:
        return Verdict(contradicted=True)
    if len(whole) >= 2 * _ROUND and abs(share := median(whole["overturn"].tolist())) > _SCALE_ERROR:
        return Verdict(turn_scale=1 / (1 - min(share, _GROSS_MISMATCH)))
    level = moves[abs((moves["up"] * moves["travel"]).sum(axis=1)) < params.stair_rise]
    if len(level) >= 2 * _ROUND:
        return Verdict(misalignment=mounting.misalignment(level, params.ramp_slope))
    return Verdict()
