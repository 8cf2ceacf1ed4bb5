"""What an estimator is shown of a finished replay, and what it has to say about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from kinestate_core.types import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Score(NamedTuple):
    """One figure of error against the truth."""

    label: str
    value: float
    unit: str


@dataclass(frozen=True)
class Run:
    """A finished replay, as a report sees it. Every `t` is in seconds from the first estimate.

    Attributes:
        settings: The parameters used.
        results: What `Ports.results` returned at the end.
        overview: Rows of `estimates.csv`, evenly thinned to some thousands. Unknown is NaN.
        detail: Some thousands of consecutive rows at the full rate, for a close-up. It is for
            plots: where no report is written, it may be the overview.
        events: The event tables by name, thinned likewise.
        truth: The reference table if there is one; it may lack any column but `t`.
    """

    settings: Any
    results: Mapping[str, Any]
    overview: Table
    detail: Table
    events: Mapping[str, Table]
    truth: Table | None


class Plot(NamedTuple):
    """A figure of a report. `draw` fills an empty Matplotlib figure, 9 inches wide."""

    title: str
    caption: str
    draw: Callable[["Figure"], None]
    height: float = 3.0


class Listing(NamedTuple):
    """A table of a report, in text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Mark(NamedTuple):
    """A moment to mark on a report's time axis, with `t` counted as in `Run`."""

    t: float
    label: str


class Findings(NamedTuple):
    """An estimator's part of a report. Every replay asks for it, so leave the work to `Plot.draw`.

    Attributes:
        verdict: A few sentences, the result first. The terminal shows them too.
        plots: The first is the one that stands for the run.
        listings: Tables.
        explore: The columns of `estimates.csv` that the zoomable plots start with.
        marks: Events to mark on them. The rows of event tables are marked anyway.
        follow: Names of the markers that the playback's camera keeps in view. By default all.
    """

    verdict: Sequence[str]
    plots: Sequence[Plot]
    listings: Sequence[Listing] = ()
    explore: Sequence[str] = ()
    marks: Sequence[Mark] = ()
    follow: Sequence[str] = ()
