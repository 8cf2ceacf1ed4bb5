"""Lists the tables of a recording: a file, a workbook's sheets, or a folder's or zip's files."""

import functools
import itertools
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from kinestate_core import InputError
from kinestate_runtime.files.rows import reason, unreadable
from kinestate_runtime.files.tables import binary
from kinestate_runtime.files.text import ZIP_DAMAGE, Lines, LineSource

MAX_TABLES = 100
MAX_ENTRIES = 100_000
"""Files of any kind in a folder or zip."""

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".log")
_BINARY = (".xlsx", ".xlsm", ".parquet")


class Sheet(NamedTuple):
    """A table that has yet to be opened.

    Attributes:
        path: Where it is, for messages.
        name: Its name within the recording; empty if it is the whole recording.
        open: Starts a pass over its lines.
    """

    path: Path
    name: str
    open: Callable[[], LineSource]


def find_sheets(path: Path, stack: ExitStack, several: bool = True) -> list[Sheet]:
    """Return at least one table. What must stay open to read them is put on the stack.

    Args:
        path: A file, or if `several` a folder or zip too.
        stack: Closed by the caller.
        several: Whether the files of a folder or zip count as one recording.

    Raises:
        InputError: There is no table, or there are too many.
    """
    if several and path.is_dir():
        files = _tables_among(path, _walk(path), (*_TEXT, *_BINARY))
        sheets = [s for name in files for s in _in_file(path / name, name, stack, False)]
    else:
        sheets = _in_file(path, "", stack, several)
    if not sheets:
        kind = "a folder with no bag in it, no frames and" if path.is_dir() else "an archive with"
        raise InputError(
            f"{path} is {kind} no table; a table's name ends in "
            f"{', '.join(_TEXT + _BINARY * path.is_dir())}"
        )
    _limit(path, len(sheets), MAX_TABLES, "tables")
    return [sheets[0]._replace(name="")] if len(sheets) == 1 else sheets


def _in_file(path: Path, name: str, stack: ExitStack, unpack: bool) -> list[Sheet]:
    magic = _magic(path)
    if magic == b"PAR1":
        return [Sheet(path, name, functools.partial(binary.ParquetLines, path))]
    if magic in (b"PK\x03\x04", b"PK\x05\x06"):
        try:
            archive = stack.enter_context(zipfile.ZipFile(path))
        except ZIP_DAMAGE as error:
            raise InputError(
                f"{path}: a zip archive or workbook that is damaged or cut short ({reason(error)})"
            ) from None
        if "[Content_Types].xml" in archive.namelist():
            pages = binary.worksheets(path, archive, stack)
            return [Sheet(path, f"{name}/{page}".lstrip("/"), start) for page, start in pages]
        if unpack:
            return [
                Sheet(path / own, own, functools.partial(Lines, path / own, (archive, own)))
                for own in _tables_among(path, archive.namelist(), _TEXT)
            ]
    return [Sheet(path, name, functools.partial(Lines, path))]


def _magic(path: Path) -> bytes:
    """Return a file's first bytes, or none of a pipe, which can be read only once."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise unreadable(path, error) from None


def _walk(folder: Path) -> Iterator[str]:
    for root, folders, files in os.walk(folder):
        if "summary.json" in files and "estimates.csv" in files:  # an earlier result
            folders[:], files = [], []
        paths = (Path(root, name) for name in files)
        yield from (path.relative_to(folder).as_posix() for path in paths if path.is_file())


def _tables_among(path: Path, names: Iterable[str], endings: tuple[str, ...]) -> list[str]:
    """Return the names of tables, without the hidden files that systems and editors leave."""
    listed = list(itertools.islice(names, MAX_ENTRIES + 1))
    _limit(path, len(listed), MAX_ENTRIES, "files")
    tables = {
        name
        for name in listed
        if name.lower().removesuffix(".gz").endswith(endings)
        and not any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)
    }
    _limit(path, len(tables), MAX_TABLES, "tables")
    return sorted(tables)


def _limit(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path}: more {what} than the limit of {limit:,}; give one recording")
