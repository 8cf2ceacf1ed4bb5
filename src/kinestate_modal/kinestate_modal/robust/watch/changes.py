"""Sudden changes, from the normalised innovation squared (NIS).

A few outliers in a row raise an alarm. That alone proves little: somebody may have walked by. So
the filter from before coasts on as a ghost, and the motion has begun afresh only if most of the
next frames are far from it.
"""

from typing import NamedTuple

import numpy as np

from kinestate_modal.common.statistics import proof
from kinestate_modal.robust.identify.history import FEWEST
from kinestate_modal.robust.measure.frames import POSE, Frame
from kinestate_modal.robust.track.tracker import A, Batch, Tracker

_RUN = 3  # outliers that are a change, and no glitch
_FAR = 4.0  # times an outlier's NIS: twice its distance


class Changes(NamedTuple):
    """What the innovations have shown of late.

    Attributes:
        cusum: Of the NIS beyond twice its mean; an outlier adds 1, and no frame adds more.
        ghost: After an alarm, the filter as it was before.
        scans: How many have come since.
        far: How many of those were far from the ghost.
    """

    cusum: float = 0.0
    ghost: Tracker | None = None
    scans: float = 0.0
    far: float = 0.0

    def after(self, nis: float, batch: Batch, share: float) -> "Changes":
        """Count a batch of one frame, which is this share of a scan."""
        freedom = batch.values.size
        cusum = max(self.cusum + min((nis - 2 * freedom) / (proof(freedom) - 2 * freedom), 1), 0)
        if self.ghost is None:
            return Changes(cusum)
        far = is_far(self.ghost.copy().update(batch).nis, batch)
        return Changes(cusum, self.ghost, self.scans + share, self.far + share * far)

    @property
    def alarm(self) -> bool:
        """Whether the filter has lost the motion."""
        return self.cusum >= _RUN

    def answered(self, before: Tracker) -> "Changes":
        """Note that the alarm was seen to, given the filter before that."""
        return self._replace(cusum=0.0, ghost=self.ghost or before)

    @property
    def struck(self) -> bool | None:
        """Whether an alarm was a strike, a bump or a shift; None until enough frames can tell."""
        return None if self.scans < FEWEST else self.far > self.scans / 2


def is_far(nis: float, batch: Batch) -> bool:
    """Tell whether a frame is beyond what noise that has grown for a while could give."""
    return nis > _FAR * proof(batch.values.size)


def departure(tracker: Tracker, frame: Frame) -> float:
    """Return the RMS distance of the surface in a frame from where the filter expects it, m."""
    expected = tracker.state[tracker.static].reshape(-1, len(frame.value))[frame.sensor].copy()
    expected[:-POSE] += tracker.shapes @ tracker.sines[A]
    left = frame.value - frame.root @ expected
    return float(np.linalg.norm(left) / np.linalg.norm(frame.root[:, -POSE:-3]))
