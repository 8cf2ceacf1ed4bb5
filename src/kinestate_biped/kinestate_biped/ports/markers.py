"""The feet for RViz, in the base frame: three bars per cell, the faults and the ZMP."""

import numpy as np

from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.ports.words import OFF_FEET
from kinestate_biped.samples import FAULT_NAMES, BipedEstimate
from kinestate_core.transforms import Pose
from kinestate_core.types import GRAVITY
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.messages import Message

_GREY, _BLUE, _GREEN = (0.75, 0.75, 0.75, 1.0), (0.25, 0.55, 1.0, 1.0), (0.2, 0.8, 0.3, 1.0)
_RED, _YELLOW, _HIDDEN = (1.0, 0.15, 0.1, 1.0), (1.0, 0.8, 0.1, 1.0), (0.0, 0.0, 0.0, 0.0)


def _soles(settings: BipedSettings, estimate: BipedEstimate, width: float) -> tuple[Pose, Pose]:
    """Return the soles' poses; without kinematics, side by side under the base."""
    left, right = estimate.sample.left_sole, estimate.sample.right_sole
    if left is None or right is None:
        drop = -settings.com_height
        return Pose((0.0, 0.7 * width, drop)), Pose((0.0, -0.7 * width, drop))
    return left, right


def draw(settings: BipedSettings, frame: str, estimate: BipedEstimate) -> Message:
    """Return the markers of one estimate. One body weight is as tall as the CoM is high."""
    scene, feet, unit = Scene(estimate.stamp, frame), estimate.feet, settings.com_height
    low, high = feet.points.min(axis=0), feet.points.max(axis=0)
    length, width = np.maximum(high - low, 0.05 * unit).tolist()
    x, y = ((low + high) / 2).tolist()
    soles, bar = _soles(settings, estimate, width), 0.015 * unit
    corners = [[sole.apply((px, py, 0.0)) for px, py in feet.points.tolist()] for sole in soles]
    for sole in soles:
        plate = sole.compose(Pose((x, y, -bar / 2)))
        scale = (length, width, bar)
        scene.add("soles", Shape.CUBE, scale=scale, rgba=(0.4, 0.4, 0.45, 0.8), pose=plate)

    measured = np.reshape([value or 0.0 for value in estimate.measured], (2, -1)) @ feet.to_cells.T
    virtual = estimate.virtual_cells
    for name, forces, shift, colour in (
        ("measured", measured, -1.2 * bar, _GREY),
        ("virtual", 0 * measured if virtual is None else virtual, 1.2 * bar, _BLUE),
        ("recovered", estimate.cells, 0.0, _GREEN),
    ):
        heights = (forces * unit / (estimate.mass * GRAVITY)).ravel().tolist()
        ends = [
            (px + shift, py, pz + rise)
            for (px, py, pz), height in zip(corners[0] + corners[1], heights, strict=True)
            for rise in (0.0, height)
        ]
        scene.add(name, Shape.LINE_LIST, scale=(bar, 0.0, 0.0), rgba=colour, points=ends)

    faults = estimate.faults
    # A wrench's fault is one of every cell derived from it.
    at_fault = (np.reshape(faults, (2, -1)) @ np.abs(feet.to_cells.T)).ravel() > 0
    colours = [_RED if bad else _GREEN for bad in at_fault]
    spots = corners[0] + corners[1]
    scene.add("cells", Shape.SPHERE_LIST, scale=(3.5 * bar,) * 3, points=spots, colours=colours)
    pairs = zip(estimate.sensors, faults, strict=True)
    lines = [f"{name}: {FAULT_NAMES[fault]}" for name, fault in pairs if fault]
    lines += ["inconsistent"] * estimate.inconsistent
    lines += [estimate.contact.name.lower()] * (estimate.contact in OFF_FEET)
    scene.add(
        "faults",
        Shape.TEXT,
        scale=(0.0, 0.0, 0.06 * unit),
        rgba=_RED if lines else _GREEN,
        pose=Pose((0.0, 0.0, -0.15 * unit)),
        text="\n".join(lines) or "healthy",
    )
    zmp = estimate.zmp
    place, colour = (Pose(), _HIDDEN) if zmp is None else (Pose(zmp), _YELLOW)
    scene.add("zmp", Shape.SPHERE, scale=(4 * bar,) * 3, rgba=colour, pose=place)
    return scene.message()
