"""The one rule for a gap in the data, for the runtime, for Python and for compiled code."""

from kinestate_core.jit import compilable
from kinestate_core.stamps import PERIODS_IN_A_GAP, SECOND, is_gap

_MEMORY = 10  # steps over which the period is averaged
_is_gap = compilable(is_gap)


class Timeline:
    """The stamps that an estimator has taken: a Python object, or a part of a compiled record.

    Attributes:
        max_gap: The parameter, in seconds.
        count: How many samples have been taken.
        stamp: The last one's stamp.
        period: The usual step in seconds; 0 until there are two samples.
        interrupted: Whether the caller has announced a gap.
    """

    max_gap: float = 0.0
    count: int = 0
    stamp: int = 0
    period: float = 0.0
    interrupted: bool = False


@compilable
def follows_gap(timeline: Timeline, stamp: int) -> bool:
    """Whether nothing may be integrated up to this stamp. That holds for the first sample too."""
    if timeline.count == 0 or timeline.interrupted:
        return True
    return _is_gap((stamp - timeline.stamp) / SECOND, timeline.period, timeline.max_gap)


@compilable
def advance(timeline: Timeline, stamp: int) -> None:
    """Note that the sample of this stamp has been taken."""
    if timeline.count > 0:
        step = (stamp - timeline.stamp) / SECOND
        if timeline.period > 0:  # one gap is no new rate
            step = min(step, PERIODS_IN_A_GAP / 2 * timeline.period)
        timeline.period += (step - timeline.period) / min(timeline.count, _MEMORY)
    timeline.count += 1
    timeline.stamp, timeline.interrupted = stamp, False
