"""The biped's fault campaigns, its virtual sensor, and healthy walks. Faults are injected."""

import collections
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.biped_logs import AXES, Recording, as_wrenches, load, rms, run, samples, simulated
from benchmarks.common import print_table, reference_data
from kinestate_biped import BipedEstimator, BipedParams, BipedSample, Fault
from kinestate_biped.calibrate import calibrate
from kinestate_biped.paper.fault_filter import FaultFilter
from kinestate_biped.params import WRENCH_CHANNELS
from kinestate_biped.simulation import CELLS, Walk, inject, simulate
from kinestate_core.types import Array

# Each log with the one that calibrates it, and onsets that leave at least five strides.
_LOGS = {
    "sim_slow": ("sim_turn_stop", (5.0, 5.8, 6.6)),
    "sim_turn_stop": ("sim_turn_stop", (5.0, 5.7, 6.4)),
    "icub_walk_a": ("icub_walk_a", (5.0, 7.7, 10.3)),
}
_SETTLED = 5.0  # s after the onset from which the recovered error counts


class Case(NamedTuple):
    """One fault in one sensor."""

    label: str
    sensor: int
    onset: float
    readings: Array


class Result(NamedTuple):
    """When the sensor was first blamed (NaN if never), whether another was, and the error, %BW."""

    found: float
    wrong: bool
    error: float


def _lever(name: str, params: BipedParams) -> float:
    """Return what a sensor reads of a unit force, half a sole from the sole's middle."""
    return {"tx": np.ptp(params.cell_y) / 2, "ty": np.ptp(params.cell_x) / 2}.get(name[2:], 1.0)


def _cases(data: Recording, names: tuple[str, ...], onsets: tuple) -> Iterator[Case]:
    t, params, rng = data.log["t"], BipedParams(**data.robot), np.random.default_rng(0)
    for sensor, name in enumerate(names):
        healthy, size = data.log[name], params.mass / 114 * _lever(name, params)
        ceiling = 0.6 * np.abs(healthy).max()
        for onset in onsets:
            held = healthy[np.searchsorted(t, onset)]
            for label, kind, amount, noise in (
                ("+offset", "offset", 100 * size, 0),
                ("-offset", "offset", -100 * size, 0),
                ("drift", "drift", 15 * size, 0),
                ("frozen at 0", "frozen", 0.0, 0),
                ("frozen as it was", "frozen", held, 0),
                ("frozen with noise", "frozen", held, 2 * size),
                ("gain 0.7", "gain", 0.7, 0),
                ("saturation", "saturation", ceiling, 0),
                ("saturation with noise", "saturation", ceiling, 2 * size),
                ("dropout", "dropout", 0.0, 0),
                ("reversed", "reversed", 0.0, 0),
            ):
                readings = inject(t, healthy, kind, onset, amount)
                held_fast = (t >= onset) & (np.abs(readings) == abs(amount))
                yield Case(
                    label, sensor, onset, readings + held_fast * rng.normal(0, noise, len(t))
                )


def _calibrated(healthy: Recording, method: str) -> BipedParams:
    params = BipedParams(method=method, **healthy.robot)
    return dataclasses.replace(params, **calibrate(params, samples(healthy.log)))


def _result(case: Case, data: Recording, recovered: Array, flags: Array, unit: float) -> Result:
    t = data.log["t"]
    error = rms((recovered - data.truth[:, case.sensor])[t > case.onset + _SETTLED])
    hits = t[flags[:, case.sensor] & (t >= case.onset)]
    wrong = np.delete(flags, case.sensor, axis=1).any()
    return Result(hits[0] if len(hits) else np.nan, wrong, 100 * error / unit)


