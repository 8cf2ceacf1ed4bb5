"""Calls every compiled function of a method once, so that no real frame waits for the compiler."""

import functools

import numpy as np

from kinestate_core.transforms import Pose
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Surface
from kinestate_modal.paper.method import PaperMethod
from kinestate_modal.params import ModalParams
from kinestate_modal.robust.method import RobustMethod
from kinestate_modal.samples import Scan


@functools.cache
def warm_up(method: str) -> None:
    """Show a method one triangle, in both precisions, for long enough to reach a refit."""
    vertices, params = np.array([[-1.0, -1, 2], [1, -1, 2], [0, 1, 2]]), ModalParams()
    shapes = np.array([[[0.0, 0, 1]] * 3, [[0.0, 0, 1], [0, 0, -1], [0, 0, 0]]])
    model = ModalModel(vertices, np.array([[0, 1, 2]]), shapes, np.array([1.0, 2]), np.zeros(2))
    surface = Surface(model)
    kind = PaperMethod if method == "paper" else RobustMethod
    running = kind(surface, Priors.of(model, params, surface.size), params)
    for frame in range(14):
        points = (vertices * [0.5, 0.5, 1]).astype(np.float32 if frame % 2 else np.float64)
        running.step(float(frame), [Scan(points, Pose())], np.zeros(2), False)
