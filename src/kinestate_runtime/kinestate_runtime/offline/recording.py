"""Plays a recording of any kind through the input path."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_runtime.files.bags import is_bag, open_bag
from kinestate_runtime.flow.intake import Consumer, Intake
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.offline.cut import Cut
from kinestate_runtime.offline.feeds.bag_feed import BagFeed
from kinestate_runtime.offline.feeds.row_feed import bind_columns, feed_rows, open_rows
from kinestate_runtime.plugin import Sampler


class Recording:
    """One input file on its way to a consumer.

    Attributes:
        sources: The topic or columns that fed each input.
    """

    def __init__(
        self,
        path: Path,
        namespace: str,
        ports: Sampler[Any, Any],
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
        else:
            yield from self._play_rows(consumer)
        yield 1.0

    def warnings(self) -> list[str]:
        """List what was wrong with the data, one sentence for each kind."""
        return list((self._warnings | self._tally.sentences()).values())

    def _play_bag(self, consumer: Consumer) -> Iterator[float]:
        with open_bag(self._path) as bag:
            feed = BagFeed(bag, self._ports, self._topics, self._namespace, consumer, self._tally)
            self.sources = feed.sources
            for _ in feed.play(self._cut):
                self._poll(feed.intake)
                yield bag.fraction()
            self._finish(feed.intake, [*feed.warnings, *bag.warnings], bag.dropped)

    def _play_rows(self, consumer: Consumer) -> Iterator[float]:
        if self._topics:
            raise InputError(f"--topic is for bags; for {self._path.name}, set column_map")
        with open_rows(self._path, self._ports.inputs, self._ports.settings) as rows:
            self.sources, near = bind_columns(rows, self._ports.inputs, self._path.name)
            intake = Intake(self._ports, self.sources, consumer, self._tally)
            for _ in feed_rows(rows, intake, self._cut):
                self._poll(intake)
                yield rows.fraction()
            self._finish(intake, [*near, *rows.warnings], rows.dropped)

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
