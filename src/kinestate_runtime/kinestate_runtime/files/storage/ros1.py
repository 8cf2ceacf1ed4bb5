"""ROS 1 bags of format 2.0: records of named fields and data, with the messages in chunks."""

import functools
import struct
from collections.abc import Callable, Collection, Iterator

from kinestate_core.stamps import SECOND
from kinestate_runtime.files.storage.blocks import (
    CUT_SHORT,
    DAMAGED,
    MAX_CHUNK_BYTES,
    Channel,
    Container,
    Record,
    by_time,
)

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 3, 5, 6, 7))
_LENGTH = struct.Struct("<I")
_MAX_HEADER_BYTES = 1 << 20

_Fields = dict[bytes, bytes]


def scan(container: Container) -> None:
    """Find the bag's channels and blocks. Chunks are unpacked only if it has no index."""
    chunks: dict[int, Callable[[], bytes]] = {}
    spans: dict[int, tuple[int, int]] = {}
    expected = None
    for position, fields, start, size in _walk(container):
        op = fields.get(b"op")
        if op == _BAG_HEADER and _integer(fields, b"index_pos"):
            expected = (_integer(fields, b"conn_count"), _integer(fields, b"chunk_count"))
        elif op == _CHUNK:
            compression = fields.get(b"compression", b"").decode("ascii", "replace")
            chunks[position] = functools.partial(_content, container, start, size, compression)
        elif op == _CONNECTION:
            _connect(container, fields, container.read(start, size))
        elif op == _CHUNK_INFO:
            span = (_time(fields, b"start_time"), _time(fields, b"end_time"))
            spans[_integer(fields, b"chunk_pos")] = span
    indexed = expected == (len(container.channels), len(spans)) and spans.keys() == chunks.keys()
    if not indexed:
        container.warn(CUT_SHORT)
    for position, content in chunks.items():
        times = spans[position] if indexed else _survey(container, content())
        container.add(functools.partial(_load, container, content), times)


def _walk(container: Container) -> Iterator[tuple[int, _Fields, int, int]]:
    """Yield each outer record's position, its fields, and the start and size of its data."""
    position, file_size = len(MAGIC), container.size
    with container.path.open("rb") as file:
        while position + 8 <= file_size:
            file.seek(position)
            (length,) = _LENGTH.unpack(file.read(4))
            if not 0 < length <= _MAX_HEADER_BYTES or (start := position + length + 8) > file_size:
                return
            fields, (size,) = _fields(file.read(length)), _LENGTH.unpack(file.read(4))
            if fields.get(b"op") == _CHUNK:
                size = size or MAX_CHUNK_BYTES  # the size is filled in when the chunk is finished
            elif start + size > file_size:
                return
            yield position, fields, start, size
            position = start + size


def _fields(header: bytes) -> _Fields:
    fields, end = {}, 0
    while (start := end + 4) < len(header):
        end = start + _LENGTH.unpack_from(header, end)[0]
        name, _, value = header[start:end].partition(b"=")
        fields[name] = value
    return fields


def _integer(fields: _Fields, name: bytes) -> int:
    return int.from_bytes(fields.get(name, b"")[:8], "little")


def _time(fields: _Fields, name: bytes) -> int:
    nanoseconds, seconds = divmod(_integer(fields, name), 1 << 32)
    return seconds * SECOND + nanoseconds


def _connect(container: Container, fields: _Fields, data: bytes) -> None:
    details = _fields(data) | fields
    topic, msgtype, definition = (
        details.get(name, b"").decode("utf-8", "replace")
        for name in (b"topic", b"type", b"message_definition")
    )
    channel = Channel(topic, msgtype, "ros1", definition)
    container.channels.setdefault(_integer(fields, b"conn"), channel)


def _content(container: Container, start: int, size: int, compression: str) -> bytes:
    return container.unpack(container.read(start, size), compression)


def _records(data: bytes) -> Iterator[tuple[_Fields, int, int]]:
    """Yield the fields, and the start and end of the data, of each whole record of a chunk."""
    end = 0
    while (header := end + 4) < len(data):
        start = header + _LENGTH.unpack_from(data, end)[0] + 4
        if not header + 4 < start <= len(data):
            return
        if (end := start + _LENGTH.unpack_from(data, start - 4)[0]) > len(data):
            return
        yield _fields(data[header : start - 4]), start, end


def _survey(container: Container, data: bytes) -> list[int]:
    """Learn a chunk's channels, and return its messages' times."""
    times = []
    for fields, start, end in _records(data):
        if fields.get(b"op") == _CONNECTION:
            _connect(container, fields, data[start:end])
        elif fields.get(b"op") == _MESSAGE:
            times.append(_time(fields, b"time"))
    return times


def _load(
    container: Container, content: Callable[[], bytes], topics: Collection[str]
) -> list[Record]:
    data, chosen, records, end = content(), container.chosen(topics), [], -1
    for fields, start, end in _records(data):
        if fields.get(b"op") == _MESSAGE and (channel := chosen.get(_integer(fields, b"conn"))):
            records.append((_time(fields, b"time"), channel, data[start:end]))
    if end != len(data):
        container.warn(DAMAGED)
    return by_time(records)
