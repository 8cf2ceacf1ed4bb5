"""Replay: one recording in, one folder of results out."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_core.types import Table
from kinestate_runtime.files.outputs import staged_folder, write_json
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.flow.runner import Runner
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.offline.cut import Cut
from kinestate_runtime.offline.fingerprint import fingerprint
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.recording import Recording
from kinestate_runtime.offline.writers import Writers
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.registry import version
from kinestate_runtime.report.tables import load_run
from kinestate_runtime.settings import StreamSettings

FORMAT_VERSION = 1
"""Of `summary.json` and the tables beside it."""
_ASIDE = "kinestate_"  # before a key of ours that an estimator's results have too


@dataclass(frozen=True)
class Options:
    """What a replay reads and writes beside the recording and the estimates.

    Attributes:
        topics: The bag's topic for an input, where its name or type does not settle it.
        reference: A table of true values to score against. By default `NAME_truth.csv`, if present.
        bag: Also write the output topics as a bag.
        report: Also write `report.html`.
        bag_format: `sqlite3` or `mcap`.
        cut: The part of the recording to replay.
        warnings: Any that the parameters' files gave, to list with the recording's.
        script: Where the report finds Plotly, relative to itself. By default it carries its own.
    """

    topics: Mapping[str, str] = field(default_factory=dict)
    reference: Path | None = None
    bag: bool = False
    report: bool = True
    bag_format: str = "sqlite3"
    cut: Cut = field(default_factory=Cut)
    warnings: Sequence[str] = ()
    script: str | None = None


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
    identity = _identity(plugin, settings, source, out, options)
    reference, truth, remarks = _reference(source, options), None, list(options.warnings)
    if options.reference or reference.is_file():
        try:
            truth = read_reference(reference)
        except InputError as error:
            if options.reference:
                raise
            remarks.append(f"the reference beside the recording is not used: {error}")
    tables = ["estimates.csv", *(f"{table.name}.csv" for table in ports.event_tables)]
    files = [*tables, "summary.json", *["report.html"] * options.report, *["bag"] * options.bag]
    with staged_folder(out, [source, reference], {*files, "report.html", "bag"}) as stage:
        recording = Recording(source, plugin.name, ports, options.topics, tally, options.cut)
        with contextlib.ExitStack() as stack:
            bag_format = options.bag_format if options.bag else None
            writers = Writers(stack, stage, plugin.name, ports, bag_format, options.report)
            runner = Runner(ports, writers.emit, tally, writers.begin_pass)
            for fraction in recording.play(runner):
                progress(fraction)
        if not tally.used:
            reasons = "; ".join(recording.warnings()) or "it is empty"
            raise InputError(f"{source} has no usable sample: {reasons}")
        results = ports.results()
        run = load_run(stage, ports, results, writers.last_pass(), truth, options.report)
        findings = plugin.findings(run)
        scores = plugin.score(run.overview, run.truth) if run.truth else ()
        if options.reference and not scores:
            remarks.append(
                f"{reference.name} gave nothing to compare with; a reference needs columns "
                "named as in estimates.csv, and a t that overlaps the recording's"
            )
        outcome = {
            "version": version(),
            "fingerprint": identity,
            "verdict": list(findings.verdict),
            "headline": dict(ports.headline()),
            "errors": [score._asdict() for score in scores],
        }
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
            **{_ASIDE * (key in results) + key: value for key, value in outcome.items()},
            "warnings": [*recording.warnings(), *remarks],
            "files": files,
            **results,
        }
        if writers.digest:
            from kinestate_runtime.report.page import write_report

            page = stage / "report.html"
            write_report(page, summary | outcome, run, findings, writers.digest, options.script)
        write_json(stage / "summary.json", summary)
    return summary


def already_done(
    plugin: Plugin[Any], settings: StreamSettings, source: Path, out: Path, options: Options
) -> dict[str, Any] | None:
    """Return the summary in `out` if the same replay by the same version wrote it."""
    if not source.is_file() and not source.is_dir():  # a pipe may give anything
        return None
    try:
        summary: dict[str, Any] = json.loads((out / "summary.json").read_bytes())
        whole = all((out / name).exists() for name in summary["files"])
        earlier = entry(summary, "fingerprint")
    except (OSError, ValueError, KeyError, TypeError):
        return None
    same = whole and earlier == _identity(plugin, settings, source, out, options)
    return summary if same else None


def entry(summary: Mapping[str, Any], key: str) -> Any:
    """Return the runtime's own entry of a summary, even if the estimator uses its key."""
    return summary.get(_ASIDE + key, summary[key])


def read_reference(path: Path) -> Table:
    """Read a table of true values, which needs a time of its own."""
    truth = read_table(path)
    if "t" not in truth:
        raise InputError(f"{path} has no column t")
    return truth


def _reference(source: Path, options: Options) -> Path:
    return options.reference or companion(source, "truth.csv")


def _identity(
    plugin: Plugin[Any], settings: StreamSettings, source: Path, out: Path, options: Options
) -> str:
    parameters = settings.as_mapping()
    named = [Path(value) for value in parameters.values() if isinstance(value, str)]
    paths = [source, _reference(source, options), *filter(os.path.isfile, named)]
    choices = [
        plugin.name,
        version(),
        version(plugin.name),
        parameters,
        vars(options) | {"reference": None},
    ]
    return fingerprint(paths, choices, out)
