"""What the benchmarks share: the reference recordings, timing and tables."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def reference_data() -> Path | None:
    """Return the folder of reference recordings, or None after saying that there is none."""
    folder = Path(os.environ.get("KINESTATE_DATA", ROOT.parent / "shared" / "data"))
    if folder.is_dir():
        return folder
    print("Skipping the reference recordings: set KINESTATE_DATA to their folder.")
    return None


def paired_times(*jobs: Callable[[], object], repeats: int = 7) -> list[float]:
    """Return each job's median CPU seconds, after a warm-up, taking the jobs in turn."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = time.process_time()
            job()
            taken.append(time.process_time() - start)
    return [statistics.median(taken[1:]) for taken in times]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three significant digits."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
