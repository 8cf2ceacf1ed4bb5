"""Rows straight from the leaf pages of an SQLite file.

SQLite reaches rows through a tree whose inner pages are written late, so it may find none in a
file that has lost its end. The leaves can be read without the tree.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from kinestate_runtime.files.storage.blocks import MAX_CHUNK_BYTES

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


def _unsigned(data: bytes, start: int, size: int) -> int:
    return int.from_bytes(data[start : start + size], "big")


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return a variable-length integer and the offset after it."""
    value = 0
    for index in range(offset, offset + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[offset + 8], offset + 9


def _values(payload: bytes) -> list[Any]:
    """Decode a row of nulls, integers, text and blobs."""
    values: list[Any] = []
    header_end, offset = _varint(payload, 0)
    end = header_end
    while offset < header_end:
        kind, offset = _varint(payload, offset)
        start, end = end, end + ((kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 0))
        data = payload[start:end]
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind in _INTEGER_BYTES:
            values.append(int.from_bytes(data, "big", signed=True))
        else:
            values.append({0: None, 8: 0, 9: 1}[kind])
    if end != len(payload):
        raise ValueError("the row is not as long as its header says")
    return values


class Pages:
    """An SQLite file as numbered pages.

    Attributes:
        size: Bytes in a page.
        count: How many pages may be read; at first, all whole ones.
        whole: Whether the file is as long as its header says.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = file.read(100)
        size, length = _unsigned(header, 16, 2), path.stat().st_size
        self.size = 65536 if size == 1 else max(size, 512)
        self._usable = self.size - _unsigned(header, 20, 1)
        self.count = length // self.size
        self.whole = length == _unsigned(header, 28, 4) * self.size

    def rows(self, numbers: range) -> Iterator[tuple[int, list[Any]]]:
        """Yield the key and the values of each whole row on these pages, counted from 0."""
        with self._path.open("rb") as file:
            for number in numbers:
                page = self._page(file, number)
                if not page.startswith(_TABLE_LEAF):
                    continue
                for cell in range(min(_unsigned(page, 3, 2), self.size // 6)):
                    with contextlib.suppress(LookupError, ValueError):
                        yield self._row(file, page, _unsigned(page, 8 + 2 * cell, 2))

    def _page(self, file: IO[bytes], number: int) -> bytes:
        file.seek(number * self.size)
        return file.read(self._usable)

    def _row(self, file: IO[bytes], page: bytes, offset: int) -> tuple[int, list[Any]]:
        size, offset = _varint(page, offset)
        key, offset = _varint(page, offset)
        if size > min(MAX_CHUNK_BYTES, self.count * self.size):
            raise ValueError("the row is larger than the file")
        # The file format's rule for how much of a long row stays on its own page.
        local, most, least = size, self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size > most:
            local = least + (size - least) % (self._usable - 4)
            local = local if local <= most else least
        parts, left = [page[offset : offset + local]], size - local
        following = _unsigned(page, offset + local, 4)
        while left > 0:
            if not 0 < following <= self.count:
                raise ValueError("the rest of the row is lost")
            page = self._page(file, following - 1)
            parts.append(page[4 : 4 + left])
            following, left = _unsigned(page, 0, 4), left - (self._usable - 4)
        return key, _values(b"".join(parts))
