"""Modes learned without a model, against pyOMA2's subspace identification on the same cells.

Run as `./run python -m benchmarks.modal_learning`.

pyOMA2 is given every advantage that a user lacks: it is told the true frequencies, near which its
poles are picked, and for each scene its best of six settings is shown. It gets eight principal
components of the cells, since its Hankel matrix of all of them would take minutes.
"""

import itertools
import logging
import os
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from benchmarks.common import print_table, reference_data
from kinestate_modal.common.survey.learning import analyse, bin_frames
from kinestate_modal.common.survey.record import swings

HERTZ, DAMPING = np.array([1.3, 3.7, 8.6]), np.array([0.012, 0.007, 0.009])
POLES = 2 * np.pi * HERTZ * (1j - DAMPING)
AMPLITUDES = np.array([3.0, 1.5, 1.0])  # in sigmas of one pixel
SEEDS = range(11, 15)
SETTINGS = list(itertools.product(("cov", "dat"), (10, 20, 30)))  # method, block rows
COMPONENTS, ORDER = 8, 40


class Still(NamedTuple):
    """Depth images of a still surface: (n,) s, (n, rows, columns) m, and fx, fy, cx, cy."""

    t: np.ndarray
    depth: np.ndarray
    intrinsics: np.ndarray


def stills() -> Iterator[tuple[str, Still]]:
    """Yield made-up frames with white noise, and those of real cameras if they are here."""
    depth = 1.5 + 0.003 * np.random.default_rng(0).standard_normal((360, 60, 80))
    yield "white noise", Still(np.arange(360) / 30, depth, np.array([200, 200, 40, 30]))
    if folder := reference_data():
        for path in sorted((folder.parent / "field" / "modal").glob("*.npz")):
            if "depth_mm" in (file := np.load(path)):
                depth = np.where(file["depth_mm"] > 0, file["depth_mm"] / 1000, np.nan)
                yield path.stem, Still(file["t"], depth, file["intrinsics"])


def shapes(still: Still, points: np.ndarray) -> np.ndarray:
    """Return the change of depth in each mode: two bendings and a twist across the image."""
    pixels = points[:, :2] / points[:, 2:] * still.intrinsics[:2] + still.intrinsics[2:]
    u, v = (pixels / still.depth.shape[:0:-1]).T
    return np.array([u**2, u * (2 * v - 1), u**2 * (4 * u - 3)])


def inject(still: Still, taps: tuple[float, ...], seed: int) -> list[tuple[float, np.ndarray]]:
    """Return the frames with a vibration added, which starts at these shares of their span."""
    rng, t = np.random.default_rng(seed), still.t - still.t[0]
    rows, columns = np.indices(still.depth.shape[1:]).reshape(2, -1)
    fx, fy, cx, cy = still.intrinsics
    rays = np.c_[(columns - cx) / fx, (rows - cy) / fy, np.ones(len(rows))]
    sigma = 1.48 * np.nanmedian(np.abs(still.depth[:50] - np.nanmedian(still.depth[:50], axis=0)))
    motion = np.zeros((len(t), len(POLES)))
    for since in (t[:, None] - share * t[-1] for share in taps):
        start = sigma * AMPLITUDES * np.exp(2j * np.pi * rng.random(len(POLES)))
        motion += (start * np.exp(POLES * since.clip(0))).real * (since >= 0)
    depth = still.depth.reshape(len(t), -1) + motion @ shapes(still, rays)
    return list(zip(t, (depth[..., None] * rays).astype(np.float32), strict=True))


