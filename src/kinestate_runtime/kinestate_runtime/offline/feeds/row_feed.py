"""Connects the columns of tables, an NPZ series or frames to an estimator's inputs."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_core.stamps import SECOND
from kinestate_runtime.files.columns.headers import listed
from kinestate_runtime.files.frames import is_frames, open_frames
from kinestate_runtime.files.rows import Rows
from kinestate_runtime.files.series import open_series
from kinestate_runtime.files.tables import TableRows, Timing, open_table
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.inputs import Input
from kinestate_runtime.offline.cut import Cut
from kinestate_runtime.offline.feeds.wanted import column_groups, drives
from kinestate_runtime.settings import StreamSettings


def renames_of(settings: StreamSettings) -> dict[str, str]:
    """Return what `column_map` says of each of our columns."""
    entries = (entry.partition("=") for entry in settings.column_map)
    return {ours.strip(): theirs.strip() for ours, _, theirs in entries}


def open_rows(path: Path, inputs: Sequence[Input[Any]], settings: StreamSettings) -> Rows:
    """Open whatever is no bag, for the columns that the inputs read."""
    wanted = list(dict.fromkeys(column for port in inputs for column in port.columns))
    renames = renames_of(settings)
    if unknown := renames.keys() - {"t", *wanted}:
        raise InputError(f"column_map: '{min(unknown)}' is none of t, {', '.join(wanted)}")
    if path.suffix.lower() == ".npz":
        return open_series(path, wanted, renames, settings.sample_rate)
    if "points" in wanted and is_frames(path):
        return open_frames(path, wanted, settings.sample_rate)
    timing = Timing(settings.sample_rate)
    if least_rate := max(port.least_rate for port in inputs):
        timing = timing._replace(longest_period=5 / least_rate)
    return open_table(path, column_groups(inputs), renames, timing)


def bind_columns(
    rows: Rows, inputs: Sequence[Input[Any]], name: str
) -> tuple[dict[str, str], list[str]]:
    """Return the inputs whose columns are there, and warnings about those that are nearly there.

    Raises:
        InputError: An input that is needed lacks columns, or a column would be converted twice.
    """
    inputs, present = [port for port in inputs if port.columns], rows.columns
    sources = {port.name: port.name for port in inputs if has_columns(port, present)}
    near, texts = (rows.near, rows.texts) if isinstance(rows, TableRows) else ({}, [])

    def lacks(port: Input[Any]) -> str:
        missing = [c for c in port.columns if c not in (*present, *port.optional_columns)]
        advice = near.get(port.name, "if they have other names, set column_map")
        return f"{name} lacks the columns {', '.join(missing)} of input '{port.name}'; {advice}"

    absent = [port for port in inputs if port.name not in sources]
    lacking = [port for port in absent if port.required]
    if not lacking and all(port.name not in sources for port in filter(drives, inputs)):
        lacking = list(filter(drives, inputs))
    if lacking:
        there = f". It has {listed(texts, 30)}" * bool(texts)
        raise InputError(" ".join([lacks(lacking[0]) + there, *_left_out(rows)]))
    for column, parameter in (pair for port in inputs for pair in port.rescaled().items()):
        if column in rows.converted:
            raise InputError(
                f"{name} states the unit of {column}, and {parameter} would convert it a second "
                "time; leave that parameter at its default"
            )
    spare = {*present} - {c for port in inputs if port.name in sources for c in port.columns}
    halves = {port.name: lacks(port) for port in absent if spare.intersection(port.columns)}
    return sources, [*({key: f"{name}: {text}" for key, text in near.items()} | halves).values()]


def _left_out(rows: Rows) -> list[str]:
    return [f"({text})" for text in rows.warnings if " is left out: " in text]


def feed_rows(rows: Rows, intake: Intake, cut: Cut) -> Iterator[None]:
    """Push the rows into the intake, pausing once for each second of them."""
    pickers = [(stream, _picker(stream.port, rows.columns)) for stream in intake.streams]
    polled = 0
    for stamp, cells in cut.of(rows, operator.itemgetter(0)):
        if not 0 <= stamp - polled < SECOND:
            polled = stamp
            yield
        padded = [*cells, math.nan]
        row = [(stream, own) for stream, pick in pickers if not is_blank(own := pick(padded))]
        intake.push_row(stamp, row)


def has_columns(port: Input[Any], present: Sequence[str]) -> bool:
    """Whether a table with these columns feeds the input."""
    found = [column for column in port.columns if column in present]
    return bool(found) and set(port.columns) <= {*found, *port.optional_columns}


def is_blank(cells: Sequence[Any]) -> bool:
    """Whether an input has nothing in this row: every cell is an empty number."""
    for cell in cells:  # noqa: SIM110 (a generator costs five times as much here)
        if not isinstance(cell, float) or cell == cell:
            return False
    return True


def _picker(port: Input[Any], present: Sequence[str]) -> Callable[[list[Any]], Sequence[Any]]:
    """Return a function from a row, with a NaN after it, to the input's cells."""
    indices = [present.index(c) if c in present else len(present) for c in port.columns]
    if len(indices) == 1:
        return operator.itemgetter(slice(indices[0], indices[0] + 1))
    return operator.itemgetter(*indices)
