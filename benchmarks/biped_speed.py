"""The time of one biped update, beside one bare quadprog solve of the paper's problem."""

import numpy as np
import quadprog

from benchmarks.biped_logs import samples
from benchmarks.common import paired_times, print_table
from kinestate_biped import BipedEstimator, BipedParams
from kinestate_biped.simulation import Walk, paper_faults, simulate

_ROWS = 12_000


def _times(*methods: str) -> list[float]:
    """Return the seconds per call of quadprog, then of each method with the paper's four faults."""
    stream = samples(paper_faults(simulate(Walk(duration=_ROWS / 1000, rate=1000.0), 0)[0]))
    defaults = BipedParams()
    levers = np.kron(np.eye(2), [defaults.cell_x, defaults.cell_y])
    cost = levers.T @ levers + defaults.force_weight * np.eye(8)
    linear = np.array([20.0, -30.0, 10.0, 15.0]) @ levers
    constraints = np.hstack([np.kron(np.eye(2), np.ones((4, 1))), np.eye(8)])
    bounds = np.array([700.0, 400.0, *np.zeros(8)])

    def solve() -> None:
        for _ in stream:
            quadprog.solve_qp(cost, linear, constraints, bounds, 2)

    def job(method: str):
        estimator = BipedEstimator(BipedParams(method=method))

        def update() -> None:
            estimator.reset()
            for sample in stream:
                estimator.update(sample)

        return update

    return [time / _ROWS for time in paired_times(solve, *map(job, methods))]


def ratios() -> dict[str, float]:
    """Return quadprog's time over that of a whole robust update."""
    solve, update = _times("robust")
    return {"biped_step": solve / update}


def main() -> None:
    """Print the absolute times."""
    times = _times("robust", "paper")
    names = ("one quadprog solve", "robust update", "paper update")
    rows = [(name, 1e6 * time, times[0] / time) for name, time in zip(names, times, strict=True)]
    print_table(("Call", "µs", "quadprog / this"), rows)


if __name__ == "__main__":
    main()
