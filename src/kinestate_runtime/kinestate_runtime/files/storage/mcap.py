"""MCAP files: a sequence of records, each an opcode, a length and a body."""

import functools
import struct
import zlib
from collections.abc import Callable, Collection, Iterator

from kinestate_runtime.files.storage.blocks import (
    CUT_SHORT,
    DAMAGED,
    RUN_BYTES,
    Channel,
    Container,
    Record,
    by_time,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 7, 11
_NO_SCHEMA = bytes(2)
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time recorded
_CHUNK_HEAD = struct.Struct("<QQQII")  # start, end, unpacked size, CRC, length of the next text


def scan(container: Container) -> None:
    """Find the file's channels and blocks. Chunks are unpacked only if a channel may hide there."""
    _Scan(container).run()


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the opcode, and the start and end of the body, of each whole record."""
    end = 0
    while (start := end + _RECORD.size) <= len(data):
        opcode, size = _RECORD.unpack_from(data, end)
        if not opcode or (end := start + size) > len(data):
            return
        yield opcode, start, end


def _texts(body: bytes, offset: int, count: int) -> Iterator[str]:
    for _ in range(count):
        start = offset + 4
        offset = start + int.from_bytes(body[offset:start], "little")
        yield body[start:offset].decode("utf-8", "replace")


class _Scan:
    def __init__(self, container: Container) -> None:
        self._container = container
        self._schemas: dict[bytes, tuple[str, str]] = {}
        self._channels: dict[bytes, tuple[bytes, str, str]] = {}  # schema, topic and encoding
        self._indexed: set[bytes] = set()  # channels that the chunks' indexes name
        self._stated_count = 0  # of channels
        self._chunks: list[tuple[Callable[[], bytes], tuple[int, int]]] = []
        self._runs: list[list[int]] = []  # of loose messages: from and to, in bytes and in time

    def run(self) -> None:
        container = self._container
        if not (closed := self._walk()):
            container.warn(CUT_SHORT)
        known = closed and self._all_channels_known()
        for content, span in self._chunks:
            times = list(span) if known else self._survey(content())
            container.add(functools.partial(self._load, content), times)
        for start, end, *times in self._runs:
            content = functools.partial(container.read, start, end - start)
            container.add(functools.partial(self._load, content), times)
        for key, (schema, topic, encoding) in self._channels.items():
            if schema in self._schemas:
                msgtype, definition = self._schemas[schema]
                channel = Channel(topic, msgtype, encoding, definition)
                container.channels[int.from_bytes(key, "little")] = channel

    def _all_channels_known(self) -> bool:
        """Whether the file shows so. Its summary need not repeat what a chunk states."""
        schemas = {schema for schema, _, _ in self._channels.values()} - {_NO_SCHEMA}
        return (
            bool(self._stated_count or self._indexed)
            and len(self._channels) >= self._stated_count
            and self._indexed <= self._channels.keys()
            and schemas <= self._schemas.keys()
        )

    def _walk(self) -> bool:
        """Read the records outside chunks, and return whether the file has its footer."""
        container, end = self._container, len(MAGIC)
        file_size = container.size
        with container.path.open("rb") as file:
            while (start := end + _RECORD.size) <= file_size:
                file.seek(end)
                opcode, size = _RECORD.unpack(file.read(_RECORD.size))
                if opcode in (0, _FOOTER):
                    return bool(opcode)
                end = start + size
                body = file.read(min(size, _CHUNK_HEAD.size))
                if opcode == _CHUNK and len(body) == _CHUNK_HEAD.size:
                    content = functools.partial(self._chunk, start, size)
                    self._chunks.append((content, _CHUNK_HEAD.unpack(body)[:2]))
                elif end > file_size:
                    break
                elif opcode == _MESSAGE and size >= _MESSAGE_HEAD.size:
                    self._loose(start - _RECORD.size, end, _MESSAGE_HEAD.unpack_from(body)[1])
                elif opcode in (_SCHEMA, _CHANNEL):
                    self._define(opcode, container.read(start, size))
                elif opcode == _MESSAGE_INDEX:
                    self._indexed.add(body[:2])
                elif opcode == _STATISTICS:
                    self._stated_count = int.from_bytes(body[10:14], "little")
        return False

    def _loose(self, start: int, end: int, time: int) -> None:
        if not self._runs or end - self._runs[-1][0] > RUN_BYTES:
            self._runs.append([start, end, time, time])
        run = self._runs[-1]
        run[1:] = end, min(run[2], time), max(run[3], time)

    def _define(self, opcode: int, body: bytes) -> None:
        if opcode == _SCHEMA:
            name, language, text = _texts(body, 2, 3)
            self._schemas[body[:2]] = (name, text if language in ("ros1msg", "ros2msg") else "")
        else:
            topic, encoding = _texts(body, 4, 2)
            self._channels.setdefault(body[:2], (body[2:4], topic, encoding))

    def _chunk(self, offset: int, size: int) -> bytes:
        container = self._container
        body = container.read(offset, size)
        _, _, unpacked_size, crc, length = _CHUNK_HEAD.unpack_from(body)
        (compression,) = _texts(body, _CHUNK_HEAD.size - 4, 1)
        data = container.unpack(body[_CHUNK_HEAD.size + length + 8 :], compression)
        if len(body) == size and (len(data) != unpacked_size or (crc and crc != zlib.crc32(data))):
            container.warn(DAMAGED)
            return b""
        return data

    def _survey(self, data: bytes) -> list[int]:
        """Learn a chunk's channels, and return its messages' times."""
        times = []
        for opcode, start, end in _records(data):
            if opcode in (_SCHEMA, _CHANNEL):
                self._define(opcode, data[start:end])
            elif opcode == _MESSAGE and end - start >= _MESSAGE_HEAD.size:
                times.append(_MESSAGE_HEAD.unpack_from(data, start)[1])
        return times

    def _load(self, content: Callable[[], bytes], topics: Collection[str]) -> list[Record]:
        data, chosen, records, end = content(), self._container.chosen(topics), [], 0
        for opcode, start, end in _records(data):
            if opcode == _MESSAGE and (payload := start + _MESSAGE_HEAD.size) <= end:
                key, time = _MESSAGE_HEAD.unpack_from(data, start)
                if key in chosen:
                    records.append((time, chosen[key], data[payload:end]))
        if end != len(data):
            self._container.warn(DAMAGED)
        return by_time(records)
