"""The sqlite3 files of rosbag2: through SQLite where it can, else page by page."""

import contextlib
import functools
import itertools
import sqlite3
from collections.abc import Collection, Iterator
from typing import Any

from kinestate_runtime.files.storage.blocks import (
    CUT_SHORT,
    DAMAGED,
    RUN_BYTES,
    Channel,
    Container,
    Record,
    by_time,
    in_order,
)
from kinestate_runtime.files.storage.sqlite_pages import Pages

MAGIC = b"SQLite format 3\0"

_SQL_ERRORS = (sqlite3.Error, UnicodeDecodeError, MemoryError)


def scan(container: Container) -> None:
    """Find the file's channels and blocks."""
    if Pages(container.path).whole:
        with contextlib.suppress(*_SQL_ERRORS):
            return _query(container)
    container.warn(CUT_SHORT)
    return _salvage(container)


def _connect(container: Container) -> contextlib.closing[sqlite3.Connection]:
    """Open the file so that SQLite neither writes it nor puts anything beside it."""
    uri = container.path.absolute().as_uri()
    return contextlib.closing(
        sqlite3.connect(f"{uri}?mode=ro&immutable=1", uri=True, check_same_thread=False)
    )


def _query(container: Container) -> None:
    with _connect(container) as database:
        definitions = {}
        with contextlib.suppress(sqlite3.OperationalError):  # there are none before Iron
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
        for key, *texts in database.execute(
            "SELECT id, name, type, serialization_format FROM topics"
        ):
            topic, msgtype, encoding = map(str, texts)
            definition = str(definitions.get(msgtype, ""))
            container.channels[key] = Channel(topic, msgtype, encoding, definition)
        ends = [f"SELECT {end}(timestamp) FROM messages" for end in ("min", "max")]
        times = [database.execute(query).fetchone()[0] for query in ends]
    if times != [None, None] and not all(isinstance(time, int) for time in times):
        raise sqlite3.DataError
    container.add(functools.partial(_load, container), [t for t in times if t is not None])


def _load(container: Container, topics: Collection[str]) -> Iterator[Record]:
    chosen, time, repeats = container.chosen(topics), None, 0
    keys = ",".join(str(key) for key in chosen if isinstance(key, int))
    query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({keys})"
    with contextlib.suppress(KeyError, *_SQL_ERRORS), _connect(container) as database:
        for now, key, data in database.execute(f"{query} ORDER BY timestamp, id"):
            if type(now) is not int:
                raise sqlite3.DataError
            record = (now, chosen[key], data)
            time, repeats = now, repeats + 1 if now == time else 1
            yield record
        return
    container.warn(DAMAGED)
    salvaged = Container(container.path, container.warn, dict(container.channels))
    _salvage(salvaged)
    records = in_order(salvaged.blocks, topics)
    if time is not None:
        records = itertools.dropwhile(lambda record: record[0] < time, records)
    yield from (record for n, record in enumerate(records) if n >= repeats or record[0] != time)


def _shape(values: list[Any]) -> tuple[type, ...]:
    return tuple(map(type, values[1:4]))


def _salvage(container: Container) -> None:
    """Recognise the rows of rosbag2's tables by their types, in whatever pages are left."""
    pages, definitions = Pages(container.path), {}
    step = max(1, RUN_BYTES // pages.size)
    pages.count = container.size // pages.size
    for first in range(0, pages.count, step):
        numbers, times = range(first, min(first + step, pages.count)), []
        for key, values in pages.rows(numbers):
            if _shape(values) == (int, int, bytes):
                times.append(values[2])
            elif _shape(values) == (str, str, str) and values[0] is None:
                if values[2] == "ros2msg":
                    definitions[values[1]] = values[3]
                elif "/" in values[2]:
                    container.channels.setdefault(key, Channel(*values[1:4]))
        container.add(functools.partial(_load_pages, container, pages, numbers), times)
    for channel in container.channels.values():
        channel.definition = definitions.get(channel.msgtype, channel.definition)


def _load_pages(
    container: Container, pages: Pages, numbers: range, topics: Collection[str]
) -> list[Record]:
    chosen, rows = container.chosen(topics), sorted(dict(pages.rows(numbers)).items())
    messages = (values[1:4] for _, values in rows if _shape(values) == (int, int, bytes))
    return by_time([(time, chosen[key], data) for key, time, data in messages if key in chosen])
