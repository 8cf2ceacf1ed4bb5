"""Bags of ROS 2 (sqlite3 and MCAP) and of ROS 1, read without ROS and never modified."""

import contextlib
import functools
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Generator, Iterator
from pathlib import Path

from kinestate_core import InputError
from kinestate_runtime.files import decoders, ros_yaml
from kinestate_runtime.files.bag_writer import BagWriter
from kinestate_runtime.files.rows import Recording, reason, unreadable
from kinestate_runtime.files.storage import blocks, mcap, ros1, sqlite
from kinestate_runtime.files.storage.blocks import Channel, Container, Record
from kinestate_runtime.messages import Message

__all__ = ["Bag", "BagWriter", "is_bag", "open_bag"]

_SCANS = {mcap.MAGIC: mcap.scan, ros1.MAGIC: ros1.scan, sqlite.MAGIC: sqlite.scan}
_ZSTD = b"\x28\xb5\x2f\xfd"
_METADATA = "metadata.yaml"
_ROS2_FILES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")
_MAX_METADATA_BYTES = 16 << 20
_SPARE_DISK_BYTES = 256 << 20


def is_bag(path: str | Path) -> bool:
    """Tell by its name or its first bytes whether a path is meant as a bag, even a damaged one."""
    path = Path(path)
    try:
        if path.is_dir():
            return (path / _METADATA).is_file() or bool(_files_in(path))
        named = path.name.lower().endswith((*_ROS2_FILES, ".bag", ".bag.active"))
        return (
            named
            or path.name == _METADATA
            or (path.is_file() and _head(path).startswith((*_SCANS,)))
        )
    except OSError:
        return False


def open_bag(path: str | Path) -> "Bag":
    """Open a bag's folder or one of its files. A damaged bag gives what can be read.

    Raises:
        InputError: Nothing can be read.
    """
    return Bag(Path(path))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _files_in(folder: Path) -> list[Path]:
    """Return a bag's files, numbered ones in their order, without packed copies of others."""
    names = {path.name for path in folder.iterdir() if path.is_file()}
    kept = (n for n in names if n.endswith(_ROS2_FILES) and n[0] != "." and n[:-5] not in names)
    padded = functools.partial(re.sub, r"\d+", lambda digits: digits[0].zfill(20))
    return [folder / name for name in sorted(kept, key=padded)]


def _ros2_name(msgtype: str) -> str:
    return msgtype.replace("/", "/msg/") if msgtype.count("/") == 1 else msgtype


