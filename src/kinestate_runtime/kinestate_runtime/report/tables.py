"""Reads back as much of a replay's tables as a report can show, however long they are."""

import csv
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core.types import Table
from kinestate_runtime.plugin import Ports, Run

_OVERVIEW_ROWS = 8000
_DETAIL_ROWS = 6000


def load_run(
    folder: Path,
    ports: Ports[Any, Any, Any],
    results: Mapping[str, Any],
    chosen: Mapping[str, range],
    truth: Table | None,
) -> Run:
    """Gather a report's tables from some rows of each result table, by its name."""
    rows = chosen["estimates"]
    middle = max(0, (len(rows) - _DETAIL_ROWS) // 2)
    overview = _read(folder / "estimates.csv", _thinned(rows))
    if len(rows) > _DETAIL_ROWS:
        detail = _read(folder / "estimates.csv", rows[middle : middle + _DETAIL_ROWS])
    else:
        detail = {name: column.copy() for name, column in overview.items()}
    origin = overview["t"][0]
    events = {}
    for name in (table.name for table in ports.event_tables):
        table = _read(folder / f"{name}.csv", _thinned(chosen[name]))
        events[name] = table | {"t": table["t"] - origin}
    return Run(
        ports.settings,
        results,
        overview | {"t": overview["t"] - origin},
        detail | {"t": detail["t"] - origin},
        events,
        truth and truth | {"t": truth["t"] - origin},
    )


def as_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    """Turn rows into columns: numbers where every cell is one or empty, otherwise text."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return dict(zip(names, map(_as_column, columns), strict=True))


def _as_column(cells: Sequence[Any]) -> Any:
    try:
        return np.array([math.nan if c in ("", None) else float(c) for c in cells])
    except ValueError:
        return np.array(cells)


def _thinned(rows: range) -> list[int]:
    """Pick evenly spaced rows, the last among them."""
    return sorted({*rows[:: 1 + len(rows) // _OVERVIEW_ROWS], *rows[-1:]})


def _read(path: Path, indices: Iterable[int]) -> Table:
    with path.open(encoding="utf-8", newline="") as file:
        lines, position = [next(file)], 0
        for index in indices:
            lines += itertools.islice(file, index - position, index - position + 1)
            position = index + 1
    names, *first = csv.reader(lines[:2])
    if not first:
        return as_table(names, [])
    # NumPy's parser is ten times as quick, and takes text cells as they are.
    kinds = [
        np.float64 if cell and _as_column([cell]).dtype == float else object for cell in first[0]
    ]
    try:
        rows = np.loadtxt(
            lines[1:],
            list(zip(names, kinds, strict=True)),
            comments=None,
            delimiter=",",
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return as_table(names, csv.reader(lines[1:]))
    return {
        name: _as_column(rows[name].tolist()) if kind is object else rows[name].copy()
        for name, kind in zip(names, kinds, strict=True)
    }
