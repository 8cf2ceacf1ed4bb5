"""Notices a table whose rows take turns between two or more sensors."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_runtime.files.tables.table import Table

_LEAST_ROWS = 50
_MOST_SENSORS = 8
# One sensor's rows differ more the further apart they are, and white noise does not care: a ratio
# of 1, give or take 0.1 for one column of fifty rows. Half is five of those away.
_SMOOTHER = 0.5


def suspicion(table: Table, columns: Collection[int]) -> str:
    """Describe a split of the first rows that makes these columns far smoother, if any does."""
    values = np.column_stack([table.values(index) for index in columns])
    filled = (abs(values) < 1e100).all(axis=1)
    values = values[filled]
    if len(values) < _LEAST_ROWS or not (varies := np.ptp(values, axis=0) > 0).any():
        return ""
    values = values[:, varies]
    together = abs(np.diff(values, axis=0)).mean(axis=0)
    for label, parts in _splits(table, columns, filled):
        if (_roughness(values, parts) / together).mean() < _SMOOTHER:
            count = len(np.unique(parts))
            return (
                f"the rows of {'two' if count == 2 else count} sensors seem to be interleaved"
                f"{label}; give each sensor a table of its own"
            )
    return ""


def _splits(
    table: Table, columns: Collection[int], rows: NDArray[np.bool_]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield ways to split the rows: by a column with a few values, and then by turns."""
    for index, own in enumerate(table.headings):
        if index not in columns and 1 < len({*(cells := table.cells(index))}) <= _MOST_SENSORS:
            yield f", by {own.text!r}", np.array([cell[:100] for cell in cells])[rows]
    for count in range(2, _MOST_SENSORS + 1):
        yield "", np.arange(rows.sum()) % count


def _roughness(values: Array, parts: NDArray[Any]) -> Any:
    """Return each column's mean step from one row to the next of the same part."""
    order = np.argsort(parts, kind="stable")
    within = parts[order][1:] == parts[order][:-1]
    return abs(np.diff(values[order], axis=0))[within].mean(axis=0)