class Bag(Recording):
    """An open bag, and a context manager.

    Attributes:
        topics: The type of each topic, as `package/msg/Name`.
        warnings: What is wrong with the bag. It grows as messages are read.
        dropped: Messages skipped, by cause.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path.absolute().parent if path.name == _METADATA else path)
        self.topics: dict[str, str] = {}
        self._containers: list[Container] = []
        self._decoders: dict[Channel, Callable[[bytes], Message | None]] = {}
        self._scratch: Path | None = None
        with self._opening():
            try:
                for file in self._files():
                    self._scan(file)
            except OSError as error:
                raise unreadable(path, error) from None
            self._list_topics()
        self._blocks = [block for container in self._containers for block in container.blocks]
        self._start = self._now = min((block.start for block in self._blocks), default=0)
        self._end = max((block.end for block in self._blocks), default=0)

    def messages(self, topics: Collection[str]) -> Generator[tuple[str, int, Message], None, None]:
        """Yield these topics' messages in time order, each after its topic and its time in ns."""
        for time, channel, data in self.records(topics):
            if (message := self.decoder(channel)(data)) is not None:
                yield channel.topic, time, message

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the same as times, channels and bytes, for `decoder`."""
        try:
            for record in blocks.in_order(self._blocks, frozenset(topics)):
                self._now = record[0]
                yield record
        except OSError as error:
            raise unreadable(self.path, error) from None
        self._now = self._end

    def decoder(self, channel: Channel) -> Callable[[bytes], Message | None]:
        """Return a channel's decoder. It counts what it cannot decode, and gives None for that."""
        if channel not in self._decoders:
            self._decoders[channel] = functools.partial(self._decode, channel, self._bind(channel))
        return self._decoders[channel]

    def times(self) -> Iterator[tuple[str, int]]:
        """Yield every message's topic and time in ns, without decoding it."""
        return ((channel.topic, time) for time, channel, _ in self.records(self.topics))

    def first(self, topic: str) -> Message | None:
        """Return a topic's first message, if it has one."""
        with contextlib.closing(self.messages([topic])) as recorded:
            return next((message for _, _, message in recorded), None)

    def fraction(self) -> float:
        """Return how much of the bag's duration has been read, from 0 to 1."""
        duration = self._end - self._start
        return min(1.0, max(0.0, (self._now - self._start) / duration)) if duration > 0 else 1.0

    def _files(self) -> list[Path]:
        if not self.path.is_dir():
            return [self.path]
        files = _files_in(self.path)
        if not files:
            raise InputError(f"{self.path}: no .db3 or .mcap file here; give the bag's own folder")
        listed = self._listed()
        if listed is None:
            self.warn(f"{_METADATA} is missing or unreadable; the bag is read from its files alone")
            return files
        there = {file.name.removesuffix(".zstd") for file in files}
        for names, what in ((listed - there, "missing"), (there - listed, "not listed, but read")):
            if names:
                self.warn(f"against {_METADATA}, {', '.join(sorted(names)[:5])} is {what}")
        return files

    def _listed(self) -> set[str] | None:
        """Return the files that the metadata names. Everything else is in the files themselves."""
        path = self.path / _METADATA
        try:
            if not path.is_file() or path.stat().st_size > _MAX_METADATA_BYTES:
                return None
            document = ros_yaml.load(path.read_text(encoding="utf-8", errors="replace"))
            names = document["rosbag2_bagfile_information"]["relative_file_paths"]
            return {Path(name).name.removesuffix(".zstd") for name in names}
        except (OSError, ros_yaml.YamlError, KeyError, TypeError):
            return None

    def _scan(self, file: Path) -> None:
        said: set[str] = set()

        def warn(text: str) -> None:
            if not (text == blocks.DAMAGED and blocks.CUT_SHORT in said):
                self.warn(f"{'the bag' if file == self.path else file.name} {text}")
            said.add(text)

        source, log = file, file.with_name(f"{file.name}-wal")
        if _head(file).startswith(_ZSTD):
            source = self._unpacked(file)
        elif log.is_file() and log.stat().st_size:
            source = self._with_log(file, log)
            warn(blocks.CUT_SHORT)
        head = _head(source)
        scan = next((scan for magic, scan in _SCANS.items() if head.startswith(magic)), None)
        if scan is not None:
            self._containers.append(Container(source, warn))
            scan(self._containers[-1])
        elif file == self.path:
            what = (
                "not a bag of ROS 1 (format 2.0), sqlite3 or MCAP" if head else "the file is empty"
            )
            raise InputError(f"{file}: {what}")
        else:
            warn("is empty or not a bag, and is skipped")

    def _temporary(self, name: str) -> Path:
        if self._scratch is None:
            folder = tempfile.TemporaryDirectory(prefix="kinestate-")
            self._scratch = Path(self._resources.enter_context(folder))
        return self._scratch / name

    def _unpacked(self, file: Path) -> Path:
        """Unpack a file that rosbag2 compressed whole, as far as it goes."""
        target, zstd = self._temporary(file.name), blocks.zstd()
        room = shutil.disk_usage(target.parent).free - _SPARE_DISK_BYTES
        with (
            zstd.open(file) as packed,
            target.open("wb") as plain,
            contextlib.suppress(EOFError, zstd.ZstdError),
        ):
            while block := packed.read1(blocks.RUN_BYTES):
                if (room := room - plain.write(block)) < 0:
                    raise InputError(f"{file}: no room to unpack it; set TMPDIR to a larger disk")
        return target

    def _with_log(self, file: Path, log: Path) -> Path:
        """Return a copy of a database with its write-ahead log, the latest messages, merged in."""
        target = self._temporary(file.name)
        shutil.copyfile(file, target)
        shutil.copyfile(log, self._temporary(log.name))
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(target)) as copy,
        ):
            copy.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return target

    def _list_topics(self) -> None:
        for container in self._containers:
            for key, channel in list(container.channels.items()):
                channel.msgtype = _ros2_name(channel.msgtype)
                old_tf = channel.msgtype == "tf/msg/tfMessage"  # the same fields
                msgtype = "tf2_msgs/msg/TFMessage" if old_tf else channel.msgtype
                if not channel.topic.startswith("/"):
                    channel.topic = f"/{channel.topic}"
                if self.topics.setdefault(channel.topic, msgtype) != msgtype:
                    self.warn(f"{channel.topic} has a second type, {msgtype}, which is skipped")
                    del container.channels[key]
        if not self.topics and self.warnings:
            raise InputError(f"{self.path}: no topic can be read; {self.warnings[-1]}")

    def _bind(self, channel: Channel) -> decoders.Decoder:
        bind = {"cdr": decoders.cdr_decoder, "ros1": decoders.ros1_decoder}.get(channel.encoding)
        what = f"{self.path}: topic {channel.topic!r} of type {channel.msgtype!r} cannot be decoded"
        if bind is None:
            raise InputError(f"{what}: it is in {channel.encoding!r}; record it as cdr")
        if not re.fullmatch(r"\w+/\w+/\w+", channel.msgtype, re.ASCII):
            raise InputError(f"{what}: that is not the name of a message type")
        try:
            return bind(channel.msgtype, channel.definition)
        except Exception as error:  # as above, on a wrong definition
            raise InputError(f"{what}: {reason(error)}") from None

    def _decode(self, channel: Channel, decode: decoders.Decoder, data: bytes) -> Message | None:
        with contextlib.suppress(Exception):  # rosbags' generated code fails in many ways
            return decode(data)
        with contextlib.suppress(Exception):
            if data.startswith(_ZSTD):  # rosbag2 can compress each message by itself
                return decode(self._containers[0].unpack(data, "zstd"))
        self.dropped["undecodable"] += 1
        self.warn(f"messages on {channel.topic} that are not valid {channel.msgtype} are skipped")
        return None
