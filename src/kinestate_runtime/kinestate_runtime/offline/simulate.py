"""Writes a simulation as a bag, a table or an NPZ series, with its truth and parameters."""

import contextlib
import heapq
import math
import operator
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from kinestate_core import KinestateError
from kinestate_core.errors import OutputError
from kinestate_core.stamps import to_nanoseconds
from kinestate_core.types import Table
from kinestate_runtime.files.bags import BagWriter
from kinestate_runtime.files.outputs import CsvWriter, staged_file
from kinestate_runtime.files.series import write_series
from kinestate_runtime.inputs import Input
from kinestate_runtime.messages import Message
from kinestate_runtime.offline.feeds.row_feed import has_columns, is_blank
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.param_text import parameter_file, was_written_by
from kinestate_runtime.plugin import Plugin, Simulation

Recorded = tuple[int, str, Message]
"""A stamp, a topic and its message."""

_ONE_RUN = 120.0  # s between the first and the last file of one simulation


def run_scenario(plugin: Plugin[Any], scenario: str | None, seed: int) -> Simulation:
    """Simulate a scenario by name; None is the estimator's first."""
    name = scenario or next(iter(plugin.scenarios))
    if name not in plugin.scenarios:
        known = ", ".join(plugin.scenarios)
        raise KinestateError(f"{plugin.name} has no scenario '{name}'; it has {known}")
    return plugin.scenarios[name].simulate(seed)


def write_simulation(plugin: Plugin[Any], simulation: Simulation, out: Path) -> list[Path]:
    """Write the recording in the format that `out` names, and its companions; return them all."""
    params_path = companion(out, "params.yaml")
    earlier = params_path.stat().st_mtime if was_written_by("simulate", params_path) else -math.inf
    written: list[Path] = []

    def is_earlier(path: Path) -> bool:
        """Whether an earlier simulation wrote it, and nothing has since been put in its place."""
        if abs(path.lstat().st_mtime - earlier) > _ONE_RUN:
            return False
        return not path.is_dir() or {entry.suffix for entry in path.iterdir()} == {".db3", ".yaml"}

    with contextlib.ExitStack() as stack:

        def stage(path: Path) -> Path:
            written.append(path)
            return stack.enter_context(staged_file(path, (), is_earlier))

        recording, params, staged = stage(out), dict(simulation.params), {}
        for name, (ending, content) in simulation.files.items():
            staged[name] = stage(companion(out, ending))
            staged[name].write_bytes(content)
            params[name] = str(written[-1].resolve())
        settings = plugin.settings.from_mapping({**params, **staged})
        values = {name: plugin.settings.specs()[name].validate(params[name]) for name in params}
        text = parameter_file(plugin.settings, values, f"simulate {plugin.name}")
        stage(params_path).write_text(text, encoding="utf-8")
        write_table(stage(companion(out, "truth.csv")), simulation.truth)
        if out.suffix.lower() == ".npz":
            write_series(recording, simulation.recording)
        elif out.name.lower().endswith((".csv", ".csv.gz")):
            if any(column.ndim > 1 for column in simulation.recording.values()):
                raise OutputError(f"a {plugin.name} recording is no table; write .npz or a bag")
            write_table(recording, simulation.recording)
        else:
            inputs = plugin.ports(settings).inputs
            write_bag(recording, table_messages(inputs, simulation.recording, plugin.name))
    return written


def write_table(path: Path, table: Table) -> None:
    """Write columns as CSV, `t` first."""
    names = [name for name in table if name != "t"]
    columns = [table[name].tolist() for name in ("t", *names)]
    with CsvWriter(path, names) as writer:
        for seconds, *cells in zip(*columns, strict=True):
            writer.write(to_nanoseconds(seconds), cells)


def write_bag(path: Path, *streams: Iterable[Recorded]) -> None:
    """Write streams of messages, each in stamp order, as one bag."""
    with BagWriter(path) as writer:
        for stamp, topic, message in heapq.merge(*streams, key=operator.itemgetter(0)):
            writer.write(topic, stamp, message)


def table_messages(
    inputs: Iterable[Input[Any]], table: Table, namespace: str
) -> Iterator[Recorded]:
    """Yield the messages that sensors would have sent for a table's rows."""
    stamps = [to_nanoseconds(seconds) for seconds in table["t"].tolist()]

    def column(name: str) -> Iterable[Any]:
        if name not in table:
            return [math.nan] * len(stamps)
        return table[name].tolist() if table[name].ndim == 1 else table[name]

    def stream(port: Input[Any]) -> Iterator[Recorded]:
        topic = f"/{namespace}/{port.topic}"
        for stamp, *cells in zip(stamps, *map(column, port.columns), strict=True):
            if not is_blank(cells):
                yield stamp, topic, port.message(stamp, cells)

    fed = [port for port in inputs if has_columns(port, list(table))]
    return heapq.merge(*map(stream, fed), key=operator.itemgetter(0))
