"""The biped on healthy recordings, its virtual sensor and its fault campaign. Faults are injected.

Arguments choose among the tables: healthy, virtual, campaign.
"""

import collections
import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.biped_campaign import campaign
from benchmarks.biped_logs import (
    Recording,
    as_wrenches,
    load,
    rms,
    run,
    samples,
    simulated,
    with_torques,
)
from benchmarks.common import print_table, reference_data
from kinestate_biped import BipedEstimator, BipedParams, Fault
from kinestate_biped.simulation import Walk

_SEEDS = (8101, 8102, 8103)  # none was used in choosing the defaults
_MEASURED = ("icub_walk_a", "icub_walk_short", "icub_walk_fz", "icub_sway_fz", "nao_a")
_G1 = ("walk", "healthy_steps", "healthy_hoist", "healthy_fall_cells", "lowered")
_EVENTFUL = Walk(
    duration=200.0,
    turn=0.15,
    steps=0.015,
    lift=0.06,
    stops=((20.0, 28.0),),
    pushes=(10.3, 24.0, 150.9),
    payload=(45.0, 0.1),
    hoist=(70.0, 82.0),
    fall=(110.0, 118.0),
    wall=(170.0, 180.0),
)


def _healthy(folder: Path | None) -> Iterator[tuple[str, Recording]]:
    for name in (*_MEASURED, *_G1, "healthy_wall") if folder else ():
        yield f"`{name}`", load(folder, name)
    for seed, fsr in zip(_SEEDS, (0.0, 15.0, 0.0), strict=True):
        data = simulated(dataclasses.replace(_EVENTFUL, dead_band=fsr, resolution=fsr / 4), seed)
        label = "wrenches" if seed == _SEEDS[-1] else "FSRs" if fsr else "cells"
        yield f"simulator, {label}", as_wrenches(data) if label == "wrenches" else data


def healthy(folder: Path | None) -> None:
    """Print what the defaults make of recordings with no fault."""
    rows = []
    for name, data in _healthy(folder):
        outcome = run(BipedParams(**data.robot), samples(data.log))
        alarms = sum(event.kind == Fault.INCONSISTENT for event in outcome.events)
        changed = int((outcome.recovered != outcome.measured).sum())
        rows.append((name, round(data.log["t"][-1]), len(outcome.flagged), changed, alarms))
    print_table(
        ("Healthy log", "s", "Sensors flagged", "Readings changed", "Inconsistencies"), rows
    )


def virtual(folder: Path | None) -> None:
    """Print the RMS error of each virtual sensor: of fz, and of the CoP of a loaded foot."""
    logs = {"simulator": simulated(Walk(turn=0.1), _SEEDS[0])}
    logs |= {f"`{name}`": load(folder, name) for name in ("walk", "icub_walk_a") if folder}
    rows = []
    for name, data in logs.items():
        data, params = as_wrenches(data), BipedParams(**data.robot)
        plain = samples(data.log)
        sensors = {"paper": ("paper", plain), "kinematics": ("robust", plain)}
        if data.urdf:
            sensors["joint torques"] = ("robust", with_torques(data))
        for label, (method, stream) in sensors.items():
            estimator = BipedEstimator(dataclasses.replace(params, method=method))
            found = np.reshape([estimator.update(sample).virtual for sample in stream], (-1, 3))
            true = data.truth.reshape(-1, 3)
            on = true[:, 0] > 0.3 * params.weight
            ours, theirs = (
                w[on, 1:] / np.maximum(w[on, :1], 0.15 * params.weight) for w in (found, true)
            )
            cop = [round(1e3 * rms(axis), 1) for axis in (ours - theirs).T[::-1]]
            rows.append(
                (name, label, round(100 * rms((found - true)[:, 0]) / params.weight, 1), *cop)
            )
    print_table(("Log", "Virtual sensor", "fz, %BW", "CoP x, mm", "CoP y, mm"), rows)


def _walks(folder: Path | None) -> Iterator[tuple[str, Recording, float]]:
    for seed, ground, onset in zip(_SEEDS[:2], (0.0, 0.02), (6.3, 7.7), strict=True):
        walk = Walk(duration=22.0, turn=0.1, steps=ground, lift=0.06)
        yield f"simulator, {'steps' if ground else 'level'}", simulated(walk, seed), onset
    for name, onset in (
        (("walk", 4.7), ("healthy_steps", 4.3), ("icub_walk_a", 7.7)) if folder else ()
    ):
        yield f"`{name}`", load(folder, name, as_cells=True), onset


def faults(folder: Path | None) -> None:
    """Print, for each walk and kind of foot, what is isolated with the default parameters."""
    rows = []
    for name, cells, onset in _walks(folder):
        for foot, data in (("cells", cells), ("wrenches", as_wrenches(cells))):
            torques = foot == "wrenches" and data.urdf
            stream = with_torques(data) if torques else samples(data.log)
            results = list(campaign(BipedParams(**data.robot), data, stream, onset))
            found = [result for result in results if np.isfinite(result.delay)]
            missed = collections.Counter(r.label for r in results if r not in found)
            delays, errors = np.array([(result.delay, result.error) for result in found]).T
            rows.append(
                (
                    name,
                    foot + ", joint torques" * bool(torques),
                    f"{len(found)} of {len(results)}",
                    sum(result.wrong for result in results),
                    f"{np.median(delays):.1f} / {delays.max():.1f}",
                    f"{np.median(errors):.1f} / {errors.max():.1f}",
                    ", ".join(f"{count} {label}" for label, count in missed.items()),
                )
            )
            print(*rows[-1], file=sys.stderr)
    header = (
        "Log",
        "Feet",
        "Isolated",
        "Healthy sensor blamed",
        "Delay, s",
        "Error, %BW",
        "Missed",
    )
    print_table(header, rows)


def main() -> None:
    """Print the tables. Delays and errors are the median and the worst."""
    tables = {"healthy": healthy, "virtual": virtual, "campaign": faults}
    folder = reference_data()
    for name in sys.argv[1:] or tables:
        tables[name](folder)


if __name__ == "__main__":
    main()
