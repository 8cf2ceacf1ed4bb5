"""Vibrating structures seen by range sensors, seeded. Nothing here is shared with the estimator.

Take a scene, change what the experiment needs, and simulate it:

    scene = plate_scene(modes=20).with_sensors(outliers=0.1).with_motion(strikes=(7200.0,))
    recording = simulate(scene, seed=3)
    for frame in recording.frames():
        ...  # the estimator gets `recording.prior`; the truth is `recording.truth`
"""

from kinestate_modal.simulation.motion import Motion, Trajectory
from kinestate_modal.simulation.recording import Frame, Recording, Scene, simulate
from kinestate_modal.simulation.scenes import (
    pendulum_scene,
    plate_scene,
    shell_scene,
    truss_scene,
)
from kinestate_modal.simulation.sensors import Sensor, look_at, swaying

__all__ = [
    "Frame",
    "Motion",
    "Recording",
    "Scene",
    "Sensor",
    "Trajectory",
    "look_at",
    "pendulum_scene",
    "plate_scene",
    "shell_scene",
    "simulate",
    "swaying",
    "truss_scene",
]
