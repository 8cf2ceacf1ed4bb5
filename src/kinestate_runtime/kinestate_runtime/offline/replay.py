"""Replay: one recording in, one folder of results out."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_runtime.files.outputs import staged_folder, write_json
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.flow.runner import Runner
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.recording import Recording
from kinestate_runtime.offline.writers import Writers
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.settings import StreamSettings

FORMAT_VERSION = 1
"""Of `summary.json` and the tables beside it."""


@dataclass(frozen=True)
class Options:
    """What a replay reads and writes beside the recording and the estimates.

    Attributes:
        topics: The bag's topic for an input, where its name or type does not settle it.
        reference: A table of true values for the report. By default `NAME_truth.csv`, if present.
        bag: Also write the output topics as a bag.
        report: Also write `report.html`.
    """

    topics: Mapping[str, str] = field(default_factory=dict)
    reference: Path | None = None
    bag: bool = False
    report: bool = True


def replay(
    plugin: Plugin[Any],
    settings: StreamSettings,
    source: Path,
    out: Path,
    options: Options | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> dict[str, Any]:
    """Replay a recording into a folder, all or nothing, and return its summary."""
    options = options or Options()
    ports, tally = plugin.ports(settings), Tally()
    reference = options.reference or companion(source, "truth.csv")
    truth = None
    if options.report and (options.reference or reference.is_file()):
        truth = read_table(reference)
        if "t" not in truth:
            raise InputError(f"{reference} has no column t")
    tables = ["estimates.csv", *(f"{table.name}.csv" for table in ports.event_tables)]
    files = [*tables, "summary.json", *["report.html"] * options.report, *["bag"] * options.bag]
    ours = {*files, "report.html", "bag"}
    with staged_folder(out, [source, reference], ours) as stage:
        recording = Recording(source, plugin.name, ports, options.topics, tally)
        with contextlib.ExitStack() as stack:
            writers = Writers(stack, stage, plugin.name, ports, options.bag)
            runner = Runner(ports, writers.emit, tally, writers.begin_pass)
            for fraction in recording.play(runner):
                progress(fraction)
        if not tally.used:
            reasons = "; ".join(recording.warnings()) or "it is empty"
            raise InputError(f"{source} has no usable sample: {reasons}")
        results = ports.results()
        summary = {
            "format_version": FORMAT_VERSION,
            "estimator": plugin.name,
            "input": source.name,
            "sources": recording.sources,
            "parameters": settings.as_mapping(),
            "samples": {
                "used": tally.used,
                "dropped": tally.dropped(),
                "gaps": tally.gaps,
                "restarts": tally.restarts,
            },
            "warnings": recording.warnings(),
            "files": files,
            **results,
        }
        if options.report:
            from kinestate_runtime.report.page import write_report
            from kinestate_runtime.report.tables import load_run

            run = load_run(stage, ports, results, writers.last_pass(), truth)
            scores = plugin.score(run.overview, run.truth) if run.truth else ()
            if options.reference and not scores:
                summary["warnings"].append(
                    f"{reference.name} gave nothing to compare with; a reference needs columns "
                    "named as in estimates.csv, and a t that overlaps the recording's"
                )
            write_report(stage / "report.html", plugin, run, summary, scores)
        write_json(stage / "summary.json", summary)
    return summary
