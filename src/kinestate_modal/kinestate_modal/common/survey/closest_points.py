"""Iterative closest points: a coarse alignment that needs no overlap in the view to start from."""

import numpy as np
from scipy.spatial import KDTree

from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel

_SAMPLES, _POINTS, _STEPS = 5000, 400, 60  # these bound the work


def surface_samples(model: ModalModel) -> KDTree:
    """Return points spread evenly over a model's surface, the same every time."""
    corners, rng = model.vertices[model.faces], np.random.default_rng(0)
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    chosen = corners[rng.choice(len(areas), _SAMPLES, p=areas / areas.sum())]
    return KDTree(np.einsum("nc,ncx->nx", rng.dirichlet(np.ones(3), _SAMPLES), chosen))


def approach(surface: KDTree, points: Array, pose: Array) -> Array:
    """Return the pose, 4 x 4, that brings a sensor's points nearer to a surface than this one.

    It starts there, and also with the middles of the two together, as suits a structure that is
    seen whole. The second must do clearly better.
    """
    points, centred = points[:: 1 + len(points) // _POINTS], pose.copy()
    centred[:3, 3] = surface.data.mean(axis=0) - pose[:3, :3] @ points.mean(axis=0)
    (misfit, found), (other_misfit, other) = (_iterate(surface, points, x) for x in (pose, centred))
    return other if other_misfit < 0.8 * misfit else found


def _iterate(surface: KDTree, points: Array, pose: Array) -> tuple[float, Array]:
    """Return the mean distance and the pose. From afar all points match a corner: shift first."""
    pose = pose.copy()
    for step in range(_STEPS):
        distances, nearest = surface.query(points @ pose[:3, :3].T + pose[:3, 3])
        near = distances <= 2 * np.quantile(distances, 0.75)  # a quarter may be something else
        own, theirs = points[near], surface.data[nearest[near]]
        if step >= _STEPS // 3:
            # Kabsch's rotation. The last one decides what points on a line leave open.
            moments = (theirs - theirs.mean(axis=0)).T @ own
            left, _, right = np.linalg.svd(moments + 1e-3 * np.abs(moments).max() * pose[:3, :3])
            pose[:3, :3] = left * [1, 1, np.linalg.det(left @ right)] @ right
        pose[:3, 3] = theirs.mean(axis=0) - pose[:3, :3] @ own.mean(axis=0)
    return float(distances[near].mean()), pose
