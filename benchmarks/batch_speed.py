"""The cost per recording of a batch of short ones. The arguments are the batches' sizes.

Each recording is ten seconds of a simulated walk at 100 Hz, as CSV. The times are those of the
whole command, its start and its workers included.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_table
from kinestate_runtime.offline.simulate import run_scenario, write_table
from kinestate_runtime.registry import load_plugin

SECONDS = 10.0
SEEDS = 10
REPORTS = 20  # recordings that get one, since a report costs far more than a replay


def write_recordings(folder: Path, count: int) -> list[str]:
    """Write a left and a right foot for each person, and return the files' names."""
    names = [f"s{index // 2}/{('left', 'right')[index % 2]}.csv" for index in range(count)]
    for index, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        if index < SEEDS:
            table = run_scenario(load_plugin("gait"), None, index).recording
            kept = table["t"] < table["t"][0] + SECONDS
            write_table(folder / name, {column: cells[kept] for column, cells in table.items()})
        else:
            (folder / name).write_bytes((folder / names[index % SEEDS]).read_bytes())
    return names


def timed(folder: Path, *arguments: str) -> tuple[float, float]:
    """Return the wall and CPU seconds of a replay."""

    def clocks() -> tuple[float, float]:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    wall, cpu = clocks()
    command = ["kinestate", "replay", "gait", *arguments]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return clocks()[0] - wall, clocks()[1] - cpu


def main() -> None:
    """Print the table."""
    counts = [int(word) for word in sys.argv[1:]] or [100, 1000]
    rows = []
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        names = write_recordings(folder, max(counts))
        timed(folder, names[0], "--out", "warm")  # compiles, if need be
        cases = [(1, "one", ["--no-report"])]
        for count in counts:
            cases += [
                (count, "tables", ["--jobs", "2", "--no-report"]),
                (count, "tables", ["--jobs", "2", "--no-report", "--resume"]),
            ]
        cases.append((min(REPORTS, len(names)), "reports", ["--jobs", "2"]))
        for count, label, flags in cases:
            out = folder / f"{label}_{count}"
            wall, cpu = timed(folder, *names[:count], "--out", str(out), *flags)
            size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
            each = (round(value / count) for value in (1e3 * wall, 1e3 * cpu, size / 1e3))
            rows.append((count, f"`{' '.join(flags)}`", *each))
    print_table(("Recordings", "Flags", "Wall, ms each", "CPU, ms each", "Disk, kB each"), rows)


if __name__ == "__main__":
    main()