def _robust(
    params: BipedParams, data: Recording, names: tuple[str, ...], cases: list[Case]
) -> Iterator[Result]:
    stream = samples(data.log)
    for case in cases:
        name = names[case.sensor]
        side, channel = divmod(case.sensor, len(names) // 2)
        at, channel = (1 + side, channel) if name in CELLS else (3 + side, 2 + channel)
        foot = np.array([sample[at] for sample in stream])
        foot[:, channel] = case.readings
        faulty = [
            BipedSample(*sample[:at], readings, *sample[at + 1 :])
            for sample, readings in zip(stream, foot.tolist(), strict=True)
        ]
        outcome = run(params, faulty)
        recovered, unit = outcome.recovered[:, case.sensor], params.weight * _lever(name, params)
        yield _result(case, data, recovered, outcome.faults > 0, unit)


def _paper(params: BipedParams, data: Recording, cases: list[Case]) -> Iterator[Result]:
    """Its virtual sensor uses no force sensor, so one run of that serves every case's filter."""
    clean, t = run(params, samples(data.log)), data.log["t"]
    sensors = [case.sensor for case in cases]
    readings = np.column_stack([case.readings for case in cases])
    virtual = clean.virtual[:, sensors] + np.array(params.cell_zeros)[sensors]
    limits, filters = np.array(params.cell_thresholds)[sensors], FaultFilter(len(cases))
    recovered, beyond = np.empty_like(readings), np.isnan(readings)
    for row, dt in enumerate(np.diff(t, prepend=t[0])):
        difference = readings[row] - virtual[row]
        filters.update(difference, dt, params.fault_time_constant, params.fault_smoothing)
        recovered[row] = np.where(beyond[row], virtual[row], readings[row] - filters.fault)
        beyond[row] |= np.abs(filters.smoothed) > limits
    for i, case in enumerate(cases):
        flags = clean.faults > 0
        flags[:, case.sensor] = beyond[:, i]
        yield _result(case, data, recovered[:, i], flags, params.weight)


def _strides(data: Recording, times: Array) -> Array:
    """Return the strides walked by each time, counting a half at each lift of a foot."""
    feet = data.truth.reshape(-1, 2, 4).sum(axis=2)
    share = feet[:, 0] / feet.sum(axis=1)
    single = np.flatnonzero(np.abs(share - 0.5) > 0.47)
    lifts = single[np.flatnonzero(np.diff(share[single] > 0.5, prepend=share[single[0]] < 0.5))]
    return np.interp(times, data.log["t"][lifts], np.arange(len(lifts)) / 2)


def _figures(results: Array, onsets: Array) -> list[object]:
    """Return the misses, the wrong sensors, the delay and the error of some results."""
    found, wrong, error = results.T
    delays = (found - onsets)[np.isfinite(found)]
    delay = f"{np.median(delays):.2f} / {delays.max():.2f}" if len(delays) else "-"
    worst = f"{np.median(error):.2f} / {error.max():.2f}"
    return [len(found) - len(delays), int(wrong.sum()), delay, worst]


def campaign(folder: Path) -> None:
    """Print misses, wrong sensors, delay and recovered error for every cell, kind and onset."""
    for name, (healthy, onsets) in _LOGS.items():
        data, rows = load(folder, name, as_cells=True), {}
        cases, reference = list(_cases(data, CELLS, onsets)), load(folder, healthy, as_cells=True)
        labels, starts = np.array([c.label for c in cases]), np.array([c.onset for c in cases])
        robust = np.array(list(_robust(_calibrated(reference, "robust"), data, CELLS, cases)))
        paper = np.array(list(_paper(_calibrated(reference, "paper"), data, cases)))
        for label in dict.fromkeys(labels):
            mine = labels == label
            rows[label] = _figures(robust[mine], starts[mine]) + _figures(paper[mine], starts[mine])
        gains = labels == "gain 0.7"
        strides = (_strides(data, robust[gains, 0]) - _strides(data, starts[gains])).max()
        print(f"`{name}`, 24 faults a row; robust isolates every gain in {strides:.1f} strides.\n")
        figures = ("missed", "wrong", "delay, s", "error, %BW")
        header = [f"{method}: {figure}" for method in ("Robust", "Paper") for figure in figures]
        print_table(("Fault", *header), [(label, *row) for label, row in rows.items()])


def wrench_campaign(title: str, data: Recording, healthy: Recording, onsets: tuple) -> None:
    """Print the robust method's figures for every foot, channel of a wrench, kind and onset."""
    data, params = as_wrenches(data), _calibrated(as_wrenches(healthy), "robust")
    cases = list(_cases(data, AXES, onsets))
    results = np.array(list(_robust(params, data, AXES, cases)))
    labels, sensors, starts, _ = (np.array(column) for column in zip(*cases, strict=True))
    rows = []
    for label in dict.fromkeys(labels):
        rows.append([label])
        for channel in range(3):
            mine = (labels == label) & (sensors % 3 == channel)
            missed, wrong, delay, error = _figures(results[mine], starts[mine])
            rows[-1] += [f"{missed}, {wrong}", delay, error]
    print(f"{title} as wrenches, {2 * len(onsets)} faults of each kind in each channel.\n")
    figures = ("missed, wrong", "delay, s", "error, %")
    print_table(("Fault", *(f"{c}: {figure}" for c in WRENCH_CHANNELS for figure in figures)), rows)


def virtual_sensor(folder: Path) -> None:
    """Print each method's virtual sensor against the true cell forces, and its harm to them."""
    rows = []
    for name, (healthy, _) in _LOGS.items():
        data, reference = load(folder, name, as_cells=True), load(folder, healthy, as_cells=True)
        feet = data.truth.reshape(-1, 2, 4).sum(axis=2)
        double = feet.min(axis=1) > 0.03 * feet.sum(axis=1)
        measured = np.column_stack([data.log[cell] for cell in CELLS])
        for method in ("robust", "paper"):
            params = _calibrated(reference, method)
            outcome = run(params, samples(data.log))
            error = outcome.virtual - data.truth
            errors = (error, error[double], outcome.recovered - measured)
            rows.append((name, method, *(round(100 * rms(e) / params.weight, 2) for e in errors)))
    header = ("Virtual sensor, %BW", "In double support", "Change to healthy cells, %BW")
    print_table(("Log", "Method", *header), rows)


def as_recorded(folder: Path) -> None:
    """Print what the defaults make of the measured logs, and of faults while no foot lifts."""
    rows = []
    for name in ("icub_walk_a", "icub_walk_short", "icub_walk_fz", "icub_sway_fz", "nao_a"):
        data = load(folder, name)
        outcome = run(BipedParams(**data.robot), samples(data.log))
        alarms = sum(event.kind == Fault.INCONSISTENT for event in outcome.events)
        rows.append((name, len(outcome.flagged), alarms))
    print_table(("Healthy log, uncalibrated", "Sensors flagged", "Inconsistencies"), rows)

    data, names = load(folder, "icub_sway_fz"), ("l_fz", "r_fz")
    params, found = _calibrated(data, "robust"), collections.defaultdict(list)
    for case in _cases(data, names, (5.0, 7.0, 9.0)):
        outcome = run(params, samples(data.log | {names[case.sensor]: case.readings}))
        first = outcome.events[0].stamp / 1e9 - case.onset if outcome.events else np.inf
        blamed = names[case.sensor] in outcome.flagged
        found[case.label].append((first, blamed, len(outcome.flagged) > blamed))
    rows = []
    for label, results in found.items():
        first, blamed, wrong = np.array(results).T
        rows.append(
            (label, np.isfinite(first).sum(), int(blamed.sum()), int(wrong.sum()), first.max())
        )
    print_table(
        ("`icub_sway_fz`, 6 a row", "Reported", "Isolated", "Wrong", "Worst delay, s"), rows
    )


def ten_minutes() -> None:
    """Print what is flagged on a long healthy walk of the project's own simulator."""
    walk = Walk(
        duration=600.0,
        rate=200.0,
        turn=0.15,
        stops=tuple((start, start + 8.0) for start in range(50, 600, 70)),
        pushes=(30.3, 53.0, 200.9, 301.4),
        payload=(280.0, 0.1),
        dead_band=15.0,
    )
    stream, rows = samples(simulate(walk, 0)[0]), []
    short = simulated(Walk(rate=200.0, dead_band=15.0), 1)
    wrenches = dataclasses.replace(_calibrated(as_wrenches(short), "robust"), foot="wrench")
    for label, params in (
        ("cells, defaults", BipedParams()),
        ("cells, calibrated", _calibrated(short, "robust")),
        ("wrenches, defaults", BipedParams(foot="wrench")),
        ("wrenches, calibrated", wrenches),
    ):
        events = [e for step in map(BipedEstimator(params).update, stream) for e in step.events]
        flagged = {event.sensor for event in events} - {""}
        rows.append((label, len(flagged), sum(e.kind == Fault.INCONSISTENT for e in events)))
    print_table(("Ten healthy minutes", "Sensors flagged", "Inconsistencies"), rows)


def main() -> None:
    """Print every table. Delays and errors are the median and the worst."""
    ten_minutes()
    walks = (simulated(Walk(duration=30.0, turn=0.1), seed) for seed in (0, 1))
    wrench_campaign("The project's simulator", *walks, (5.0, 5.7, 6.4))
    if folder := reference_data():
        virtual_sensor(folder)
        as_recorded(folder)
        campaign(folder)
        for name, (healthy, onsets) in _LOGS.items():
            wrench_campaign(f"`{name}`", load(folder, name), load(folder, healthy), onsets)


if __name__ == "__main__":
    main()
