"""One replay of a batch, as it is sent to a worker, and how it went."""

import os
import urllib.parse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kinestate_core import KinestateError
from kinestate_runtime.files.outputs import jsonable
from kinestate_runtime.files.staging import discard_unfinished
from kinestate_runtime.offline.replay import Options, already_done, entry, replay
from kinestate_runtime.offline.workers import WorkerDiedError, Workers
from kinestate_runtime.plugin import Cell
from kinestate_runtime.registry import load_plugin
from kinestate_runtime.settings import StreamSettings

_TRIES = 2  # a process may be killed for another's use of memory; twice, it is the input


@dataclass(frozen=True)
class Job:
    """A replay of `source` into `folder` under `out`. Relative paths start from `directory`."""

    estimator: str
    settings: StreamSettings
    source: Path
    out: Path
    options: Options
    resume: bool
    directory: Path
    folder: str = ""

    def failed(self, error: str) -> "Outcome":
        """Return the outcome of a failure."""
        return Outcome(str(self.source), self.folder, error=error)


class Outcome(NamedTuple):
    """How one recording went.

    Attributes:
        error: Empty unless it failed.
        results: Its headline results, then its errors against a reference.
        skipped: Whether an earlier run had done it.
    """

    input: str
    folder: str
    used: int = 0
    dropped: int = 0
    warnings: Sequence[str] = ()
    error: str = ""
    results: Mapping[str, Cell] = {}
    skipped: bool = False

    def link(self) -> str:
        """Return its folder as a part of a URL."""
        return urllib.parse.quote(os.fsencode(self.folder))

    def row(self) -> dict[str, Cell]:
        """Return its row of `summary.csv`."""
        own: dict[str, Cell] = {
            "input": self.input,
            "folder": self.folder,
            "used": self.used,
            "dropped": self.dropped,
            "warnings": len(self.warnings),
            "error": self.error,
        }
        return own | {"result_" * (name in own) + name: v for name, v in self.results.items()}


Pool = Callable[[Sequence[Job]], Iterable[Outcome]]
"""Does jobs, and yields their outcomes in any order."""


def attempt(job: Job, workers: Workers) -> Outcome:
    """Do a job in a child process. Whatever the input does to that, there is an outcome."""
    for _ in range(_TRIES):
        try:
            return workers.call(_replay, job)
        except WorkerDiedError as error:
            discard_unfinished(job.directory / job.out / job.folder)
            reason = f"{job.source}: {error}"
    return job.failed(reason)


def _replay(job: Job) -> Outcome:
    try:
        os.chdir(job.directory)
    except OSError:
        return job.failed(f"a worker cannot enter {job.directory}; all need the same file system")
    try:
        out = job.out / job.folder
        task = (load_plugin(job.estimator), job.settings, job.source, out, job.options)
        discard_unfinished(out)
        earlier = already_done(*task) if job.resume else None
        summary = earlier or jsonable(replay(*task))
    except KinestateError as error:
        return job.failed(str(error))
    except Exception as error:
        return job.failed(f"{job.source}: unexpected {type(error).__name__}: {error}")
    errors = {
        score["label"] + f" [{score['unit']}]" * bool(score["unit"]): score["value"]
        for score in entry(summary, "errors")
    }
    return Outcome(
        str(job.source),
        job.folder,
        summary["samples"]["used"],
        sum(summary["samples"]["dropped"].values()),
        summary["warnings"],
        results=entry(summary, "headline") | errors,
        skipped=earlier is not None,
    )
