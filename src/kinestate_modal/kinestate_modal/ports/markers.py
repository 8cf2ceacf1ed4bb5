"""The deflected mesh for RViz, coloured by its deflection."""

import numpy as np

from kinestate_core.transforms import Pose
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.surface import Indices
from kinestate_modal.samples import ModalEstimate
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.messages import Message

_RAMP = np.array([[0.2, 0.3, 0.8], [0.1, 0.7, 0.7], [0.95, 0.85, 0.2], [0.9, 0.2, 0.1]])
_FADE = 0.998  # of the colour scale per estimate
_SWING, _SWING_FRAMES = 0.08, 16  # a mode's animation: its share of the structure, and its frames


class MeshMarkers:
    """Draws the structure from blue at rest to red at its largest recent deflection."""

    def __init__(self, model: ModalModel, triangles: int, frame: str) -> None:
        kept, self._faces = coarsened(model, triangles)
        self._vertices, self._modes = model.vertices[kept], model.modes[:, kept]
        self._size = float(np.linalg.norm(np.ptp(self._vertices, axis=0)))
        self._frame, self.largest = frame, 0.0

    def observe(self, estimate: ModalEstimate) -> None:
        """Keep the colour scale at the largest recent deflection."""
        square = (self._deflection(estimate) ** 2).sum(axis=1).max()
        self.largest = max(_FADE * self.largest, float(square) ** 0.5)

    def message(self, estimate: ModalEstimate, exaggeration: float, poses: list[Pose]) -> Message:
        """Return the markers: the mesh, a caption, and where the sensors are."""
        deflection, scene = self._deflection(estimate), Scene(estimate.stamp, self._frame)
        self._draw(scene, deflection, self.largest, exaggeration)
        found, size = estimate.modes.identified, self._size
        x, y, _ = self._vertices.mean(axis=0).tolist()
        scene.add(
            "caption",
            Shape.TEXT,
            scale=(0.0, 0.0, size / 25),
            pose=Pose((x, y, float(self._vertices[:, 2].max()) + size / 8)),
            text=f"red {self.largest:.3g} m, drawn x{exaggeration:g}\n"
            f"{found.sum()} of {len(found)} modes identified",
        )
        sensors = [pose.position for pose in poses]
        scene.add("sensors", Shape.SPHERE_LIST, scale=(size / 30,) * 3, points=sensors)
        return scene.message()

    def swing(self, mode: int) -> list[Message]:
        """Return the markers of one period of a mode alone, at a size that is easy to see."""
        largest, scenes = _SWING * self._size, []
        shape = self._modes[mode] / (np.linalg.norm(self._modes[mode], axis=1).max() or 1.0)
        for phase in np.linspace(0, 2 * np.pi, _SWING_FRAMES, endpoint=False):
            scenes.append(Scene(0, self._frame))
            self._draw(scenes[-1], largest * np.sin(phase) * shape, largest)
        return [scene.message() for scene in scenes]

    def _draw(self, scene: Scene, deflection: Array, red: float, exaggeration: float = 1.0) -> None:
        level = np.linalg.norm(deflection, axis=1) / (red or 1.0)
        stops = np.linspace(0, 1, len(_RAMP))
        colours = np.column_stack([*(np.interp(level, stops, c) for c in _RAMP.T), 0 * level + 1])
        corners = self._faces.ravel()
        scene.add(
            "surface",
            Shape.TRIANGLE_LIST,
            points=(self._vertices + exaggeration * deflection)[corners].tolist(),
            colours=colours[corners].tolist(),
        )

    def _deflection(self, estimate: ModalEstimate) -> Array:
        return np.tensordot(estimate.shape.coefficients, self._modes, 1)


def coarsened(model: ModalModel, triangles: int) -> tuple[Indices, Indices]:
    """Merge nearby vertices until at most this many triangles are left, or nearly none would be.

    Returns:
        The vertices kept, and the triangles as indices into them.
    """
    faces, places = model.faces, model.vertices - model.vertices.min(axis=0)
    cell = float(np.median(np.linalg.norm(places[faces[:, 0]] - places[faces[:, 1]], axis=1)))
    cell *= (len(faces) / triangles) ** 0.5 / 2
    while len(faces) > triangles:
        cells = np.round(places / cell)
        _, first, group = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        merged = np.sort(first[group.ravel()][model.faces], axis=1)
        merged = np.unique(merged[np.diff(merged, axis=1).all(axis=1)], axis=0)
        if not len(merged):
            break
        faces, cell = merged, 1.2 * cell
    kept, renumbered = np.unique(faces, return_inverse=True)
    return kept, renumbered.reshape(-1, 3)
