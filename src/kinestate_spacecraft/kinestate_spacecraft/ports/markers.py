"""The body and its inertia ellipsoid for RViz, about a metre in size whatever the body's."""

import numpy as np

from kinestate_core import rotations
from kinestate_core.transforms import Pose
from kinestate_core.types import Vector
from kinestate_core.vectors import AXES, ZERO, plus, quaternion, scaled, vector
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.messages import Message
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.samples import SpacecraftEstimate

_KNOWN, _UNKNOWN = (0.2, 0.8, 0.4), (1.0, 0.65, 0.1)
_ARROW = (0.025, 0.06, 0.1)  # shaft, head and head length
_RATE_LENGTH = 1.4  # m


def draw(estimate: SpacecraftEstimate, position: Vector, frame: str) -> Message:
    """Return the markers: green where all six terms are observable, and amber where not.

    The body is drawn as the uniform box that has the estimated inertia. The ellipsoid is
    Poinsot's, xᵀ J x = constant, and so is longest along the axis of least inertia.
    """
    scene, body = Scene(estimate.stamp, frame), Pose(position, quaternion(estimate.quat_xyzw))
    moments, axes = inertia.principal(estimate.inertia)
    principal = body.compose(Pose(ZERO, rotations.from_matrix(axes)))
    sides = np.sqrt(np.maximum(moments.sum() / 2 - moments, 0))
    sides = np.maximum(0.8 * sides / sides.max(), 0.02)
    diameters = 2.0 * np.sqrt(moments[0] / moments)
    colour = _KNOWN if all(estimate.observable) else _UNKNOWN
    scene.add(
        "body", Shape.CUBE, pose=principal, scale=sides.tolist(), rgba=(0.75, 0.78, 0.85, 1.0)
    )
    scene.add(
        "inertia ellipsoid",
        Shape.SPHERE,
        pose=principal,
        scale=diameters.tolist(),
        rgba=(*colour, 0.3),
    )
    scene.add(
        "principal axes",
        Shape.LINE_LIST,
        pose=principal,
        scale=(0.01, 1.0, 1.0),
        rgba=(*colour, 1.0),
        points=[
            scaled(end * float(d), axis)
            for d, axis in zip(diameters, AXES, strict=True)
            for end in (-0.5, 0.5)
        ],
    )
    for axis in AXES:
        points = [ZERO, scaled(1.15, axis)]
        scene.add(
            "body axes", Shape.ARROW, pose=body, scale=_ARROW, rgba=(*axis, 1.0), points=points
        )
    speed = rotations.norm(rate := vector(estimate.rate))
    tip = scaled(_RATE_LENGTH / speed, rate) if speed > 1e-9 else (0.0, 0.0, 0.1)
    scene.add(
        "spin axis",
        Shape.ARROW,
        pose=body,
        scale=_ARROW,
        rgba=(1.0, 1.0, 0.3, 1.0),
        points=[ZERO, tip],
    )
    state = "observable" if all(estimate.observable) else "not observable"
    scene.add(
        "label",
        Shape.TEXT,
        pose=Pose(plus(position, 1.6, AXES[2])),
        scale=(0.0, 0.0, 0.13),
        text=", ".join(f"{moment:.4g}" for moment in moments) + f" kg m^2\n{state}",
    )
    return scene.message()
