"""Lines of a text file, whatever its encoding, line ends and compression."""

import codecs
import gzip
import io
import itertools
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from kinestate_core import InputError
from kinestate_runtime.files.rows import unreadable

MAX_LINE = 1 << 20
"""Characters in one line."""

UNDECODED = re.compile("[\udc80-\udcff]")
"""A byte that is not UTF-8, as `Lines` passes it on."""

ZIP_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
"""What reading a file may raise, in an archive that is damaged or encrypted too."""

_BLOCK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, such as a workbook or an NPZ file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, old or encrypted",
    b"#ROSBAG": "a bag",
    b"\x89MCAP": "a bag",
    b"SQLite format": "a database",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}
_EASTERN_DEGREE = re.compile("\udca1[\udce3\udcc6]|\udc81\udc8b|\udca2X")  # GBK, cp949, cp932, Big5
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")


def western(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows-1252, where °, ² and µ usually come from."""
    text = _EASTERN_DEGREE.sub("°", text)
    return UNDECODED.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


class LineSource(Protocol):
    """Iterates once over lines, without their ends.

    Attributes:
        unfinished: The number of the last line, once it is reached, if it has no line end.
        cut_short: Whether the file proved to have lost its end, as after a power loss.
        separators: Those that may stand between the cells of a table.
    """

    unfinished: int | None = None
    cut_short: bool = False
    separators: str = ",;\t| "

    def __iter__(self) -> Iterator[str]: ...

    def fraction(self) -> float:
        """Return how much has been read, from 0 to 1."""

    def close(self) -> None: ...


class Lines(LineSource):
    """The lines of a text file."""

    def __init__(self, path: Path, member: tuple[zipfile.ZipFile, str] | None = None) -> None:
        """Open a file, or the member of an archive that messages are to call `path`."""
        self._path = path
        try:
            if member:
                archive, name = member
                self._file: Any = archive.open(name)
                self._size = archive.getinfo(name).file_size
            else:
                self._file = path.open("rb")
                self._size = os.fstat(self._file.fileno()).st_size
            self._packed = self._file.peek(2).startswith(b"\x1f\x8b")
        except ZIP_DAMAGE as error:
            raise unreadable(path, error) from None

    def close(self) -> None:
        self._file.close()

    def fraction(self) -> float:
        if self._file.closed or not self._size:
            return 1.0
        return min(1.0, int(self._file.tell()) / self._size)

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[str]]:
        rest, count = "", 0
        for text in self._decoded():
            *lines, rest = (rest + text).split("\n")
            yield lines
            count += len(lines)
            if len(rest) > MAX_LINE:
                rest = re.sub("\0+", "\0", rest)  # blocks that a power loss left unwritten
            if len(rest) > MAX_LINE:
                raise InputError(
                    f"{self._path}, line {count + 1}: longer than the limit of {MAX_LINE:,} "
                    "characters; is this a text file?"
                )
        self.cut_short |= rest.endswith("\0")
        if rest := rest.rstrip("\0\x1a"):
            self.unfinished = count + 1
            yield [rest]

    def _decoded(self) -> Iterator[str]:
        blocks = self._blocks()
        head = next(blocks, b"")
        encoding = _encoding(head)
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)(errors), translate=True
        )
        text = decoder.decode(head)
        kind = next((kind for magic, kind in _FOREIGN.items() if head.startswith(magic)), None)
        if kind or len(_CONTROL.findall(text, 0, 2000)) > 20:
            raise InputError(f"{self._path}: this is {kind or 'binary data'}; save it as text")
        yield text.replace("\ufeff", "")
        for block in blocks:
            yield decoder.decode(block).replace("\ufeff", "")
        yield decoder.decode(b"", final=True)

    def _blocks(self) -> Iterator[bytes]:
        stream = gzip.GzipFile(fileobj=self._file) if self._packed else self._file
        try:
            while block := stream.read1(_BLOCK):
                yield block
        except EOFError:
            self.cut_short = True
        except ZIP_DAMAGE as error:
            raise unreadable(self._path, error) from None
