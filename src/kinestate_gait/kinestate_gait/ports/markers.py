"""The RViz picture: the foot, coloured by phase, on its estimated ground, with its path."""

import collections
import math

from kinestate_core import rotations
from kinestate_core.transforms import Pose
from kinestate_core.types import Vector
from kinestate_gait.samples import GaitEstimate, Phase, Terrain
from kinestate_runtime.markers import Scene, Shape
from kinestate_runtime.messages import Message

PHASE_COLOURS = {
    Phase.SWING: (0.35, 0.7, 0.9),
    Phase.INITIAL_CONTACT: (0.9, 0.6, 0.0),
    Phase.MID_STANCE: (0.0, 0.6, 0.5),
    Phase.TERMINAL_STANCE: (0.8, 0.45, 0.65),
}
TERRAIN_COLOURS = {
    Terrain.UNKNOWN: (0.3, 0.3, 0.3),
    Terrain.LEVEL: (0.65, 0.65, 0.65),
    Terrain.RAMP_UP: (0.9, 0.6, 0.0),
    Terrain.RAMP_DOWN: (0.35, 0.7, 0.9),
    Terrain.STAIRS_UP: (0.85, 0.35, 0.0),
    Terrain.STAIRS_DOWN: (0.0, 0.45, 0.7),
}

_ORIGIN = (0.0, 0.0, 0.0)
_SOLE = -0.06  # m, the height of the sole in foot axes
_PATH_STEP = 0.06  # m between points of the path
_EVERY = 3  # estimates, of which one is looked at: a picture needs no more
_PATH_POINTS, _FOOTPRINTS = 300, 16
_TILE = ((-1, -1), (1, -1), (1, 1), (-1, -1), (1, 1), (-1, 1))  # two triangles


class Picture:
    """Remembers the recent path and footfalls, and draws them with the foot."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self.clear()

    def clear(self) -> None:
        """Forget the path and the footfalls."""
        self._path = collections.deque[Vector]([_ORIGIN], _PATH_POINTS)
        self._prints = collections.deque[tuple[Pose, Terrain]](maxlen=_FOOTPRINTS)
        self._count = 0
        self._rest: GaitEstimate | None = None

    def observe(self, estimate: GaitEstimate) -> None:
        """Extend the path, and note where the foot stands."""
        self._count += 1
        if (self._count % _EVERY and not estimate.stride) or not (position := estimate.position):
            return
        if estimate.stride:
            self._prints.append((_ground_under(estimate), estimate.stride.terrain))
        if estimate.still:
            if estimate.phase is Phase.MID_STANCE:
                self._rest = estimate
        elif math.dist(position, self._path[-1]) > _PATH_STEP:
            self._path.append(position)

    def draw(self, estimate: GaitEstimate) -> Message:
        """Return the `MarkerArray`. The paper's method has no position, so its foot stays put."""
        scene = Scene(estimate.stamp, self._frame)
        foot = Pose(estimate.position or _ORIGIN, estimate.quat_xyzw)
        colour = (*PHASE_COLOURS[estimate.phase], 1.0)
        for centre, size in (
            ((0.0, 0.0, _SOLE + 0.02), (0.26, 0.09, 0.04)),
            ((-0.075, 0.0, _SOLE + 0.08), (0.11, 0.08, 0.08)),
        ):
            scene.add("foot", Shape.CUBE, pose=foot.compose(Pose(centre)), scale=size, rgba=colour)

        ground = _ground_under(self._rest) if self._rest else Pose((0.0, 0.0, _SOLE))
        slab = ground.compose(Pose((0.0, 0.0, -0.008)))
        scene.add("ground", Shape.CUBE, pose=slab, scale=(0.6, 0.4, 0.01), rgba=(1, 1, 1, 0.5))
        prints = self._prints or [(ground, Terrain.LEVEL)]
        scene.add(
            "footfalls",
            Shape.TRIANGLE_LIST,
            points=[at.apply((0.15 * x, 0.1 * y, 0.0)) for at, _ in prints for x, y in _TILE],
            colours=[(*TERRAIN_COLOURS[terrain], 1.0) for _, terrain in prints for _ in _TILE],
        )
        path = [*self._path, foot.position]
        scene.add("path", Shape.LINE_STRIP, points=path, scale=(0.01, 0, 0), rgba=(1, 0.9, 0.3, 1))

        label = estimate.phase.value
        if self._prints and estimate.slope is not None:
            label += f"\n{self._prints[-1][1].value}\n{math.degrees(estimate.slope):+.1f}deg"
        x, y, z = foot.position
        scene.add("label", Shape.TEXT, pose=Pose((x, y, z + 0.4)), scale=(0, 0, 0.09), text=label)
        return scene.message()


def _ground_under(estimate: GaitEstimate) -> Pose:
    tilt = rotations.from_rpy(estimate.roll, -(estimate.slope or 0.0), estimate.yaw)
    return Pose(estimate.position or _ORIGIN, tilt).compose(Pose((0.0, 0.0, _SOLE)))
