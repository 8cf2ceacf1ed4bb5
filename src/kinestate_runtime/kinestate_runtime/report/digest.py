"""Gathers, while a replay runs, what its report's Explore and Playback show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kinestate_core.stamps import SECOND
from kinestate_core.types import Table
from kinestate_runtime.markers import MARKER_ARRAY
from kinestate_runtime.plugin import Cell, Findings, Ports, Run
from kinestate_runtime.report import film
from kinestate_runtime.report.envelope import Envelope
from kinestate_runtime.report.packing import pack

_MOST_MARKS = 8000  # as many as `Run` has of an event table
_MARK_CELLS = 6  # of an event's row, under the pointer


class Digest:
    """The estimates' extremes and markers since the estimator last started afresh."""

    def __init__(self, ports: Ports[Any, Any, Any]) -> None:
        self._ports = ports
        drawn = (output.build for output in ports.outputs if output.msgtype == MARKER_ARRAY)
        self._draw = next(drawn, lambda estimate: None)
        self._origin: int | None = None

    def add(self, stamp: int, row: Sequence[Cell], estimate: Any) -> None:
        """Take an estimate and its row."""
        if self._origin is None:
            self._origin = stamp
            self._envelope, self._film = Envelope(self._ports.columns), film.Film(self._draw)
        t = (stamp - self._origin) / SECOND
        self._envelope.add(t, row)
        self._film.add(t, estimate)
        self._last = (t, estimate)

    def clear(self) -> None:
        """Start afresh with the next estimate, if there is one."""
        self._origin = None

    def explore(self, run: Run, findings: Findings, size: int) -> str:
        """Return the data of `explore.js`, in at most about so many characters."""
        events = [_events(name, table) for name, table in run.events.items()]
        marks = [mark for mark in findings.marks if np.isfinite(mark.t)]
        marks = marks[:: 1 + len(marks) // _MOST_MARKS]
        times, labels = np.array([m.t for m in marks], float), [m.label for m in marks]
        events.append({"name": "events", "t": times, "labels": labels})
        more = {"events": [e for e in events if e["labels"]], "first": list(findings.explore)}
        while len(text := pack(self._envelope.content() | more)) > size and self._envelope.thin():
            pass
        return text

    def playback(self, size: int) -> list[tuple[film.Reel, str | None]]:
        """Return the reels, each with its data for `playback.js`, in so many characters in all."""
        loops = [film.loop(each) for each in self._ports.animations() if each.frames]
        t, last = self._last
        reels = [*self._film.reels(t, None if self._origin is None else last), *loops]
        return list(film.packed(reels[::-1], size))[::-1]  # the whole run gets what is left over


def _events(name: str, table: Table) -> dict[str, Any]:
    words_first = sorted(table, key=lambda column: table[column].dtype.kind == "f")
    names = [column for column in words_first if column != "t"][:_MARK_CELLS]
    labels = [
        ", ".join(
            f"{column} {cell:.4g}" if isinstance(cell, float) else f"{column} {cell}"
            for column, cell in zip(names, cells, strict=True)
            if cell == cell and cell != ""
        )
        for _, *cells in zip(*(table[column].tolist() for column in ("t", *names)), strict=True)
    ]
    return {"name": name, "t": table["t"], "labels": labels}
