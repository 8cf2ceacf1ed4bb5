"""Plays a bag, a table or an NPZ series through the input path."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_core.stamps import SECOND, to_nanoseconds
from kinestate_runtime.files.bags import is_bag, open_bag
from kinestate_runtime.files.series import open_series
from kinestate_runtime.files.tables import open_table
from kinestate_runtime.flow.intake import Consumer, Intake
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs import Input, Role
from kinestate_runtime.messages import TF_MESSAGE, TF_TOPICS
from kinestate_runtime.offline.binding import bind_topics
from kinestate_runtime.offline.cut import Cut
from kinestate_runtime.plugin import Ports


class Recording:
    """One input file on its way to a consumer.

    Attributes:
        sources: The topic or columns that fed each input.
    """

    def __init__(
        self,
        path: Path,
        namespace: str,
        ports: Ports[Any, Any, Any],
        topics: Mapping[str, str],
        tally: Tally,
        cut: Cut | None = None,
    ) -> None:
        self._path, self._namespace, self._ports = path, namespace, ports
        self._topics, self._tally, self._cut = topics, tally, cut or Cut()
        self.sources: dict[str, str] = {}
        self._warnings: dict[str, str] = {}

    def play(self, consumer: Consumer) -> Iterator[float]:
        """Feed the consumer, pausing now and then to yield the fraction done."""
        if not self._path.exists():
            raise InputError(f"{self._path} does not exist")
        if is_bag(self._path):
            yield from self._play_bag(consumer)
        elif self._path.is_dir():
            raise InputError(f"{self._path} is a folder with no bag in it; name the files to read")
        else:
            yield from self._play_rows(consumer)
        yield 1.0

    def warnings(self) -> list[str]:
        """List what was wrong with the data, one sentence for each kind."""
        return list((self._warnings | self._tally.sentences()).values())

    def _play_bag(self, consumer: Consumer) -> Iterator[float]:
        with open_bag(self._path) as bag:
            self.sources, open_choices = bind_topics(
                self._ports.inputs, bag.topics, self._topics, self._namespace
            )
            intake = Intake(self._ports, self.sources, consumer, self._tally)
            streams = {
                topic: [stream for stream in intake.streams if stream.source == topic]
                for topic in self.sources.values()
            }
            follow = self._ports.uses_tf
            tf = [topic for topic in TF_TOPICS if follow and bag.topics.get(topic) == TF_MESSAGE]
            # As a node does, take the messages of a short while together.
            batch = to_nanoseconds(self._ports.settings.max_wait / 2)
            left = most = min(stream.port.depth for stream in intake.streams)
            released = previous = polled = 0
            messages = bag.messages([*streams, *tf])
            chosen = self._cut.of(messages, lambda each: each[1] if each[0] in streams else None)
            for topic, arrival, message in chosen:
                left -= 1
                if not left or not 0 <= arrival - released <= batch:
                    intake.release(previous)
                    released, left = arrival, most
                    if not 0 <= arrival - polled < SECOND:
                        polled = arrival
                        self._poll(intake)
                        yield bag.fraction()
                previous = arrival
                if topic in streams:
                    for stream in streams[topic]:
                        intake.push(stream, message, arrival, arrival)
                else:
                    intake.push_transforms(message, TF_TOPICS[topic])
            intake.release(previous)
            self._finish(intake, [*open_choices, *bag.warnings], bag.dropped)

    def _play_rows(self, consumer: Consumer) -> Iterator[float]:
        if self._topics:
            raise InputError(f"--topic is for bags; for {self._path.name}, set column_map")
        inputs = self._ports.inputs
        wanted = list(dict.fromkeys(column for port in inputs for column in port.columns))
        renames = {
            ours.strip(): theirs.strip()
            for ours, _, theirs in (
                entry.partition("=") for entry in self._ports.settings.column_map
            )
        }
        if unknown := renames.keys() - {"t", *wanted}:
            raise InputError(f"column_map: '{min(unknown)}' is none of t, {', '.join(wanted)}")
        opener = open_series if self._path.suffix.lower() == ".npz" else open_table
        with opener(self._path, wanted, renames) as rows:
            partial = self._bind_columns(rows.columns)
            for column, parameter in (pair for port in inputs for pair in port.rescaled().items()):
                if column in rows.converted:
                    raise InputError(
                        f"{self._path.name} states the unit of {column}, and {parameter} would "
                        "convert it a second time; leave that parameter at its default"
                    )
            intake = Intake(self._ports, self.sources, consumer, self._tally)
            pickers = [(s, _picker(s.port, rows.columns)) for s in intake.streams]
            polled = 0
            for stamp, cells in self._cut.of(rows, operator.itemgetter(0)):
                if not 0 <= stamp - polled < SECOND:
                    polled = stamp
                    self._poll(intake)
                    yield rows.fraction()
                padded = [*cells, math.nan]
                row = [(s, own) for s, pick in pickers if not is_blank(own := pick(padded))]
                intake.push_row(stamp, row)
            self._finish(intake, [*partial, *rows.warnings], rows.dropped)

    def _bind_columns(self, present: Sequence[str]) -> list[str]:
        """Connect the inputs whose columns are there; return warnings on those half there."""
        inputs = [port for port in self._ports.inputs if port.columns]
        self.sources = {port.name: port.name for port in inputs if has_columns(port, present)}

        def advice(port: Input[Any]) -> str:
            missing = [c for c in port.columns if c not in (*present, *port.optional_columns)]
            return (
                f"{self._path.name} lacks the columns {', '.join(missing)} of input "
                f"'{port.name}'; if they have other names, set column_map"
            )

        absent = [port for port in inputs if port.name not in self.sources]
        drivers = [port for port in inputs if port.role in (Role.PACE, Role.EVENT)]
        lacking = [port for port in absent if port.required]
        if not lacking and all(port.name not in self.sources for port in drivers):
            lacking = drivers
        if lacking:
            raise InputError(advice(lacking[0]))
        used = {column for port in inputs if port.name in self.sources for column in port.columns}
        return [advice(port) for port in absent if set(port.columns) & (set(present) - used)]

    def _poll(self, intake: Intake) -> None:
        self._warnings |= {**intake.concerns(), **self._ports.concerns()}

    def _finish(self, intake: Intake, warnings: Sequence[str], dropped: Mapping[str, int]) -> None:
        intake.finish()
        self._ports.finish()
        self._poll(intake)
        self._warnings = {text: text for text in warnings} | self._warnings
        for cause, count in dropped.items():
            self._tally.drop(self._path.name, cause, "the reader could not use them", count)
        for stream in intake.streams:
            if stream.heard is None and (stream.port.required or stream.source != stream.name):
                self._warnings[stream.source] = f"{stream.source}: has no data"


def has_columns(port: Input[Any], present: Sequence[str]) -> bool:
    """Whether a table with these columns feeds the input."""
    found = [column for column in port.columns if column in present]
    return bool(found) and set(port.columns) <= {*found, *port.optional_columns}


def is_blank(cells: Sequence[Any]) -> bool:
    """Whether an input has nothing in this row: every cell is an empty number."""
    for cell in cells:  # noqa: SIM110 (a generator costs five times as much here)
        if not isinstance(cell, float) or cell == cell:
            return False
    return True


def _picker(port: Input[Any], present: Sequence[str]) -> Callable[[list[Any]], Sequence[Any]]:
    """Return a function from a row, with a NaN after it, to the input's cells."""
    indices = [present.index(c) if c in present else len(present) for c in port.columns]
    if len(indices) == 1:
        return operator.itemgetter(slice(indices[0], indices[0] + 1))
    return operator.itemgetter(*indices)
