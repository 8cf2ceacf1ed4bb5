"""Time per sample of the spacecraft estimator, beside a filterpy UKF."""

from collections.abc import Callable
from time import process_time

from benchmarks.common import paired_times, print_table
from benchmarks.spacecraft_peer import run_ukf, samples_of
from kinestate_spacecraft import SpacecraftEstimator, SpacecraftParams
from kinestate_spacecraft.simulation.flight import Mission, fly
from kinestate_spacecraft.simulation.scenarios import MISSIONS, stated_params

_UKF_STEPS = 300  # each of its steps costs the same


def _job(mission: Mission, method: str = "robust") -> tuple[Callable[[], None], int]:
    """Return a whole flight through the estimator, refits included, and its length."""
    samples = samples_of(fly(mission), mission.actuator == "wheels")
    estimator = SpacecraftEstimator(SpacecraftParams(method=method, **stated_params(mission)))

    def job() -> None:
        estimator.reset()
        for sample in samples:
            estimator.update(sample)

    return job, len(samples)


def _slowest(mission: Mission, method: str = "robust") -> float:
    """Return the CPU seconds of the slowest single sample."""
    estimator, times = (
        SpacecraftEstimator(SpacecraftParams(method=method, **stated_params(mission))),
        [],
    )
    for sample in samples_of(fly(mission), mission.actuator == "wheels"):
        start = process_time()
        estimator.update(sample)
        times.append(process_time() - start)
    return max(times)


def _step_times() -> tuple[float, float]:
    mission = Mission()
    (ours, count), start = _job(mission), samples_of(fly(mission))[: _UKF_STEPS + 1]
    peer, own = paired_times(lambda: run_ukf(mission, start), ours)
    return peer / _UKF_STEPS, own / count


def ratios() -> dict[str, float]:
    """Return the UKF's time per step over ours, on the paper's scenario."""
    peer, own = _step_times()
    return {"spacecraft_step": peer / own}


def main() -> None:
    """Print the mean times per sample."""
    peer, own = _step_times()
    rows = [
        ("filterpy UKF", "paper", 1e6 * peer, 1.0, ""),
        ("robust", "paper", 1e6 * own, peer / own, 1e3 * _slowest(Mission())),
    ]
    others = [("robust", name) for name in MISSIONS if name != "paper"] + [("paper", "paper")]
    for method, name in others:
        job, count = _job(MISSIONS[name][1], method)
        time = paired_times(job, repeats=3)[0] / count
        rows.append(
            (method, name, 1e6 * time, peer / time, 1e3 * _slowest(MISSIONS[name][1], method))
        )
    print_table(
        ("Method", "Scenario", "µs per sample", "UKF's time over it", "Slowest sample, ms"), rows
    )


if __name__ == "__main__":
    main()
