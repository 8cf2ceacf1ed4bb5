"""What `replay` and `calibrate` print: the verdict, the errors, the warnings, then the files."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from kinestate_core import KinestateError
from kinestate_runtime import console
from kinestate_runtime.offline import batch
from kinestate_runtime.offline import calibrate as calibration
from kinestate_runtime.offline import replay as single
from kinestate_runtime.offline.batch.jobs import Job, Outcome
from kinestate_runtime.offline.interrupts import Interrupted
from kinestate_runtime.param_text import format_value
from kinestate_runtime.plugin import Cell, Plugin
from kinestate_runtime.registry import load_plugin
from kinestate_runtime.settings import StreamSettings

_ROWS, _RESULTS = 20, 4  # of a batch's table, that fit on a screen


def replay(
    estimator: str,
    settings: StreamSettings,
    sources: Sequence[Path],
    out: Path,
    options: single.Options,
    resume: bool,
    processes: int,
    scheduler: str | None,
) -> None:
    """Replay one recording into `out`, or several into a folder each."""
    job = Job(estimator, settings, sources[0], out, options, resume, Path.cwd())
    if len(sources) == 1:
        _replay_one(job, scheduler)
        return
    console.warn(options.warnings)  # now, since they hold for every run of a long batch
    try:
        with (
            batch.open_pool(processes, scheduler) as pool,
            console.progress(f"{len(sources)} inputs") as advance,
        ):
            outcomes = batch.replay_many(job, sources, pool, advance)
    except Interrupted:
        console.say([f"The runs that had finished are in {out}; add --resume to go on."])
        raise
    _show_batch(outcomes, out)


def calibrate(
    plugin: Plugin[Any],
    settings: StreamSettings,
    sources: Sequence[Path],
    out: Path,
    options: single.Options,
) -> None:
    """Calibrate, and print the parameters after the verdict."""
    with console.progress("calibrating") as advance:
        found = calibration.calibrate(plugin, settings, sources, out, options, advance)
    console.say(line for text in found.verdict for line in text.split("\n"))
    console.say(
        f"{name}: {format_value(value)}{' (unchanged)' * (value == getattr(settings, name))}"
        for name, value in found.params.items()
    )
    _show_errors("Against the reference, with these parameters:", found.errors)
    console.warn(found.warnings)
    console.say([f"Wrote {', '.join(map(str, found.files))}"])


def _replay_one(job: Job, scheduler: str | None) -> None:
    task = (load_plugin(job.estimator), job.settings, job.source, job.out, job.options)
    if earlier := job.resume and single.already_done(*task):
        summary = earlier
    elif scheduler is None:
        with console.progress(job.source.name) as advance:
            summary = single.replay(*task, advance)
    else:
        with batch.open_pool(1, scheduler) as pool:
            (outcome,) = pool([job])
        if outcome.error:
            raise KinestateError(outcome.error)
        summary = json.loads((job.out / "summary.json").read_bytes())
    console.say(single.entry(summary, "verdict"))
    _show_errors("Against the reference:", single.entry(summary, "errors"))
    console.warn(summary["warnings"])
    used, dropped = summary["samples"]["used"], sum(summary["samples"]["dropped"].values())
    counts = f"{used} sample{'s' * (used != 1)} used, {dropped} dropped"
    verb = "Done before:" if earlier else "Wrote"
    console.say([f"{counts}. {verb} {', '.join(summary['files'])} in {job.out}"])


def _show_errors(title: str, errors: Iterable[Mapping[str, Any]]) -> None:
    lines = [f"  {e['label']}: {_short(e['value'], 3) or 'unknown'} {e['unit']}" for e in errors]
    console.say([title, *map(str.rstrip, lines)] if lines else [])


def _show_batch(outcomes: Sequence[Outcome], out: Path) -> None:
    failed = [outcome for outcome in outcomes if outcome.error]
    done = [outcome for outcome in batch.worst_first(outcomes) if not outcome.error]
    names = batch.result_names(outcomes)[:_RESULTS]
    rows = [
        (
            o.folder,
            o.used,
            o.dropped,
            len(o.warnings),
            *(_short(o.results.get(n), 4) for n in names),
        )
        for o in done[:_ROWS]
    ]
    if rows:
        console.table(("folder", "used", "dropped", "warnings", *names), rows)
    console.say(f"failed: {outcome.folder}: {outcome.error}" for outcome in failed[:_ROWS])
    counts = {
        "of them before": sum(outcome.skipped for outcome in done),
        "with warnings": sum(bool(outcome.warnings) for outcome in done),
    }
    details = "".join(f", {count} {what}" for what, count in counts.items() if count)
    wrote = f"Wrote summary.csv, summary.json, index.html in {out}"
    console.say([f"{len(done)} of {len(outcomes)} inputs done{details}. {wrote}"])
    if failed:
        raise KinestateError(f"{len(failed)} of {len(outcomes)} inputs failed: {failed[0].error}")


def _short(cell: Cell, digits: int) -> str:
    return "" if cell is None else f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell)
