"""Time per frame of the modal estimator, beside SciPy with filterpy, and the paper's Table I.

Run as `./run python -m benchmarks.modal_speed`.
"""

import dataclasses
import gc
import math
import time

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.interpolate import LinearNDInterpolator

from benchmarks.common import print_table
from benchmarks.modal_scenes import estimator_for, pose_of, samples
from kinestate_modal import ModalSample, Scan
from kinestate_modal.simulation import Recording, plate_scene, simulate
from kinestate_runtime import clouds
from kinestate_runtime.messages import stamp_of

FRAMES = 64  # from a cold start, the stretch in which refits come most often


class Peer:
    """The paper's method from library parts: interpolation, least squares and a filterpy UKF."""

    def __init__(self, recording: Recording, lstsq: bool = False) -> None:
        """Solve the normal equations, as the paper does, or call the slower `lstsq`."""
        self._lstsq = lstsq
        model, self._sensor = recording.prior, recording.scene.sensors[0]
        self._shapes = LinearNDInterpolator(model.vertices[:, :2], model.modes[..., 2].T)
        count = self._count = len(model.omega)
        points = MerweScaledSigmaPoints(4 * count, alpha=1.0, beta=0.0, kappa=0.0)
        self._filter = UnscentedKalmanFilter(
            4 * count, count, self._sensor.period, lambda x: x[:count], self._process, points
        )
        self._filter.x = np.r_[np.zeros(2 * count), model.omega, model.alpha]
        sigma = np.r_[np.ones(count), model.omega, 0.1 * model.omega, 0.01 * model.omega]
        self._filter.P, self._filter.Q = np.diag(sigma**2), np.diag((1e-3 * sigma) ** 2)

    def update(self, message) -> None:
        """Take one `PointCloud2`."""
        points = np.frombuffer(message.data, np.float32).reshape(-1, 3)
        pose = self._sensor.pose_at(0.0)
        points = points[np.isfinite(points[:, 2])] @ pose[:3, :3].T + pose[:3, 3]
        shapes = self._shapes(points[:, :2])
        inside = np.isfinite(shapes[:, 0])
        shapes, heights = shapes[inside], points[inside, 2]
        inverse = np.linalg.inv(shapes.T @ shapes)
        noise = (self._sensor.range_noise * pose[2, 3]) ** 2
        if self._lstsq:
            coarse = np.linalg.lstsq(shapes, heights, rcond=None)[0]
        else:
            coarse = inverse @ (heights @ shapes)
        self._filter.predict()
        self._filter.update(coarse, noise * inverse)

    def _process(self, state, step):
        a, v, omega, alpha = state.reshape(4, self._count)
        decay, cos = np.exp(-alpha * step), np.cos(omega * step)
        sin = step * np.sinc(omega * step / np.pi)
        moved = decay * (a * cos + (v + alpha * a) * sin)
        rate = decay * (v * cos - (alpha * v + (omega**2 + alpha**2) * a) * sin)
        return np.concatenate([moved, rate, omega, alpha])


def vga_times(coverage: float) -> list[float]:
    """Return the seconds per VGA frame of ours, of the peer both ways, and of copying the cloud.

    Ours is the mean over the paper's whole run from a cold start, so that every refit counts. The
    run would not fit in memory, so all take turns on each frame as it is simulated.
    """
    scene = plate_scene(20, coverage=coverage, cells=50, irregular=True)
    recording = simulate(scene.with_sensors(width=640, height=480))
    estimator, times = estimator_for(recording), ([], [], [], [])
    pose, spare = pose_of(scene.sensors[0].pose), np.empty(640 * 480 * 12, np.uint8)

    def ours(message) -> None:
        estimator.update(ModalSample(stamp_of(message), [Scan(clouds.decode(message), pose)]))

    def copy(message) -> None:
        spare[:] = message.data

    gc.collect()  # what the imports left is no frame's work
    jobs = (ours, Peer(recording).update, Peer(recording, lstsq=True).update, copy)
    for index, frame in enumerate(recording.frames()):
        message = clouds.cloud_message(frame.stamp, "sensor", frame.points)
        for job, taken, every in zip(jobs, times, (1, 12, 60, 1), strict=True):
            if index % every == 0:
                start = time.process_time()
                job(message)
                taken.append(time.process_time() - start)
    return [np.mean(times[0]), np.mean(times[1][1:]), np.mean(times[2][1:]), np.median(times[3])]


def median_times(coverage: float) -> list[float]:
    """Return the times of the run whose ratio is the median of three."""
    return sorted((vga_times(coverage) for _ in range(3)), key=lambda t: t[1] / t[0])[1]


def ratios() -> dict[str, float]:
    """Return the peer's time per frame over ours, with the plate filling the image's width."""
    ours, theirs, *_ = median_times(coverage=0.95)
    return {"modal_frame": theirs / ours}


def table_one(modes: int, points: int, method: str) -> float:
    """Return the mean milliseconds per frame over the first frames of the paper's plate."""
    side = round(math.sqrt(points))
    scene = plate_scene(modes).with_sensors(width=side, height=side)
    count = FRAMES if method == "robust" else 8
    recording = simulate(dataclasses.replace(scene, duration=count * scene.sensors[0].period))
    estimator, frames = estimator_for(recording, method=method), list(samples(recording))
    start = time.process_time()
    for sample in frames:
        estimator.update(sample)
    return 1e3 * (time.process_time() - start) / count


def main() -> None:
    """Print the absolute times."""
    rows = []
    for coverage in (0.95, 0.25):
        ours, theirs, lstsq, copy = median_times(coverage)
        rows.append(
            (f"{coverage:.0%}", 1e3 * ours, 1e3 * theirs, theirs / ours, lstsq / ours, ours / copy)
        )
    print("307,200 points, 20 modes, 5,000 triangles; decoding and refits included\n")
    print_table(
        ("Plate in view", "Ours, ms", "Peer, ms", "Ratio", "Ratio with lstsq", "Cloud copies"), rows
    )
    sizes = (100, 1000, 10_000, 100_000)
    for method in ("robust", "paper"):
        print(f"Table I, {method} method: ms per frame\n")
        grid = [(m, *(table_one(m, n, method) for n in sizes)) for m in range(10, 60, 10)]
        print_table(("Modes", *(f"{n:,} points" for n in sizes)), grid)


if __name__ == "__main__":
    main()
