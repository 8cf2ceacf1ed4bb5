"""A scene, and the recording that a seed makes of it."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.stamps import to_nanoseconds
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.simulation.motion import Motion, Trajectory, move
from kinestate_modal.simulation.sensors import Sensor

_TIMES, _MOTION, _PRIOR, _NOISE, _SMOOTH = range(5)  # streams, so that a change to one spares all


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """An experiment. Vary it with `dataclasses.replace`, `with_sensors` and `with_motion`.

    Attributes:
        structure: The true shapes, frequencies and decay rates.
        sensors: One or more.
        duration: s.
        motion: What sets the structure moving.
        prior_error: Each prior frequency is off the truth by up to this share, uniformly.
        shape_error: Each prior shape has this share of a random mix of the others added to it.
        left_out: Indices of modes that move, but that the prior lacks.
    """

    structure: ModalModel
    sensors: tuple[Sensor, ...]
    duration: float
    motion: Motion = dataclasses.field(default_factory=Motion)
    prior_error: float = 0.2
    shape_error: float = 0.0
    left_out: tuple[int, ...] = ()

    def with_sensors(self, **changes: Any) -> "Scene":
        """Return the scene with these attributes of every sensor changed."""
        sensors = tuple(dataclasses.replace(sensor, **changes) for sensor in self.sensors)
        return dataclasses.replace(self, sensors=sensors)

    def with_motion(self, **changes: Any) -> "Scene":
        """Return the scene with these attributes of its motion changed."""
        return dataclasses.replace(self, motion=dataclasses.replace(self.motion, **changes))


class Frame(NamedTuple):
    """One range image.

    Attributes:
        stamp: In nanoseconds.
        points: In the sensor's frame, row by row, (n, 3), m; NaN where there is no return.
        pose: Sensor to structure, 4 x 4.
        sensor: Its index in the scene.
        times: Of each point after the stamp, (n,), s; None if all are taken at once.
    """

    stamp: int
    points: NDArray[np.float32]
    pose: Array
    sensor: int
    times: NDArray[np.float32] | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """A simulated run. Images are drawn when asked for, and are the same every time.

    Attributes:
        scene: What was simulated.
        seed: Of everything random.
        prior: The model that an estimator is given. Its decay rates are zero, for unknown.
        truth: One row per frame, with every mode of the structure.
        sources: The sensor of each frame, (frames,).
        smooth: The warp and the shared noise of each frame, from `Sensor.smooth_errors`.
    """

    scene: Scene
    seed: int
    prior: ModalModel
    truth: Trajectory
    sources: NDArray[np.int64]
    smooth: Array

    def frame(self, index: int) -> Frame:
        """Return the image that goes with a row of the truth."""
        index = range(len(self.sources))[index]
        structure, source = self.scene.structure, int(self.sources[index])
        sensor, t = self.scene.sensors[source], float(self.truth.t[index])
        a, rate, omega, alpha = (column[index] for column in self.truth[1:5])

        def vertices(delay: float) -> Array:  # within a sweep, the motion is a free decay
            z = (a - 1j * (rate + alpha * a) / omega) * np.exp((1j * omega - alpha) * delay)
            return np.asarray(structure.vertices + np.tensordot(z.real, structure.modes, 1), float)

        rng = np.random.default_rng([self.seed, _NOISE, index])
        points = sensor.scan(t, vertices, structure.faces, rng, self.smooth[index])
        times = np.tile(sensor.delays(), sensor.height).astype(np.float32) if sensor.sweep else None
        return Frame(to_nanoseconds(t), points, sensor.pose_at(t), source, times)

    def frames(self) -> Iterator[Frame]:
        """Yield the images of all sensors in order of time."""
        return map(self.frame, range(len(self.sources)))


def simulate(scene: Scene, seed: int = 0) -> Recording:
    """Draw a scene's frame times, motion and prior."""
    streams = (_TIMES, _MOTION, _PRIOR, _SMOOTH)
    clock, motion, prior, errors = (np.random.default_rng([seed, stream]) for stream in streams)
    times = [sensor.times(scene.duration, clock) for sensor in scene.sensors]
    sources = np.repeat(np.arange(len(times)), [len(each) for each in times])
    t = np.concatenate(times)
    order = np.argsort(t, kind="stable")
    truth = move(scene.structure.omega, scene.structure.alpha, scene.motion, t[order], motion)
    smooth = np.concatenate(
        [s.smooth_errors(len(each), errors) for s, each in zip(scene.sensors, times, strict=True)]
    )
    return Recording(scene, seed, _prior(scene, prior), truth, sources[order], smooth[order])


def _prior(scene: Scene, rng: np.random.Generator) -> ModalModel:
    true, count = scene.structure, len(scene.structure.omega)
    omega = true.omega * (1 + scene.prior_error * rng.uniform(-1, 1, count))
    shapes = true.modes
    if scene.shape_error and count > 1:
        sizes = np.linalg.norm(shapes.reshape(count, -1), axis=1)
        mix = rng.standard_normal((count, count)) * (1 - np.eye(count))
        error = (mix / sizes) @ shapes.reshape(count, -1)
        error *= (scene.shape_error * sizes / np.linalg.norm(error, axis=1))[:, None]
        shapes = shapes + error.reshape(shapes.shape)
    kept = np.delete(np.arange(count), list(scene.left_out))
    return ModalModel(true.vertices, true.faces, shapes[kept], omega[kept], np.zeros(len(kept)))
