"""Replay of many recordings, here or on a cluster, with one table and one page of how each went."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import replace
from pathlib import Path

from kinestate_runtime.files.outputs import staged_folder, write_json, write_rows
from kinestate_runtime.offline.batch.cluster import on_cluster
from kinestate_runtime.offline.batch.jobs import Job, Outcome, Pool, attempt
from kinestate_runtime.offline.naming import folder_names
from kinestate_runtime.offline.replay import FORMAT_VERSION
from kinestate_runtime.offline.workers import side_by_side
from kinestate_runtime.registry import load_plugin, version
from kinestate_runtime.report import scripts
from kinestate_runtime.report.templates import write_page

_FILES = ("summary.json", "summary.csv", "index.html")


@contextlib.contextmanager
def open_pool(processes: int, scheduler: str | None) -> Iterator[Pool]:
    """Yield what does jobs: the Dask cluster at an address, or else so many local processes."""
    if scheduler is not None:
        with on_cluster(scheduler) as pool:
            yield pool
        return
    with side_by_side(processes) as (threads, workers):

        def run(jobs: Sequence[Job]) -> Iterator[Outcome]:
            futures = [threads.submit(attempt, job, workers) for job in jobs]
            return (future.result() for future in as_completed(futures))

        yield run


def worst_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Order outcomes: failures, then those with warnings, then the rest."""
    return sorted(outcomes, key=lambda outcome: (not outcome.error, not outcome.warnings))


def result_names(outcomes: Sequence[Outcome]) -> list[str]:
    """List the results that any run has."""
    return list(dict.fromkeys(name for outcome in outcomes for name in outcome.results))


def replay_many(
    common: Job, sources: Sequence[Path], pool: Pool, progress: Callable[[float], None]
) -> list[Outcome]:
    """Replay each recording into a folder of its own. One that fails does not stop the rest.

    Args:
        common: What all runs share. Its `out` is the batch's folder.
        sources: The recordings.
        pool: From `open_pool`.
        progress: Takes the fraction done.

    Returns:
        How each went, in the order given.
    """
    load_plugin(common.estimator).ports(common.settings)  # a fault common to all is reported once
    out, options = common.out, common.options
    jobs = [
        replace(
            common,
            source=source,
            folder=folder.as_posix(),
            options=replace(options, script="../" * len(folder.parts) + scripts.PLOTLY),
        )
        for source, folder in zip(
            sources, folder_names(sources, (*_FILES, scripts.PLOTLY)), strict=True
        )
    ]
    with staged_folder(out, sources, _FILES) as stage:
        if options.report:
            scripts.share_plotly(out)  # at once, for the reports of a batch that is cut short
        done = {}
        for outcome in pool(jobs):
            done[outcome.folder] = outcome
            progress(len(done) / len(jobs))
        outcomes = [done[job.folder] for job in jobs]
        rows = [outcome.row() for outcome in outcomes]
        header = list(dict.fromkeys(name for row in rows for name in row))
        write_rows(stage / "summary.csv", header, ([*map(row.get, header)] for row in rows))
        write_page(
            stage / "index.html",
            estimator=common.estimator,
            failed=[outcome for outcome in outcomes if outcome.error],
            runs=[outcome for outcome in worst_first(outcomes) if not outcome.error],
            columns=result_names(outcomes),
            page="report.html" if options.report else "summary.json",
        )
        summary = {
            "format_version": FORMAT_VERSION,
            "estimator": common.estimator,
            "version": version(),
            "files": _FILES,
            "runs": rows,
        }
        write_json(stage / "summary.json", summary)
    return outcomes
