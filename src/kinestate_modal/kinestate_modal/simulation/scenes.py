"""Each structure in free decay before one fixed sensor, whose only fault is its range noise."""

import math

import numpy as np

from kinestate_modal.simulation import structures
from kinestate_modal.simulation.motion import Motion
from kinestate_modal.simulation.recording import Scene
from kinestate_modal.simulation.sensors import Sensor, look_at

_WELL_EXCITED = Motion(amplitude=(0.5, 1.0))


def plate_scene(
    modes: int = 10,
    *,
    coverage: float = 0.25,
    tilt: float = 0.0,
    cells: int = 20,
    irregular: bool = False,
) -> Scene:
    """Return the paper's simulation: 30 x 30 pixels over 80 degrees, 3 % noise, for four hours.

    Frames come once a minute, or as much faster as keeps every mode's band from aliasing.

    Args:
        modes: How many move, up to 50.
        coverage: Share of the plate in view, from one corner, when the view is straight down.
        tilt: Angle of the view from straight down, rad. The sensor keeps its distance and its
            aim, and looks in over the corner.
        cells: Along each side of the mesh, which has 2 cells² triangles.
        irregular: Use an unstructured mesh.
    """
    plate, size = structures.plate(modes, cells, irregular), np.array(structures.PLATE_SIZE)
    side = max(math.sqrt(coverage * size.prod()), coverage * size.max())
    target = np.r_[np.maximum(size - side, 0) / 2, 0.0]
    distance = side / 2 / math.tan(Sensor.field_of_view / 2)
    lean = math.sin(tilt) / math.sqrt(2)
    pose = look_at(target + distance * np.array([lean, lean, math.cos(tilt)]), target, (0, 1, 0))
    period = min(60.0, float(math.floor(2 / plate.omega.max())))
    sensor = Sensor(pose=pose, period=period, range_noise=0.03)
    return Scene(structure=plate, sensors=(sensor,), duration=4 * 3600.0)


def pendulum_scene() -> Scene:
    """Return the paper's experiment as a simulation: 20 s at 15 Hz from 1.5 m, with 1 % noise."""
    pose = look_at((0.0, -1.5, -0.38), (0.0, 0.0, -0.38))
    sensor = Sensor(pose=pose, period=1 / 15, field_of_view=math.radians(34))
    return Scene(
        structure=structures.pendulum(), sensors=(sensor,), duration=20.0, motion=_WELL_EXCITED
    )


def shell_scene() -> Scene:
    """Return the shell seen past an edge, which hides part of the inside: 20 s at 20 Hz."""
    pose = look_at((-1.7, -1.2, 1.3), (0.0, 0.0, 0.6))
    sensor = Sensor(
        pose=pose,
        period=0.05,
        width=40,
        height=40,
        field_of_view=math.radians(46),
        range_noise=0.005,
    )
    return Scene(
        structure=structures.shell(), sensors=(sensor,), duration=20.0, motion=_WELL_EXCITED
    )


def truss_scene() -> Scene:
    """Return the truss seen from the side and above: 15 s at 30 Hz, with 0.2 % noise."""
    pose = look_at((2.0, -2.2, 1.6), (1.6, 0.0, 0.15))
    sensor = Sensor(
        pose=pose,
        period=1 / 30,
        width=80,
        height=30,
        field_of_view=math.radians(68),
        range_noise=0.002,
    )
    return Scene(
        structure=structures.truss(), sensors=(sensor,), duration=15.0, motion=_WELL_EXCITED
    )
