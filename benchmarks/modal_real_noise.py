"""The modal estimator on real depth cameras' frames of a still floor, with a vibration injected.

Run as `./run python -m benchmarks.modal_real_noise`. The model is the plane through the frames,
with the injected shapes and frequencies a tenth off; the pose is as good as one frame gives it.
"""

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.common import print_table
from benchmarks.modal_accuracy import rms
from benchmarks.modal_learning import POLES, Still, inject, shapes, stills
from kinestate_core.stamps import to_nanoseconds
from kinestate_core.transforms import Pose
from kinestate_modal import ModalEstimator, ModalModel, ModalParams, ModalSample, Scan
from kinestate_modal.ports.concerns import pose_is_off

SEEDS = range(21, 24)


def plate(still: Still) -> tuple[ModalModel, float]:
    """Return the model, and the points' scatter about it as a share of their range."""
    points = inject(still, (), 0)[0][1].astype(float)
    points = kept = points[np.isfinite(points[:, 2])]
    for _ in range(3):
        plane = np.linalg.lstsq(kept, np.ones(len(kept)), rcond=None)[0]
        scatter = 1.48 * np.median(np.abs(points @ plane - 1))
        kept = points[np.abs(points @ plane - 1) < 3 * scatter]
    (height, width), (*focal, cx, cy) = still.depth.shape[1:], still.intrinsics
    pixels = np.mgrid[0 : width - 1 : 20j, 0 : height - 1 : 12j].reshape(2, -1).T
    rays = np.c_[(pixels - (cx, cy)) / focal, np.ones(len(pixels))]
    modes, omega = shapes(still, rays)[..., None] * rays, POLES.imag * [1.1, 0.9, 1.1]
    faces = Delaunay(pixels).simplices
    return ModalModel(rays / (rays @ plane)[:, None], faces, modes, omega, 0 * omega), scatter


def replay(still: Still, taps: tuple[float, ...], seed: int, method: str):
    """Return the estimates, and the error and sigma of the surface in their second half, m."""
    (model, scatter), frames = plate(still), inject(still, taps, seed)
    estimator = ModalEstimator(ModalParams(method=method, range_noise=scatter), model)
    found, errors = [], []
    for (t, points), depth in zip(frames, still.depth, strict=True):
        found.append(estimator.update(ModalSample(to_nanoseconds(t), [Scan(points, Pose())])))
        some = np.flatnonzero(np.isfinite(depth))[::97]
        added = points[some, 2] - depth.ravel()[some]
        true = np.linalg.lstsq(shapes(still, points[some]).T, added, rcond=None)[0]
        errors.append(np.tensordot(found[-1].shape.coefficients - true, model.modes, 1))
    half = len(found) // 2
    sigmas = [estimate.shape.deflection_sigma(model) for estimate in found[half::10]]
    return found, 3**0.5 * rms(errors[half:]), rms(sigmas)


def false_claims(still: Still, method: str) -> str:
    """Count the frames of the still scene with a mode, a tone, a shift or a warning of the pose."""
    distance = float(np.nanmedian(still.depth[0]))
    claims = [
        e.modes.identified.any()
        or e.modes.shift.any()
        or e.tones
        or pose_is_off(*e.views, distance)
        for e in replay(still, (), 0, method)[0]
    ]
    return f"{sum(map(bool, claims))} of {len(claims)}"


def row(still: Still, method: str) -> list:
    """Return the figures of the scene as it is, and of the scene ringing down."""
    runs = [replay(still, (0.0,), seed, method) for seed in SEEDS]
    omega, sigma, alpha, _, status, _ = np.hstack([found[-1].modes for found, *_ in runs])
    true, known = np.tile(POLES, len(SEEDS)), status == 0
    return [
        false_claims(still, method),
        f"{known.sum()} of {len(known)}",
        100 * rms((omega / true.imag - 1)[known]),
        rms(((omega - true.imag) / sigma)[known]),
        100 * rms((alpha / true.real + 1)[known]),
        *(1e3 * rms([run[column] for run in runs]) for column in (1, 2)),
    ]


def main() -> None:
    """Print the table."""
    header = ("Noise", "Method", "Still: frames with a false claim", "Identified")
    header += ("Frequency error, %", "Over its sigma", "Damping error, %")
    rows = [[name, m, *row(still, m)] for name, still in stills() for m in ("robust", "paper")]
    print_table((*header, "Shape error, mm", "Its sigma, mm"), rows)


if __name__ == "__main__":
    main()
