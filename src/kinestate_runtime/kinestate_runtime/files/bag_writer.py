"""Writes bags that rosbag2 plays on Humble and on Jazzy: sqlite3 or MCAP, version 8."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError

from kinestate_core.errors import OutputError
from kinestate_runtime import messages
from kinestate_runtime.files.staging import unwritable
from kinestate_runtime.messages import Message

_FORMATS = {"sqlite3": StoragePlugin.SQLITE3, "mcap": StoragePlugin.MCAP}

_FAILURES = (OSError, sqlite3.Error, WriterError)
_UNSET = interfaces.QosTime(0, 0)


def _qos(topic: str) -> interfaces.Qos:
    durability = interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=100,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if topic == "/tf_static" else durability.VOLATILE,
        deadline=_UNSET,
        lifespan=_UNSET,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_UNSET,
        avoid_ros_namespace_conventions=False,
    )


@contextlib.contextmanager
def _plain_path(path: Path) -> Iterator[Path]:
    """Yield where to write. rosbags takes the path as a URI, so `run#1` would mean `run`."""
    if not set("#?%") & set(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="kinestate-") as folder:
        yield Path(folder, "bag")
        shutil.move(Path(folder, "bag"), path)


class BagWriter:
    """Writes a new bag folder, as a context manager. MCAP carries its messages' definitions.

    Raises:
        OutputError: The path exists or the disk fails, from any method.
    """

    def __init__(self, path: str | Path, storage: str = "sqlite3") -> None:
        if storage not in _FORMATS:
            raise OutputError(f"a bag's format is {' or '.join(_FORMATS)}, not '{storage}'")
        self._path = Path(path)
        self._connections: dict[str, interfaces.Connection] = {}
        self._stack = contextlib.ExitStack()
        try:
            if self._path.exists():
                raise OutputError(f"{self._path} exists; remove it or write elsewhere")
            place = self._stack.enter_context(_plain_path(self._path))
            self._writer = Writer(place, version=8, storage_plugin=_FORMATS[storage])
            if storage == "mcap":
                self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._stack.enter_context(self._writer)
        except _FAILURES as error:
            raise unwritable(self._path, error) from None

    def write(self, topic: str, stamp_ns: int, message: Message) -> None:
        """Add a message to a topic, given by its absolute name, as recorded at that time."""
        msgtype = message.__msgtype__
        if stamp_ns < 0 and self._writer.storage_plugin is StoragePlugin.MCAP:
            raise OutputError("MCAP cannot hold a time before zero; write the bag as sqlite3")
        try:
            if (connection := self._connections.get(topic)) is None:
                connection = self._connections[topic] = self._writer.add_connection(
                    topic,
                    msgtype,
                    typestore=messages.typestore(msgtype),
                    offered_qos_profiles=[_qos(topic)],
                )
            if connection.msgtype != msgtype:
                raise OutputError(f"{topic} cannot hold both {connection.msgtype} and {msgtype}")
            self._writer.write(connection, int(stamp_ns), messages.serialise(message))
        except _FAILURES as error:
            raise unwritable(self._path, error) from None

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *error: Any) -> None:
        try:
            self._stack.__exit__(*error)
        except _FAILURES as failure:
            raise unwritable(self._path, failure) from None
