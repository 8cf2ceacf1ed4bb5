"""Accuracy of the modal estimator on simulated scenes and on the reference recordings.

Run as `./run python -m benchmarks.modal_accuracy`.
"""

import dataclasses
import math

import numpy as np

from benchmarks.common import print_table, reference_data
from benchmarks.modal_scenes import estimator_for, pose_of, samples
from kinestate_core.stamps import to_nanoseconds
from kinestate_modal import ModalEstimator, ModalParams, ModalSample, Scan
from kinestate_modal.model_files import load_model
from kinestate_modal.simulation import Recording, Scene, plate_scene, shell_scene, simulate

METHODS = ("robust", "paper")
SEEDS = range(100, 108)
TAIL = 50  # frames over which the shape is judged
STRONG = 100.0  # chi-squared of a mode's whole record, from which it counts against the bound
MEDIAN_OF_NORMAL = 0.6745


def information(recording: Recording) -> np.ndarray:
    """Return what a frame says of each coefficient alone, from noise-free images."""
    model, sensor = recording.scene.structure, recording.scene.sensors[0]
    exact, rng = (
        dataclasses.replace(sensor, range_noise=0.0, outliers=0.0),
        np.random.default_rng(0),
    )

    def ranges(vertices):
        return np.log(exact.scan(0.0, vertices, model.faces, rng)[:, 2].astype(float))

    slopes = [
        (ranges(model.vertices + m / 10) - ranges(model.vertices - m / 10)) * 5 for m in model.modes
    ]
    return (1 - sensor.outliers) * np.nansum(np.square(slopes), axis=1) / sensor.range_noise**2


def run(recording: Recording, frames: list, method: str):
    """Return the final modes, and the shape's RMS error and RMS sigma at the end, in m."""
    estimator, model, truth = (
        estimator_for(recording, method=method),
        recording.prior,
        recording.truth,
    )
    estimates = [estimator.update(sample) for sample in frames][-TAIL:]
    true = np.tensordot(truth.coefficients[-TAIL:], recording.scene.structure.modes, 1)
    errors = np.array([estimate.shape.deflection(model) for estimate in estimates]) - true
    sigmas = [estimate.shape.deflection_sigma(model) for estimate in estimates[::5]]
    return estimates[-1].modes, math.sqrt(3) * rms(errors), rms(sigmas)


def rms(values) -> float:
    """Return the root mean square, or NaN of nothing."""
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else math.nan


def against_the_bound(label: str, scene: Scene) -> list[tuple]:
    """Return a row per method for an undamped scene."""
    found = {method: [] for method in METHODS}
    for seed in SEEDS:
        recording = simulate(scene, seed)
        frames, truth = list(samples(recording)), recording.truth
        power = information(recording) * truth.amplitude**2 * len(frames)
        duration = len(frames) * scene.sensors[0].period
        for method in METHODS:
            modes, shape, _ = run(recording, frames, method)
            error = np.abs(modes.omega - truth.omega[-1])
            wrong = (error > math.pi / duration) & (
                error > 4 * modes.omega_sigma * modes.identified
            )
            over = error / (np.sqrt(24 / power) / duration)
            columns = (over, power / 2 > STRONG, modes.identified, wrong, 0 * over + shape)
            found[method].append(np.array(columns))
    rows = []
    for method, runs in found.items():
        over, strong, identified, wrong, shape = np.hstack(runs)
        strong, identified = strong > 0, identified > 0
        rows.append(
            (
                label,
                method,
                float(np.median(over[strong])) / MEDIAN_OF_NORMAL,
                f"{identified[strong].mean():.1%}",
                f"{wrong[strong].mean():.1%}",
                f"{wrong[identified].sum():.0f} of {identified.sum()}",
                float(np.median(shape)),
            )
        )
    return rows


