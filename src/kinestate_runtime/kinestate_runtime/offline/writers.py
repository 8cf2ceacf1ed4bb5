"""Writes each estimate of a replay to its tables, and to a bag and a report if they are wanted."""

import contextlib
import functools
from pathlib import Path
from typing import Any

from kinestate_runtime.files.bags import BagWriter
from kinestate_runtime.files.outputs import CsvWriter
from kinestate_runtime.flow.outlet import Outlet, send_all
from kinestate_runtime.plugin import Ports
from kinestate_runtime.report.digest import Digest


class Writers:
    """The result files in a folder, open for as long as `stack` is.

    Attributes:
        digest: What a report shows of the last pass, if there is to be one.
    """

    def __init__(
        self,
        stack: contextlib.ExitStack,
        folder: Path,
        namespace: str,
        ports: Ports[Any, Any, Any],
        bag_format: str | None,
        report: bool,
    ) -> None:
        columns = {"estimates": ports.columns} | {t.name: t.columns for t in ports.event_tables}
        self._tables = {
            name: stack.enter_context(CsvWriter(folder / f"{name}.csv", names))
            for name, names in columns.items()
        }
        self._ports, self._write = ports, self._tables["estimates"].write
        self._events = [(table.rows, self._tables[table.name]) for table in ports.event_tables]
        self._earlier, self._now = dict.fromkeys(columns, 0), 0
        self.digest = Digest(ports) if report else None
        self._outlets: list[Outlet] = []
        if bag_format:
            self._bag = stack.enter_context(BagWriter(folder / "bag", bag_format))
            for output in ports.outputs:
                topic = output.topic if output.topic[0] == "/" else f"/{namespace}/{output.topic}"
                self._outlets.append(Outlet(output, functools.partial(self._record, topic)))

    def emit(self, stamp: int, estimate: Any) -> None:
        """Write one estimate."""
        row = self._ports.row(estimate)
        self._write(stamp, row)
        if self.digest:
            self.digest.add(stamp, row, estimate)
        for rows, table in self._events:
            for event in rows(estimate):
                table.write(*event)
        if self._outlets:
            self._now = stamp
            send_all(self._outlets, estimate, stamp, self._ports.settings.marker_rate)

    def begin_pass(self) -> None:
        """Note that the estimator starts afresh."""
        self._earlier = {name: table.rows for name, table in self._tables.items()}
        if self.digest:
            self.digest.clear()

    def last_pass(self) -> dict[str, range]:
        """Return each table's rows since then; of the estimates, at least the last one."""
        rows = {name: range(self._earlier[name], t.rows) for name, t in self._tables.items()}
        end = rows["estimates"].stop
        return rows | {"estimates": rows["estimates"] or range(end - 1, end)}

    def _record(self, topic: str, message: Any) -> None:
        self._bag.write(topic, self._now, message)