def errors(poles: np.ndarray, found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Return for each true mode the % errors of frequency and damping, and the MAC; or NaN."""
    rows = np.full((len(POLES), 3), np.nan)
    for row, pole, shape in zip(rows, POLES, true, strict=True):
        if len(poles) and (off := np.abs(poles.imag / pole.imag - 1)).min() < 0.05:
            mine, damping = found[off.argmin()], poles[off.argmin()].real / pole.real
            mac = abs(mine @ shape) ** 2 / np.vdot(mine, mine).real / (shape @ shape)
            row[:] = 100 * off.min(), 100 * abs(damping - 1), mac
    return rows


def pyoma(channels: np.ndarray, rate: float, method: str, rows: int) -> tuple[np.ndarray, ...]:
    """Return near each true frequency the median pole over the orders, and its shape."""
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    setup = SingleSetup(channels, fs=rate)
    setup.add_algorithms(ssi := SSI(name="ssi", method=method, br=rows, ordmax=ORDER))
    setup.run_all()
    result, poles, found = ssi.result, [], []
    for hertz in HERTZ:
        off = np.nan_to_num(np.abs(result.Fn_poles / hertz - 1), nan=1.0)
        picked = (off == off.min(axis=0)) & (off < 0.05)
        if picked.any():
            natural, ratios = np.median(result.Fn_poles[picked]), result.Xi_poles[picked]
            ratio = np.median(ratios)
            poles.append(2 * np.pi * natural * (1j * np.sqrt(1 - ratio**2) - ratio))
            found.append(result.Phi_poles[picked][np.abs(ratios - ratio).argmin()])
    return np.array(poles), np.reshape(found, (-1, COMPONENTS))


def compare(still: Still, taps: tuple[float, ...]) -> Iterator[list[object]]:
    """Yield a row for each of the two: modes found, RMS errors, the mean MAC and CPU seconds."""
    scores: dict[object, list[np.ndarray]] = {key: [] for key in ("kinestate", *SETTINGS)}
    seconds = dict.fromkeys(scores, 0.0)
    for seed in SEEDS:
        cells, binned = bin_frames(inject(still, taps, seed))
        start = time.process_time()
        model = analyse(cells, binned).model
        seconds["kinestate"] += time.process_time() - start
        true = shapes(still, model.vertices)
        poles = 1j * model.omega - model.alpha
        scores["kinestate"].append(errors(poles, model.modes[..., 2], true))
        rest, motion, _ = swings(binned.values)
        points = cells.points(rest)
        own = KDTree(points).query(model.vertices)[1]
        motion, rate = (motion * points[:, 2])[:, own], 1 / np.median(np.diff(binned.t))
        start = time.process_time()
        left, sizes, right = np.linalg.svd(motion - motion.mean(axis=0), full_matrices=False)
        reducing = time.process_time() - start
        for setting in SETTINGS:
            start = time.process_time()
            poles, found = pyoma((left * sizes)[:, :COMPONENTS], rate, *setting)
            seconds[setting] += reducing + time.process_time() - start
            scores[setting].append(errors(poles, found @ right[:COMPONENTS], true))
    tables = {key: np.concatenate(rows) for key, rows in scores.items()}
    best = min(SETTINGS, key=lambda key: np.square(np.nan_to_num(tables[key][:, 1], nan=100)).sum())
    for key, name in (("kinestate", "Kinestate"), (best, "pyOMA2, {}, {} rows".format(*best))):
        found = tables[key][np.isfinite(tables[key][:, 0])]
        frequency, damping = np.sqrt(np.square(found[:, :2]).mean(axis=0))
        count = f"{len(found)} of {len(tables[key])}"
        yield [name, count, frequency, damping, found[:, 2].mean(), seconds[key] / len(SEEDS)]


def main() -> None:
    """Print the comparison."""
    os.environ["TQDM_DISABLE"] = "1"
    logging.disable(logging.WARNING)
    pyoma(np.random.default_rng(0).normal(size=(300, COMPONENTS)), 30.0, *SETTINGS[0])  # imports
    cases = {"ringing": (0.0,), "late tap": (0.4,), "three taps": (0.1, 0.4, 0.7)}
    print_table(
        ["Frames", "Injected", "Method", "Found", "Frequency, %", "Damping, %", "MAC", "CPU, s"],
        (
            [name, case, *row]
            for name, still in stills()
            for case, taps in cases.items()
            for row in compare(still, taps)
        ),
    )


if __name__ == "__main__":
    main()
