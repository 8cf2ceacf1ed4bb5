"""Time per sample of the spacecraft estimator, beside a filterpy UKF."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from benchmarks.common import paired_times, print_table
from benchmarks.spacecraft_peer import run_ukf, samples_of
from kinestate_spacecraft import SpacecraftEstimator, SpacecraftParams, SpacecraftSample
from kinestate_spacecraft.simulation.flight import Mission, fly
from kinestate_spacecraft.simulation.scenarios import MISSIONS, RIGS, stated_noise, stated_params
from kinestate_spacecraft.simulation.telemetry import record

_UKF_STEPS = 300  # each of its steps costs the same
_REPEATS = 5

Case = tuple[SpacecraftEstimator, list[SpacecraftSample]]


def _mission(mission: Mission, method: str = "robust") -> Case:
    estimator = SpacecraftEstimator(SpacecraftParams(method=method, **stated_params(mission)))
    return estimator, samples_of(fly(mission), mission.actuator == "wheels")


def _rig(name: str) -> Case:
    _, rig, telemetry = RIGS[name]
    estimator = SpacecraftEstimator(SpacecraftParams(**stated_noise(telemetry)))
    return estimator, samples_of(record(rig, telemetry), rig.drive != "torque")


def _job(case: Case) -> Callable[[], None]:
    """Return a whole flight through the estimator, with the fits that are spread over it."""
    estimator, samples = case

    def job() -> None:
        estimator.reset()
        for sample in samples:
            estimator.update(sample)

    return job


def _slowest(case: Case) -> float:
    """Return the seconds of the slowest update, taking each sample's least time of the repeats."""
    estimator, samples = case
    times = np.empty((_REPEATS, len(samples)))
    for repeat in times:
        estimator.reset()
        for index, sample in enumerate(samples):
            start = perf_counter()
            estimator.update(sample)
            repeat[index] = perf_counter() - start
    return float(times.min(axis=0).max())


def _step_times(*cases: Case) -> list[float]:
    """Return the UKF's seconds per step, and then ours in each case."""
    mission = Mission()
    start = samples_of(fly(mission))[: _UKF_STEPS + 1]
    peer, *own = paired_times(lambda: run_ukf(mission, start), *map(_job, cases))
    return [
        peer / _UKF_STEPS,
        *(time / len(case[1]) for time, case in zip(own, cases, strict=True)),
    ]


def ratios() -> dict[str, float]:
    """Return the UKF's time per step over our mean on two scenarios, and over our slowest."""
    changing = _mission(MISSIONS["deployment"][1])
    peer, steady, stepping = _step_times(_mission(Mission()), changing)
    return {
        "spacecraft_step": peer / steady,
        "spacecraft_changing": peer / stepping,
        "spacecraft_slowest": peer / _slowest(changing),
    }


def main() -> None:
    """Print the mean time per sample, and the slowest."""
    cases = {name: _mission(MISSIONS[name][1]) for name in ("paper", "deployment")}
    cases |= {name: _rig(name) for name in ("air_bearing", "throw")}
    cases["paper, for an hour"] = _mission(Mission(duration=3600.0))
    cases["paper, by the paper's method"] = _mission(Mission(duration=200.0), "paper")
    peer, *own = _step_times(*cases.values())
    rows = [
        (name, 1e6 * time, peer / time, 1e3 * _slowest(case))
        for (name, case), time in zip(cases.items(), own, strict=True)
    ]
    header = ("Scenario", "µs per sample", "UKF's time over it", "Slowest sample, ms")
    print_table(header, [("filterpy UKF", 1e6 * peer, 1.0, ""), *rows])


if __name__ == "__main__":
    main()
