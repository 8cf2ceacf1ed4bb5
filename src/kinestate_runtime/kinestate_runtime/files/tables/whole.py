"""Reads a small table whole, with every column: a reference, a result or a set of mode shapes."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kinestate_core import InputError, types
from kinestate_core.stamps import SECOND
from kinestate_runtime.files.columns import headers, units
from kinestate_runtime.files.layout import Record
from kinestate_runtime.files.rows import Recording
from kinestate_runtime.files.tables import cells as spelling
from kinestate_runtime.files.tables.clock import Timing, find_clock
from kinestate_runtime.files.tables.sheets import find_sheets
from kinestate_runtime.files.tables.table import Table
from kinestate_runtime.files.text import western

MAX_WHOLE_CELLS = 20_000_000
"""Cells of a table that is read whole."""


def read_table(path: str | Path) -> types.Table:
    """Read a whole small table: every column by its normalised name, in SI units.

    Numbers become float arrays and text str arrays. The time, if there is one, is `t` in seconds.
    A column in a unit that is not known keeps it in its name, as in `pitch [grad]`. Of a workbook,
    the first sheet is read.

    Raises:
        InputError: The file is too large or ambiguous, or has an unreadable row before its last.
    """
    path = Path(path)
    with contextlib.ExitStack() as stack:
        sheet = find_sheets(path, stack, several=False)[0]
        table = stack.enter_context(contextlib.closing(Table(sheet, Recording(path))))
        table.strict = True
        table.use(range(len(table.headings)))
        return _read(table)


def _read(table: Table) -> types.Table:
    timed = headers.find_time(table.path, table.headings) is not None
    clock = find_clock(table, None, Timing(longest_period=math.inf)) if timed else None
    untimed = ((0, *record) for record in table.rows() if not table.is_filler(record[1]))
    records, times = [], []
    for stamp, line, cells in clock.rows() if clock else untimed:
        times.append(stamp / SECOND)
        records.append((line, cells))
        if len(records) * len(cells) > MAX_WHOLE_CELLS:
            raise InputError(
                f"{table.path}: more than the limit of {MAX_WHOLE_CELLS:,} cells; thin it out"
            )
    columns: types.Table = {"t": np.array(times)} if clock else {}
    for index, own in enumerate(table.headings):
        if (clock and index == clock.column) or not own.name:
            continue
        factor = units.si_factor(own.unit, own.name)
        name = own.name if factor else f"{own.name} [{own.unit}]"
        if name in columns:
            raise InputError(f"{table.path}: two columns are named '{name}'; rename one")
        columns[name] = _column(table, records, index, factor or 1.0)
    return columns


def _column(table: Table, records: Sequence[Record], index: int, factor: float) -> Any:
    """Return numbers, or text if that is what most of the filled cells hold."""
    if table.mark != ",":
        with contextlib.suppress(ValueError):
            return np.array([float(cells[index] or "nan") for _, cells in records]) * factor
    values, words = [], []
    for line, cells in records:
        try:
            values.append(spelling.number(cells[index], table.mark) * factor)
        except spelling.AmbiguousError as error:
            raise table.ambiguous(line, index, error) from None
        except ValueError:
            words.append((line, cells))
    numbers = sum(map(math.isfinite, values))
    if words and 10 * len(words) < numbers:
        table.skip_cell("unreadable_row", *words[0], index, "a number")
    texts = [western(cells[index]).strip() for _, cells in records]
    # Among numbers "none" is an empty cell, and by itself a label.
    is_text = words or (not numbers and "none" in texts)
    return np.array(texts, str) if is_text else np.array(values)
