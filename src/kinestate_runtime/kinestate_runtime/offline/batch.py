"""Replay of several recordings side by side, with one table of how each went."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kinestate_core import KinestateError
from kinestate_runtime.files.outputs import staged_folder, write_json, write_rows
from kinestate_runtime.offline.naming import stem
from kinestate_runtime.offline.replay import FORMAT_VERSION, Options, replay
from kinestate_runtime.offline.workers import workers
from kinestate_runtime.registry import load_plugin
from kinestate_runtime.settings import StreamSettings

_FILES = ("summary.json", "summary.csv")


class Outcome(NamedTuple):
    """How one recording went. `error` is empty unless it failed."""

    input: str
    folder: str
    used: int = 0
    dropped: int = 0
    warnings: int = 0
    error: str = ""


class _Job(NamedTuple):
    estimator: str
    settings: StreamSettings
    source: Path
    out: Path
    options: Options


def replay_many(
    estimator: str,
    settings: StreamSettings,
    sources: Sequence[Path],
    out: Path,
    options: Options,
    jobs: int,
    progress: Callable[[float], None],
) -> list[Outcome]:
    """Replay each recording into a folder of its own. One that fails does not stop the rest."""
    load_plugin(estimator).ports(settings)  # a fault common to all is reported once
    work = [
        _Job(estimator, settings, source, out / folder, options)
        for source, folder in zip(sources, _folder_names(sources), strict=True)
    ]
    with staged_folder(out, sources, _FILES) as stage:
        if jobs == 1:
            outcomes = _collect(map(_replay_one, work), len(work), progress)
        else:
            with workers(min(jobs, len(work))) as pool:
                outcomes = _collect(pool.imap(_replay_one, work), len(work), progress)
        write_rows(stage / "summary.csv", Outcome._fields, outcomes)
        runs = [outcome._asdict() for outcome in outcomes]
        summary = {"format_version": FORMAT_VERSION, "estimator": estimator, "files": _FILES}
        write_json(stage / "summary.json", {**summary, "runs": runs})
    return outcomes


def _collect(
    outcomes: Iterable[Outcome], total: int, progress: Callable[[float], None]
) -> list[Outcome]:
    done = []
    for outcome in outcomes:
        done.append(outcome)
        progress(len(done) / total)
    return done


def _folder_names(sources: Sequence[Path]) -> list[str]:
    names: list[str] = []
    for source in sources:
        name, count = stem(source), 1
        while name.lower() in (taken.lower() for taken in (*names, *_FILES)):
            count += 1
            name = f"{stem(source)}_{count}"
        names.append(name)
    return names


def _replay_one(job: _Job) -> Outcome:
    label = (str(job.source), job.out.name)
    try:
        plugin = load_plugin(job.estimator)
        summary: dict[str, Any] = replay(plugin, job.settings, job.source, job.out, job.options)
    except KinestateError as error:
        return Outcome(*label, error=str(error))
    except Exception as error:
        return Outcome(*label, error=f"unexpected {type(error).__name__}: {error}")
    samples = summary["samples"]
    dropped = sum(samples["dropped"].values())
    return Outcome(*label, samples["used"], dropped, len(summary["warnings"]))
