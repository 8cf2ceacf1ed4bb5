"""The size of the report of an hour of data, and the time that a browser takes to show it.

Each recording is an estimator's default simulation, repeated. Clouds are left out: an hour of them
is many gigabytes. The browser is Chromium from PATH, without a graphics card. The arguments choose
estimators.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from kinestate_runtime.files.series import write_series
from kinestate_runtime.offline.replay import replay
from kinestate_runtime.offline.simulate import run_scenario
from kinestate_runtime.registry import load_plugin

HOUR = 3600.0
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def report_of_an_hour(name: str, folder: Path) -> int:
    """Write the report, and return the number of samples."""
    plugin = load_plugin(name)
    simulation = run_scenario(plugin, None, 0)
    period = float(np.median(np.diff(simulation.recording["t"])))
    rows = np.arange(round(HOUR / period))
    table = {column: cells[rows % len(cells)] for column, cells in simulation.recording.items()}
    write_series(folder / "hour.npz", table | {"t": rows * period})
    settings = plugin.settings.from_mapping(simulation.params)
    return replay(plugin, settings, folder / "hour.npz", folder / name)["samples"]["used"]


def seconds_to_open(report: Path) -> float | str:
    """Return the time until Explore and Playback are drawn."""
    if not (chromium := shutil.which("chromium")):
        return "no browser"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = [*OFFLINE, "--enable-unsafe-swiftshader"]
        page = driver.chromium.launch(executable_path=chromium, args=flags).new_page(offline=True)
        page.set_default_timeout(300_000)
        start = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        return time.perf_counter() - start


def main() -> None:
    """Print the table."""
    rows = []
    with tempfile.TemporaryDirectory() as place:
        for name in sys.argv[1:] or ("gait", "biped", "spacecraft"):
            samples, report = report_of_an_hour(name, Path(place)), Path(place, name, "report.html")
            rows.append((name, samples, report.stat().st_size / 1e6, seconds_to_open(report)))
    print_table(("Estimator", "Samples", "Report, MB", "Opens in, s"), rows)


if __name__ == "__main__":
    main()
