"""What an estimator package gives the runtime, through the entry point `kinestate.estimators`."""

import abc
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from kinestate_core import Estimator
from kinestate_core.transforms import TransformTree
from kinestate_core.types import Table
from kinestate_runtime.inputs import Input, Reading
from kinestate_runtime.messages import Message
from kinestate_runtime.settings import StreamSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SettingsT = TypeVar("SettingsT", bound=StreamSettings)
SampleT = TypeVar("SampleT")
EstimateT = TypeVar("EstimateT")

Cell = float | int | str | None
"""One value of a results table. None is unknown, and is written as an empty cell."""


@dataclass(frozen=True)
class Output(Generic[EstimateT]):
    """A published topic. `build` runs only when someone listens, so it must keep no state.

    Attributes:
        topic: Relative name; an absolute one such as `/tf` is shared with other nodes.
        msgtype: For example `sensor_msgs/msg/Imu`.
        description: One line for the manual.
        build: Returns the estimate's message, a list of them, or None for nothing.
        throttled: Limit it to `marker_rate`, as for markers and other pictures.
    """

    topic: str
    msgtype: str
    description: str
    build: Callable[[EstimateT], Message | list[Message] | None]
    throttled: bool = False


@dataclass(frozen=True)
class EventTable(Generic[EstimateT]):
    """A further CSV file, `NAME.csv`, with `t` and then `columns`.

    `rows` returns the estimate's events, usually none, each as its stamp and its cells.
    """

    name: str
    columns: tuple[str, ...]
    rows: Callable[[EstimateT], Iterable[tuple[int, Sequence[Cell]]]]


class Ports(abc.ABC, Generic[SettingsT, SampleT, EstimateT]):
    """An estimator with its connections: readings to samples, estimates to messages and columns.

    Attributes:
        estimator: The mathematics.
        inputs: Topics and table columns read, in order of priority.
        outputs: Topics published, `state` and `markers` among them.
        columns: Names of the cells of `row`; the runtime puts `t` before them.
        event_tables: Further tables that a replay writes.
        uses_tf: Whether `sample` looks up transforms, so that `/tf` must be followed.
    """

    estimator: Estimator[SettingsT, SampleT, EstimateT]
    inputs: Sequence[Input[Any]]
    outputs: Sequence[Output[EstimateT]]
    columns: Sequence[str]
    event_tables: Sequence[EventTable[EstimateT]] = ()
    uses_tf: bool = False

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @abc.abstractmethod
    def sample(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> SampleT:
        """Build the sample of one stamp from the inputs that have a current reading, by name.

        Raises:
            BadSampleError: There is no usable sample. After a `MissingTransformError` the runtime
                calls again as transforms arrive, for up to `max_wait`.
        """

    @abc.abstractmethod
    def row(self, estimate: EstimateT) -> Sequence[Cell]:
        """Return the estimate's row of `estimates.csv`, without `t`, in Python's own types."""

    @abc.abstractmethod
    def results(self) -> dict[str, Any]:
        """Return what has been found so far, for `summary.json`. It may precede any sample."""

    @abc.abstractmethod
    def diagnostics(self) -> Mapping[str, object]:
        """Return a few short values for `/diagnostics`. It may precede any sample."""

    def concerns(self) -> Mapping[str, str]:
        """Return what is wrong just now, as a sentence under a steady key.

        It is asked about once a second, so it should be cheap. A node shows the sentences as a
        warning; a replay lists the last sentence of every key in `warnings`.
        """
        return {}

    def observe(self, estimate: EstimateT) -> None:
        """See every estimate before its outputs are built, to keep a trail or a tally."""

    def reset(self) -> None:
        """Start afresh, on the `reset` service or when time goes back."""
        self.estimator.reset()

    def retune(self, settings: SettingsT) -> None:
        """Adopt settings that differ only in their tunable fields."""
        self.estimator.retune(settings)
        self.settings = settings


@dataclass(frozen=True)
class Simulation:
    """A simulated recording.

    Attributes:
        recording: `t` and the inputs' columns. An input whose cells are all NaN skips that row.
        truth: `t` and true values, named as in `estimates.csv`; numbers or text, one per row.
        params: The parameters that a replay of it needs.
        files: For a parameter that is a path: the end of the file's name, such as `model.npz`,
            and its content.
    """

    recording: Table
    truth: Table
    params: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)


class Scenario(NamedTuple):
    """A simulation that `kinestate simulate` offers; `simulate` takes the seed."""

    description: str
    simulate: Callable[[int], Simulation]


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
        detail: Some thousands of consecutive rows at the full rate, for a close-up.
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


class Findings(NamedTuple):
    """An estimator's part of a report. The first plot is the one that stands for the run."""

    verdict: Sequence[str]
    plots: Sequence[Plot]
    listings: Sequence[Listing] = ()


@dataclass(frozen=True)
class Plugin(Generic[SettingsT]):
    """One estimator, as the command line, the node and the demo use it.

    Attributes:
        name: The `ESTIMATOR` of the command line.
        description: One line.
        settings: Every parameter: the estimator's own and the input path's.
        ports: Builds the estimator and its connections.
        scenarios: By name. The first is the default, and the one that the demo plays.
        findings: Words, plots and tables for `report.html`.
        state_cells: Reads from a `state` message the columns that `score` needs.
        score: Compares estimates with the truth, as far as the truth's columns allow. Both tables
            have the same origin of `t`.
        calibrate: Finds parameters from the settings, a recording's samples and a reference table
            (with `t` on the stamps' clock), and returns them by name. None if there are none.
    """

    name: str
    description: str
    settings: type[SettingsT]
    ports: Callable[[SettingsT], Ports[SettingsT, Any, Any]]
    scenarios: Mapping[str, Scenario]
    findings: Callable[[Run], Findings]
    state_cells: Callable[[Message], Mapping[str, Cell]]
    score: Callable[[Table, Table], Sequence[Score]]
    calibrate: Callable[[SettingsT, Iterable[Any], Table | None], Mapping[str, Any]] | None = None
