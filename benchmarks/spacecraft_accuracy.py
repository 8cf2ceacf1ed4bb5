"""Accuracy of the spacecraft estimator: the paper's scenario, rigs, flights and recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from benchmarks.common import print_table, reference_data
from benchmarks.spacecraft_peer import run_ukf, samples_of
from kinestate_spacecraft import SpacecraftEstimator, SpacecraftParams, SpacecraftSample
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.simulation.flight import Flight, Mission, fly
from kinestate_spacecraft.simulation.scenarios import (
    MISSIONS,
    PAPER_START,
    RIGS,
    stated_noise,
    stated_params,
)
from kinestate_spacecraft.simulation.telemetry import record

SEEDS, OTHER_SEEDS = 50, 10
PAPER = Mission()


def estimate(samples: Sequence[SpacecraftSample], **params: Any) -> SpacecraftEstimator:
    """Return the estimator at the end of these samples."""
    estimator = SpacecraftEstimator(SpacecraftParams(**params))
    for sample in samples:
        estimator.update(sample)
    estimator.finish()
    return estimator


def cramer_rao(mission: Mission, flight: Flight) -> np.ndarray:
    """Return the least covariance of the six terms, with only the first attitude and rate unknown.

    The readings' sensitivities are finite differences of the flight, integrated here anew.
    """
    steps = np.repeat([1e-6, 1e-8, 1e-4], [3, 3, 6])
    changes = np.vstack([np.zeros(12), np.diag(steps)])
    j = np.array([inertia.matrix(terms) for terms in mission.inertia + changes[:, 6:]])
    inverse, h = np.linalg.inv(j), mission.period
    attitude, rate = Rotation.from_rotvec(changes[:, :3]), flight.true_rate[0] + changes[:, 3:6]
    weights = 1 / np.repeat([mission.attitude_noise, mission.rate_noise], 3) / steps[:, None]

    def slope(w: np.ndarray, torque: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", inverse, torque - np.cross(w, np.einsum("nij,nj->ni", j, w)))

    information = np.zeros((12, 12))
    for torque in flight.torque:
        moved = (
            np.hstack([(attitude[0].inv() * attitude).as_rotvec(), rate - rate[0]])[1:] * weights
        )
        information += moved @ moved.T
        middle = rate + h / 2 * slope(rate, torque)
        attitude, rate = (
            attitude * Rotation.from_rotvec(h * middle),
            rate + h * slope(middle, torque),
        )
    return np.linalg.inv(information)[6:, 6:]


def papers_scenario() -> None:
    """Print the worst of the six final errors, for each method and for the bound."""
    found: dict[str, list[tuple[Any, Any]]] = {}
    start, half = stated_params(PAPER) | PAPER_START, {"rate_weight": 2.5e5, "inertia_weight": 7.95}
    methods = {
        "robust": {},
        "paper (equation 12, the default)": {"method": "paper"},
        "paper (equation 13 as printed)": {"method": "paper", **half},
    }
    for seed in range(SEEDS):
        samples = samples_of(fly(PAPER, seed))
        for name, params in methods.items():
            last = estimate(samples, **start, **params).latest
            found.setdefault(name, []).append((last.inertia, last.inertia_sigma))
        found.setdefault("filterpy UKF", []).append(run_ukf(PAPER, samples))
    draws = np.random.default_rng(0).multivariate_normal(
        np.zeros(6), cramer_rao(PAPER, fly(PAPER)), 100_000
    )
    bound = float(np.median(np.abs(draws).max(axis=1)))
    rows: list[Sequence[object]] = [("Cramér-Rao bound", bound, 1.0, "", "", "")]
    for name, results in found.items():
        errors = np.abs(np.array([terms for terms, _ in results]) - PAPER.inertia)
        worst, within = errors.max(axis=1), ""
        if results[0][1] is not None:
            within = f"{100 * np.mean(errors < 3 * np.array([sigma for _, sigma in results])):.1f}"
        median = float(np.median(worst))
        rows.append((name, median, median / bound, worst.max(), int((worst < 1).sum()), within))
    header = ("Method", "Median worst error, kg m²", "Over the bound", "Largest, kg m²")
    print_table((*header, f"Seeds of {SEEDS} under 1 kg m²", "Terms within 3 sigma, %"), rows)


def rigs() -> None:
    """Print the errors of the terms called observable at the end of each rig's recordings."""
    rows = []
    for name, (_, rig, telemetry) in RIGS.items():
        worst, sigmas, ratios, alarms = [], [], [], 0
        for seed in range(SEEDS):
            flight = record(rig, telemetry, seed)
            estimator = estimate(
                samples_of(flight, rig.drive != "torque"), **stated_noise(telemetry)
            )
            last, truth = estimator.latest, flight.true_inertia[-1]
            alarms += bool(estimator.steps or estimator.mistake())
            if any(claimed := list(last.observable)):
                error, sigma = (
                    abs(last.inertia - truth)[claimed],
                    np.array(last.inertia_sigma)[claimed],
                )
                worst.append(100 * error.max() / truth[:3].mean())
                sigmas.append(100 * sigma.max() / truth[:3].mean())
                ratios += list(error / sigma)
        within = 100 * float(np.mean(np.array(ratios) < 3))
        errors = float(np.median(worst)), max(worst), float(np.median(sigmas))
        rows.append((name, len(ratios), *errors, f"{within:.1f}", max(ratios), alarms))
    header = (
        "Scenario",
        f"Terms observable, of {6 * SEEDS}",
        "Median worst error, %",
        "Largest, %",
    )
    honesty = ("Median sigma, %", "Within 3 sigma, %", "Largest in its own sigma")
    print_table((*header, *honesty, "False steps or mistakes"), rows)


