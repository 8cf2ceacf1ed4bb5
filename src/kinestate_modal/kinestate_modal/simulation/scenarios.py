"""The simulations that `kinestate simulate modal` offers."""

import dataclasses
import io
import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from kinestate_runtime.plugin import Scenario, Simulation

if TYPE_CHECKING:
    from kinestate_modal.simulation import Recording, Scene


def as_simulation(recording: "Recording") -> Simulation:
    """Return a recording of one sensor as columns, with its truth and its model file."""
    truth, prior, frames = recording.truth, recording.prior, list(recording.frames())
    columns = {"t": truth.t}
    for name, values in (("a", truth.coefficients), ("omega", truth.omega), ("alpha", truth.alpha)):
        columns |= {f"{name}_{number}": column for number, column in enumerate(values.T, 1)}
    model = io.BytesIO()
    np.savez_compressed(model, **dataclasses.asdict(prior))
    cells: dict[str, NDArray[Any]] = {
        "t": truth.t,
        "points": np.stack([frame.points for frame in frames]),
        "sensor_pose": np.stack([frame.pose for frame in frames]),
    }
    if frames[0].times is not None:
        cells["point_times"] = np.array([frame.times for frame in frames])
    return Simulation(
        recording=cells,
        truth=columns,
        params={"range_noise": recording.scene.sensors[0].range_noise},
        files={"model": ("model.npz", model.getvalue())},
    )


def _scenario(description: str, scene: Callable[[ModuleType], "Scene"]) -> Scenario:
    """Offer a scene, which is built from the simulation package only when it is run."""

    def simulate(seed: int) -> Simulation:
        from kinestate_modal import simulation

        return as_simulation(simulation.simulate(scene(simulation), seed))

    return Scenario(description, simulate)


SCENARIOS: dict[str, Scenario] = {
    "pendulum": _scenario(
        "Four hinged panels before a wall, with 5 % outliers, struck again after 10 s.",
        lambda sim: (
            sim.pendulum_scene()
            .with_sensors(width=40, height=40, background=2.4, outliers=0.05)
            .with_motion(strikes=(10.0,))
        ),
    ),
    "pendulum_clean": _scenario(
        "The paper's experiment: four hinged panels in free decay, with range noise alone.",
        lambda sim: sim.pendulum_scene(),
    ),
    "plate": _scenario(
        "The paper's 2 km plate with 10 modes, a quarter of it seen once a minute.",
        lambda sim: sim.plate_scene(),
    ),
    "plate_oblique": _scenario(
        "The plate with 20 modes on an irregular mesh, seen at 40 degrees with 10 % outliers.",
        lambda sim: sim.plate_scene(20, tilt=math.radians(40), irregular=True).with_sensors(
            outliers=0.1
        ),
    ),
    "shell": _scenario(
        "A curved shell that hides part of itself, at uneven times and with blank frames.",
        lambda sim: sim.shell_scene().with_sensors(jitter=0.5, blank=0.05),
    ),
    "shell_moving": _scenario(
        "The shell from a sensor that moves to and fro by a metre.",
        lambda sim: sim.shell_scene().with_sensors(
            pose=sim.swaying((-1.7, -1.2, 1.3), (0, 0, 0.6), sway=(0.3, -0.4, 0), period=8)
        ),
    ),
    "shell_shaken": _scenario(
        "The shell, shaken at random all the time.",
        lambda sim: sim.shell_scene().with_motion(shaking=0.1),
    ),
    "shell_driven": _scenario(
        "The shell rings down while a shaker drives it at 1.15 Hz.",
        lambda sim: sim.shell_scene().with_motion(shaker_omega=7.2, shaker=0.2),
    ),
    "shell_camera": _scenario(
        "The shell before a wall, with a depth camera's warp, shared noise and flying pixels.",
        lambda sim: sim.shell_scene().with_sensors(
            background=3.2, warp=0.002, shared_noise=0.001, flying=0.5, depth_step=0.001
        ),
    ),
    "shell_swept": _scenario(
        "The shell from a scanner that takes a tenth of a second over each sweep.",
        lambda sim: sim.shell_scene().with_sensors(period=0.1, sweep=0.095),
    ),
    "shell_damaged": _scenario(
        "The shell, whose frequencies all fall by 5 % after 10 s.",
        lambda sim: sim.shell_scene().with_motion(shift_time=10.0, shift=0.95),
    ),
    "truss": _scenario("A 3 m boom of round bars, in free decay.", lambda sim: sim.truss_scene()),
}
