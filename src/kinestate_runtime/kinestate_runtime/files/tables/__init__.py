"""Tables of numbers, as loggers, people and spreadsheets save them."""

from kinestate_runtime.files.tables.clock import Timing
from kinestate_runtime.files.tables.stream import TableRows, open_table
from kinestate_runtime.files.tables.whole import read_table

__all__ = ["TableRows", "Timing", "open_table", "read_table"]
