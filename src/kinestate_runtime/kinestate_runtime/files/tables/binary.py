"""Workbooks and Parquet files, as the lines of a table with tabs between its cells."""

import contextlib
import datetime
import functools
import importlib
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from kinestate_core import InputError
from kinestate_runtime.files.layout import MAX_COLUMNS
from kinestate_runtime.files.rows import reason
from kinestate_runtime.files.text import LineSource

MAX_SHARED_BYTES = 64 << 20
"""Unpacked size of what a workbook keeps beside its sheets, which is read whole."""
MAX_SHEET_BYTES = 2 << 30
"""Unpacked size of one sheet."""
MAX_SHEET_ROWS = 1 << 20  # the format's own limit
MAX_ROW_GROUP_BYTES = 1 << 30
"""Unpacked size of one row group of a Parquet file."""

_BATCH_CELLS = 10_000
_ONE_CELL = str.maketrans('\t\r\n"', "    ")


def _library(path: Path, name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{path}: cannot be read ({reason(error)}); run pip install '.[tables]'"
        ) from None


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries fail in many ways on wrong bytes
        raise InputError(f"{path}: a damaged {what} ({reason(error)}); save it again") from None


def _limit(path: Path, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path}: {what} would unpack to {size >> 20:,} MiB, beyond the limit of "
            f"{limit >> 20:,} MiB; save it as CSV"
        )


class _Converted(LineSource):
    """Lines that a library's rows are turned into."""

    separators = "\t"
    _done = _rows = 0

    def fraction(self) -> float:
        return min(1.0, self._done / max(1, self._rows))

    def close(self) -> None:
        """Do nothing, unless it has a file of its own."""


def worksheets(
    path: Path, archive: zipfile.ZipFile, stack: contextlib.ExitStack
) -> list[tuple[str, Callable[[], LineSource]]]:
    """Open a workbook, and return the name of each visible sheet with what starts to read it."""
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    sheets = [size for name, size in sizes.items() if name.startswith("xl/worksheets/")]
    shared = sum(size for name, size in sizes.items() if name.endswith((".xml", ".rels")))
    _limit(path, "a sheet", max(sheets, default=0), MAX_SHEET_BYTES)
    _limit(path, "its texts and styles", shared - sum(sheets), MAX_SHARED_BYTES)
    openpyxl = _library(path, "openpyxl")
    with _reading(path, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        file = stack.enter_context(path.open("rb"))  # by its path, it would go by the name's ending
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stack.callback(book.close)
        visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        return [(sheet.title, functools.partial(_SheetLines, path, sheet)) for sheet in visible]


class _SheetLines(_Converted):
    def __init__(self, path: Path, sheet: Any) -> None:
        self._path, self._sheet, self._rows = path, sheet, sheet.max_row or 0

    def __iter__(self) -> Iterator[str]:
        width = 0
        with _reading(self._path, "workbook"):
            for number, cells in self._parsed():
                if number > MAX_SHEET_ROWS:
                    raise ValueError(f"more than {MAX_SHEET_ROWS:,} rows")
                yield from [""] * (number - self._done - 1)
                texts = {cell["column"]: _text(cell["value"]) for cell in cells}
                self._done, width = max(number, self._done), max([width, *texts])
                yield "\t".join([texts.get(column, "") for column in range(1, width + 1)])

    def _parsed(self) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        """Drive openpyxl's parser row by row. Its own loop keeps something of every row."""
        sheet, book = self._sheet, self._sheet.parent
        reader = _library(self._path, "openpyxl.worksheet._reader")
        formats = book._date_formats, book._timedelta_formats
        parser = reader.WorkSheetParser(None, sheet._shared_strings, True, book.epoch, *formats)
        with sheet._get_source() as source:
            rows = None
            for event, element in ElementTree.iterparse(source, ("start", "end")):
                if element.tag == reader.DATA_TAG:
                    rows = element
                elif element.tag == reader.ROW_TAG and event == "end" and rows is not None:
                    yield parser.parse_row(element)
                    rows.clear()
                    parser.row_dimensions.clear()


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, str):
        return value.translate(_ONE_CELL)
    return "" if value is None else str(value)


class ParquetLines(_Converted):
    """A Parquet file. A struct's fields become columns, as `gyro.x`; lists and bytes are empty."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._arrow, parquet = _library(path, "pyarrow"), _library(path, "pyarrow.parquet")
        with _reading(path, "Parquet file"):
            self._file = parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)
            about = self._file.metadata
            self._rows, self._width = about.num_rows, about.num_columns
            sizes = [about.row_group(i).total_byte_size for i in range(about.num_row_groups)]
        _limit(path, "a row group", max(sizes, default=0), MAX_ROW_GROUP_BYTES)
        if self._width > MAX_COLUMNS:
            raise InputError(f"{path}: more columns than the limit of {MAX_COLUMNS:,}")

    def close(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[str]:
        with _reading(self._path, "Parquet file"):
            fields = self._flat(self._file.schema_arrow.empty_table()).schema
            units = (f" [{f.type.unit}]" if self._is("duration", f) else "" for f in fields)
            yield "\t".join(_text(f.name) + unit for f, unit in zip(fields, units, strict=True))
            size = max(1, _BATCH_CELLS // max(1, self._width))
            for batch in self._file.iter_batches(size, use_threads=False):
                self._done += len(batch)
                columns = self._flat(self._arrow.Table.from_batches([batch])).columns
                yield from map("\t".join, zip(*map(self._cells, columns), strict=True))

    def _is(self, kind: str, typed: Any) -> bool:
        return bool(getattr(self._arrow.types, f"is_{kind}")(typed.type))

    def _flat(self, table: Any) -> Any:
        while any(self._is("struct", field) for field in table.schema):
            table = table.flatten()
        return table

    def _cells(self, column: Any) -> list[str]:
        if self._is("nested", column) or "binary" in str(column.type):
            return [""] * len(column)
        if self._is("timestamp", column):  # in UTC, which needs no table of time zones
            column = column.cast(self._arrow.timestamp(column.type.unit))
        texts: list[str] = column.cast("string").fill_null("").to_pylist()
        return texts if self._is("floating", column) else [*map(_text, texts)]
