"""Rigid poses, and a tree of them over time as TF describes it."""

import bisect
from typing import NamedTuple

from kinestate_core import rotations, vectors
from kinestate_core.errors import BadSampleError
from kinestate_core.stamps import SECOND
from kinestate_core.types import Quaternion, Vector

_HISTORY = 4096
_MAX_FRAMES = 4096


class Pose(NamedTuple):
    """Where a frame is in its parent: maps the frame's coordinates to the parent's."""

    position: Vector = (0.0, 0.0, 0.0)
    quat_xyzw: Quaternion = rotations.IDENTITY

    def apply(self, point: Vector) -> Vector:
        """Return a point of this frame in the parent's coordinates."""
        x, y, z = rotations.rotate(self.quat_xyzw, point)
        return (x + self.position[0], y + self.position[1], z + self.position[2])

    def compose(self, child: "Pose") -> "Pose":
        """Return the pose of a child of this frame in this frame's parent."""
        return Pose(self.apply(child.position), rotations.multiply(self.quat_xyzw, child.quat_xyzw))

    def inverse(self) -> "Pose":
        """Return the pose of the parent in this frame."""
        back = rotations.conjugate(self.quat_xyzw)
        x, y, z = rotations.rotate(back, self.position)
        return Pose((-x, -y, -z), back)

    def towards(self, other: "Pose", fraction: float) -> "Pose":
        """Return the pose that fraction of the way to another."""
        position = vectors.towards(self.position, other.position, fraction)
        return Pose(position, rotations.slerp(self.quat_xyzw, other.quat_xyzw, fraction))


class MissingTransformError(BadSampleError):
    """No transform is known between two frames at a stamp. It may still arrive."""

    def __init__(self, message: str) -> None:
        super().__init__("no_transform", message)


class _Link(NamedTuple):
    parent: str
    stamps: list[int]  # empty for a static link
    poses: list[Pose]


class TransformTree:
    """The recent history of every link. A missing transform is an error, never the identity."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, pose: Pose, stamp: int | None) -> None:
        """Record the child's pose in the parent at a stamp, or for all time if it is None."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        link = self._links.get(child)
        if link is None and len(self._links) >= _MAX_FRAMES:
            raise BadSampleError("too_large", f"TF has more than {_MAX_FRAMES} frames")
        if stamp is None or link is None or link.parent != parent or not link.stamps:
            self._links[child] = _Link(parent, [] if stamp is None else [stamp], [pose])
            return
        index = bisect.bisect_right(link.stamps, stamp)
        link.stamps.insert(index, stamp)
        link.poses.insert(index, pose)
        if len(link.stamps) > 2 * _HISTORY:
            del link.stamps[:_HISTORY], link.poses[:_HISTORY]

    def forget_after(self, stamp: int) -> None:
        """Drop the moving links' history beyond a stamp, once time has gone back to it."""
        for child, link in list(self._links.items()):
            if link.stamps:
                keep = bisect.bisect_right(link.stamps, stamp)
                del link.stamps[keep:], link.poses[keep:]
                if not keep:
                    del self._links[child]

    def lookup(self, target: str, source: str, stamp: int, hold: float = 0.0) -> Pose:
        """Return the pose of `source` in `target` at a stamp, interpolated.

        Args:
            target: The frame to express the pose in.
            source: The frame whose pose is wanted.
            stamp: When, in nanoseconds.
            hold: For how many seconds a link's newest transform stays good.

        Raises:
            MissingTransformError: The frames are not connected at that time.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            raise MissingTransformError(f"TF does not connect '{source}' to '{target}'")
        in_common = []
        for chain in (above_target, above_source):
            pose = Pose()
            for frame in chain[: chain.index(common)]:
                pose = self._at(frame, stamp, hold).compose(pose)
            in_common.append(pose)
        return in_common[0].inverse().compose(in_common[1])

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while (link := self._links.get(chain[-1])) and link.parent not in chain:
            chain.append(link.parent)
        return chain

    def _at(self, frame: str, stamp: int, hold: float) -> Pose:
        _, stamps, poses = self._links[frame]
        if not stamps:
            return poses[0]
        after = bisect.bisect_right(stamps, stamp)
        if after == 0:
            ahead = (stamps[0] - stamp) / SECOND
            raise MissingTransformError(f"TF for '{frame}' starts {ahead:.3g} s after the data")
        age = stamp - stamps[after - 1]
        if age and after < len(stamps):
            span = stamps[after] - stamps[after - 1]
            usual = (stamps[after - 1] - stamps[0]) / (after - 1) if after > 1 else span
            if span <= max(SECOND, 10 * usual):
                return poses[after - 1].towards(poses[after], age / span)
        if age > hold * SECOND:
            raise MissingTransformError(f"TF for '{frame}' is {age / SECOND:.3g} s old")
        return poses[after - 1]
