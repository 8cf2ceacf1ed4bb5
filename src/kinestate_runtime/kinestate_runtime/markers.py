"""Markers for RViz."""

import enum
from collections.abc import Iterable, Sequence

from kinestate_core.transforms import Pose
from kinestate_runtime import messages
from kinestate_runtime.messages import Message

MARKER_ARRAY = "visualization_msgs/msg/MarkerArray"

_ORIGIN = Pose()


class Shape(enum.IntEnum):
    """The `type` of a marker."""

    ARROW = 0
    CUBE = 1
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    SPHERE_LIST = 7
    TEXT = 9
    TRIANGLE_LIST = 11


class Scene:
    """Collects the markers of one moment. Draw the same names each time, or some go stale."""

    def __init__(self, stamp: int, frame: str) -> None:
        self._header = messages.header(stamp, frame)
        self._markers: list[Message] = []
        self._counts: dict[str, int] = {}

    def add(
        self,
        name: str,
        shape: Shape,
        *,
        scale: Sequence[float] = (1.0, 1.0, 1.0),
        rgba: Sequence[float] = (1.0, 1.0, 1.0, 1.0),
        pose: Pose = _ORIGIN,
        points: Iterable[Sequence[float]] = (),
        colours: Iterable[Sequence[float]] = (),
        text: str = "",
    ) -> None:
        """Add a marker under a name that RViz can switch off; `colours` is RGBA for each point."""
        index = self._counts[name] = self._counts.get(name, -1) + 1
        colour = messages.typestore().types["std_msgs/msg/ColorRGBA"]
        marker = messages.new(
            "visualization_msgs/msg/Marker",
            header=self._header,
            ns=name,
            id=index,
            type=int(shape),
            pose=messages.pose(*pose),
            scale=messages.vector3(scale),
            color=colour(*rgba),
            points=map(messages.point, points),
            colors=(colour(*each) for each in colours),
            text=text,
        )
        self._markers.append(marker)

    def message(self) -> Message:
        """Return the `MarkerArray`."""
        return messages.new(MARKER_ARRAY, markers=self._markers)