def disturbed(label: str, scene: Scene) -> list[tuple]:
    """Return a row per method for a scene that is not one free decay."""
    rows, kept = [], np.delete(np.arange(len(scene.structure.omega)), list(scene.left_out))
    for method in METHODS:
        errors, sigmas, shapes, shifts = [], [], [], 0
        for seed in SEEDS:
            recording = simulate(scene, seed)
            modes, *shape = run(recording, list(samples(recording)), method)
            error = (modes.omega - recording.truth.omega[-1, kept])[modes.identified]
            errors += list(100 * np.abs(error) / modes.omega[modes.identified])
            sigmas += list(error / modes.omega_sigma[modes.identified])
            shapes.append(shape)
            shifts += np.count_nonzero(modes.shift)
        median = float(np.median(errors)) if errors else math.nan
        counts = (f"{count} of {len(SEEDS) * len(kept)}" for count in (len(errors), shifts))
        rows.append((label, method, median, rms(sigmas), *counts, *1e3 * np.median(shapes, axis=0)))
    return rows


def recordings() -> None:
    """Print the figures on the reference recordings."""
    if (folder := reference_data()) is None:
        return
    rows = []
    for name, frames in (
        ("sim_plate", "frames"),
        ("sim_pendulum", "frames"),
        ("triple_pendulum", "rendered"),
    ):
        data = np.load(folder / "modal" / f"{name}_{frames}.npz")
        model, pose = (
            load_model(folder / "modal" / f"{name}_model.npz"),
            pose_of(data["sensor_pose"]),
        )
        for method in METHODS:
            params = ModalParams(method=method, range_noise=float(data["range_noise_fraction"]))
            estimator, shape = ModalEstimator(params, model), ""
            estimates = [
                estimator.update(ModalSample(to_nanoseconds(t), [Scan(points, pose)]))
                for t, points in zip(data["t"].tolist(), data["points"], strict=True)
            ]
            modes, omega = estimates[-1].modes, np.array([4.770, 9.213, np.nan])  # by subspace fit
            if frames == "frames":
                truth = np.load(folder / "modal" / f"{name}_truth.npz")
                miss = [e.shape.coefficients for e in estimates[-TAIL:]] - truth["coefficients"][
                    -TAIL:
                ]
                omega, shape = (
                    truth["omega"],
                    math.sqrt(3) * rms(np.tensordot(miss, model.modes, 1)),
                )
            worst = 100 * np.nanmax(np.abs(modes.omega / omega - 1)[modes.identified])
            rows.append((name, method, f"{modes.identified.sum()} of {len(omega)}", worst, shape))
    print_table(("Recording", "Method", "Identified", "Worst of them, %", "Shape RMS, m"), rows)


def main() -> None:
    """Print every table."""
    header = ("Method", "Error / bound", "Strong modes identified", "Strong modes wrong")
    header += ("Identified but wrong", "Shape RMS, m")
    plates = {
        "10 modes": plate_scene(),
        "20 modes": plate_scene(20),
        "10 modes, 5 % in view": plate_scene(coverage=0.05),
        "10 modes, 40° view, 10 % outliers": plate_scene(
            tilt=math.radians(40), irregular=True
        ).with_sensors(outliers=0.1),
    }
    rows = [row for label, scene in plates.items() for row in against_the_bound(label, scene)]
    print_table(("Plate, 8 seeds", *header), rows)

    shell = shell_scene()
    shells = {
        "free decay": shell,
        "struck again": shell.with_motion(strikes=(10.0,)),
        "shaken lightly": shell.with_motion(shaking=0.02),
        "shaken hard": shell.with_motion(shaking=0.1),
        "5 % shift": shell.with_motion(shift_time=10.0, shift=0.95),
        "beside a shaker": shell.with_motion(shaker_omega=7.2, shaker=0.2),
        "a camera's faults": shell.with_sensors(
            background=3.2, warp=0.002, shared_noise=0.001, flying=0.5, depth_step=0.001
        ),
        "shapes 10 % wrong, one left out": dataclasses.replace(
            shell, shape_error=0.1, left_out=(5,)
        ),
    }
    header = ("Method", "Median frequency error, %", "RMS error / sigma", "Identified")
    header += ("Shifts reported", "Shape RMS, mm", "Its sigma, mm")
    rows = [row for label, scene in shells.items() for row in disturbed(label, scene)]
    print_table(("Shell, 8 seeds", *header), rows)
    recordings()


if __name__ == "__main__":
    main()
