"""What an estimator package gives the runtime, through the entry point `kinestate.estimators`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from kinestate_core.types import Table
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin.calibration import Calibration, Log, logs_of
from kinestate_runtime.plugin.findings import Findings, Listing, Mark, Plot, Run, Score
from kinestate_runtime.plugin.ports import (
    Animation,
    Cell,
    EventTable,
    Output,
    Ports,
    Sampler,
    SettingsT,
)

__all__ = [
    "Animation",
    "Calibration",
    "Cell",
    "EventTable",
    "Findings",
    "Listing",
    "Log",
    "Mark",
    "Output",
    "Plot",
    "Plugin",
    "Ports",
    "Run",
    "Sampler",
    "Scenario",
    "Score",
    "Simulation",
    "logs_of",
]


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


@dataclass(frozen=True)
class Plugin(Generic[SettingsT]):
    """One estimator, as the command line, the node and the demo use it.

    Attributes:
        name: The `ESTIMATOR` of the command line.
        description: One line.
        settings: Every parameter: the estimator's own and the input path's.
        ports: Builds the estimator and its connections.
        scenarios: By name. The first is the default, and the one that the demo plays.
        findings: Words, plots and tables for the terminal and `report.html`.
        state_cells: Reads from a `state` message the columns that `score` needs.
        score: Compares estimates with the truth, as far as the truth's columns allow. Both tables
            have the same origin of `t`.
        calibrate: Finds parameters from the settings, the samples and a reference table (with `t`
            on the stamps' clock). It returns them by name, or as a `Calibration`. `logs_of` tells
            the recordings apart, shows their gaps and reads them again. None if there are none.
        pools: Whether `calibrate` takes several recordings at once.
        sampler: Builds the input side alone for `calibrate`, if `ports` needs what it is to find.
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
    pools: bool = False
    sampler: Callable[[SettingsT], Sampler[SettingsT, Any]] | None = None
