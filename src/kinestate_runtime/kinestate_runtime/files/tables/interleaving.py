"""Notices a table whose rows take turns between two or more sensors."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_runtime.files.columns import names
from kinestate_runtime.files.columns.names import Evidence
from kinestate_runtime.files.tables.table import Table

_LEAST_ROWS = 50
_MOST_SENSORS = 8
# One sensor's rows differ more the further apart they are, and white noise does not care: a ratio
# of 1, give or take 0.1 for one column of fifty rows. Half is five of those away.
_SMOOTHER = 0.5


def find_labels(table: Table) -> tuple[int, list[str]] | None:
    """Return the column that says whose each row is, and its labels, if the rows take turns."""
    meanings = [names.meaning(own) for own in table.headings]
    readings = [index for index, own in enumerate(meanings) if own.axis.isalpha()]
    for index, own in enumerate(meanings if readings else ()):
        if own.axis.isalpha() or own.evidence is Evidence.WORD:
            continue
        cells = [cell[:100].strip() for cell in table.cells(index)]
        labels = list(dict.fromkeys(cells))
        if 1 < len(labels) <= _MOST_SENSORS and all(labels):
            is_bare = all(meanings[i].quantity is None for i in readings)
            if (is_bare and _name_quantities(labels)) or _smooths(
                table, readings, [np.array(cells)]
            ):
                return index, labels
    return None


def takes_turns(table: Table, columns: Collection[int]) -> bool:
    """Tell whether every second, third or further row makes these columns far smoother."""
    rows = np.arange(len(table.cells(0)))
    return _smooths(table, columns, [rows % count for count in range(2, _MOST_SENSORS + 1)])


def _name_quantities(labels: Sequence[str]) -> bool:
    meanings = map(names.meaning_of, labels)
    return len({each.quantity for each in meanings if each.evidence is Evidence.WORD}) > 1


def _smooths(table: Table, columns: Collection[int], splits: Sequence[NDArray[Any]]) -> bool:
    """Compare the first rows' steps within the parts of each split with those from row to row."""
    values = np.column_stack([table.values(index) for index in columns])
    filled = (abs(values) < 1e100).all(axis=1)
    values = values[filled]
    if len(values) < _LEAST_ROWS or not (varies := np.ptp(values, axis=0) > 0).any():
        return False
    values = values[:, varies]
    together = abs(np.diff(values, axis=0)).mean(axis=0)
    for split in splits:
        parts = split[filled]
        if np.count_nonzero(parts[1:] != parts[:-1]) < len(parts) / 10:
            continue  # a label that rarely changes is a phase or a trial
        order = np.argsort(parts, kind="stable")
        steps = abs(np.diff(values[order], axis=0))[parts[order][1:] == parts[order][:-1]]
        if (steps.mean(axis=0) / together).mean() < _SMOOTHER:
            return True
    return False