def _others() -> Iterator[tuple[str, Mission, dict[str, Any]]]:
    missions = {name: mission for name, (_, mission) in MISSIONS.items()}
    yield from ((name, mission, {}) for name, mission in missions.items() if name != "paper")
    yield "cubesat, wheels 7 times noisier", replace(missions["cubesat"], wheel_noise=2e-5), {}
    yield "cubesat, no first guess", missions["cubesat"], {"initial_inertia": ()}
    yield (
        "paper, noise stated 10 times too low",
        PAPER,
        {"attitude_noise": 2e-4, "rate_noise": 1e-4},
    )
    yield "paper, gyro alone", replace(PAPER, outages=((0, 601),), gyro_bias=(0.003, 0.002, 0)), {}
    yield (
        "paper, torque fixed in space",
        replace(PAPER, inertial_disturbance=(3e-3, -2e-3, 4e-3)),
        {},
    )
    yield "paper, unstated torque noise", replace(PAPER, torque_noise=0.02), {"torque_noise": 0}


def other_flights() -> None:
    """Print the robust method's final errors on harder simulated flights."""
    rows = []
    for name, mission, params in _others():
        percents, sigmas, observable, steps = [], [], 0, 0
        for seed in range(OTHER_SEEDS):
            flight = fly(mission, seed)
            samples = samples_of(flight, mission.actuator == "wheels")
            estimator = estimate(samples, **stated_params(mission) | params)
            percent, sigma = _errors(estimator, flight.true_inertia[-1])
            percents.append(percent)
            sigmas.append(sigma)
            observable, steps = (
                observable + all(estimator.latest.observable),
                steps + len(estimator.steps),
            )
        rows.append(
            (name, float(np.median(percents)), max(percents), max(sigmas), observable, steps)
        )
    header = ("Flight", "Median worst error, %", "Largest, %", "Largest in its own sigma")
    print_table((*header, f"Observable, of {OTHER_SEEDS}", "Steps reported"), rows)


def _errors(estimator: SpacecraftEstimator, truth: np.ndarray) -> tuple[float, float]:
    error = np.abs(estimator.latest.inertia - truth)
    return 100 * error.max() / truth[:3].mean(), (error / estimator.latest.inertia_sigma).max()


def recordings(folder: Path) -> None:
    """Print the robust method's results on the reference recordings."""
    rows = []
    for path in sorted(folder.glob("*_truth.yaml")):
        name, facts = path.name.removesuffix("_truth.yaml"), yaml.safe_load(path.read_text())
        samples = [
            SpacecraftSample(
                round(r[0] * 1e9), None if np.isnan(r[1]) else r[1:5], *r[5:].reshape(3, 3)
            )
            for r in np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        ]
        estimator = estimate(
            samples,
            initial_inertia=inertia.terms_of(np.array(facts["initial_guess"])),
            attitude_noise=2 * (facts["noise"]["quaternion_component"] or 1e-3),
            rate_noise=facts["noise"]["rate"],
            wheel_noise=facts["noise"]["wheel_momentum"],
        )
        errors: Sequence[object] = ("no truth", "")
        if truth := facts.get("inertia_after_step", facts["inertia"]):
            errors = _errors(estimator, inertia.terms_of(np.array(truth)))
        elif published := facts.get("published_estimate_xx_yy"):
            xx, yy = 100 * (np.divide(estimator.latest.inertia[:2], published) - 1)
            errors = (f"xx {xx:+.1f}, yy {yy:+.1f} from the authors' estimate", "")
        rows.append((name, facts["kind"], *errors, sum(estimator.latest.observable)))
    print_table(
        ("Recording", "Kind", "Worst error, %", "In its own sigma", "Terms observable"), rows
    )


def main() -> None:
    """Print every table."""
    papers_scenario()
    rigs()
    other_flights()
    if folder := reference_data():
        recordings(folder / "spacecraft")


if __name__ == "__main__":
    main()
