"""What a replay found: a few sentences, the gait lab's table, and the choice of plots."""

import math

import numpy as np

from kinestate_core.types import Array, Table
from kinestate_gait.report.plots import plots_of, words
from kinestate_gait.samples import Terrain
from kinestate_runtime.plugin import Findings, Listing, Run

_DEG = 180 / math.pi
_MEASURES = (  # the name in the results, its label, its scale, and the decimals shown
    ("duration", "Stride time, s", 1, 2),
    ("stance_time", "Stance time, s", 1, 2),
    ("swing_time", "Swing time, s", 1, 2),
    ("cadence", "Cadence, steps/min", 120, 1),
    ("length", "Stride length, m", 1, 2),
    ("speed", "Speed, m/s", 1, 2),
    ("clearance", "Foot clearance, cm", 100, 1),
    ("strike_pitch", "Pitch at heel strike, °", _DEG, 1),
    ("toe_off_pitch", "Pitch at toe-off, °", _DEG, 1),
)


def findings(run: Run) -> Findings:
    """Say what was found, and choose the plots that the method and the data allow."""
    if not len(run.overview["t"]):
        return Findings(["No sample could be used."], [])
    strides = run.events.get("strides", {})
    listings = [_measures(run), _by_terrain(strides)] if len(strides.get("t", ())) else []
    explore = [name for name in ("pitch", "cycle", "speed", "terrain") if name in run.overview]
    return Findings(_verdict(run), plots_of(run), listings, explore, follow=("foot", "ground"))


def _measures(run: Run) -> Listing:
    rows = []
    for name, label, scale, digits in _MEASURES:
        mean, spread = run.results[f"mean_{name}"], run.results[f"sd_{name}"]
        if mean is not None:
            shown = ["" if x is None else f"{scale * x:.{digits}f}" for x in (mean, spread)]
            varies = spread is not None and mean and "pitch" not in name
            rows.append([label, *shown, f"{100 * spread / mean:.1f}" if varies else ""])
    return Listing("All strides", ("Measure", "Mean", "SD", "Coefficient of variation, %"), rows)


def _verdict(run: Run) -> list[str]:
    found, lines = run.results, []
    count = f"{found['strides']} stride{'' if found['strides'] == 1 else 's'}"
    if not found["strides"]:
        lines.append("The foot took no strides.")
    elif found["distance"] is None:
        lines.append(f"The foot took {count}. Their length and terrain were not measured.")
    else:
        kinds = ", ".join(f"{n} {words(name)}" for name, n in found["terrain"].items())
        distance = f"Those that could be measured add up to {found['distance']:.1f} m."
        lines.append(f"The foot took {count}: {kinds}. {distance}")
    if found["mean_duration"] is not None:
        duration, share = found["mean_duration"], found["mean_stance_share"]
        pace = f"{120 * found['mean_cadence']:.0f} steps/min"
        pace += "" if found["mean_speed"] is None else f" and {found['mean_speed']:.2f} m/s"
        lines.append(
            f"A stride lasted {duration:.2f} s on average, {share:.0%} of it in stance: {pace}."
        )
    by_force = float(np.mean(run.overview["force"] == "ok"))
    if by_force > 0.995:
        lines.append("Phases came from the heel and toe cells.")
    elif by_force > 0:
        lines.append(f"Phases came from the cells {by_force:.0%} of the time, else from the IMU.")
    else:
        lines.append("Phases came from the IMU alone.")
    if found["gyro_bias"] is not None and run.overview["t"][-1] >= 1:
        x, y, z = np.degrees(found["gyro_bias"])
        lines.append(f"The gyro's bias was {x:.2f}, {y:.2f} and {z:.2f} °/s about x, y and z.")
    return lines


def _by_terrain(strides: Table) -> Listing:
    def mean(values: Array, digits: int) -> str:
        known = values[np.isfinite(values)]
        return f"{known.mean():.{digits}f}" if len(known) else "unknown"

    columns = (("duration", 1, 2), ("stance_share", 100, 0), ("length", 1, 2), ("rise", 1, 2))
    rows = []
    for terrain in Terrain:
        if (of_it := strides["terrain"] == terrain.value).any():
            means = (mean(k * strides[c][of_it], n) for c, k, n in (*columns, ("slope", _DEG, 1)))
            rows.append([words(terrain.value), f"{of_it.mean():.0%}", *means])
    header = ("Terrain", "Share", "Duration, s", "Stance, %", "Length, m", "Rise, m", "Slope, °")
    return Listing("The mean stride on each terrain", header, rows)
