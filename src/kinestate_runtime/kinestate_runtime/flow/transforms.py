"""What TF has said: the tree that samples look things up in, and the sensors' mountings."""

from collections.abc import Sequence

from kinestate_core import BadSampleError, rotations
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_runtime.flow.stream import Stream
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs.geometry import checked_pose
from kinestate_runtime.messages import TF_TOPICS, Message, stamp_of, xyz, xyzw

_SAME_AXES = 1e-6  # rad; a transform that is sent again may differ by its rounding


class Transforms:
    """Keeps the transforms. Only static ones make a mounting: a joint between would add its rate.

    Attributes:
        tree: Every link.
        topics: Those that `push` needs, each with whether it is static.
    """

    def __init__(self, streams: Sequence[Stream], uses_tree: bool, tally: Tally) -> None:
        self._streams, self._tally = streams, tally
        self.tree, self._static = TransformTree(), TransformTree()
        mounts = any(stream.port.body_frame for stream in streams)
        self.topics = {
            topic: static for topic, static in TF_TOPICS.items() if uses_tree or (static and mounts)
        }
        self._sensor_frames: dict[Stream, str] = {}

    def push(self, message: Message, static: bool) -> None:
        """Record a `TFMessage`."""
        for each in message.transforms:
            try:
                pose = checked_pose(xyz(each.transform.translation) + xyzw(each.transform.rotation))
                stamp = None if static else stamp_of(each)
                self.tree.add(each.header.frame_id, each.child_frame_id, pose, stamp)
                if static:
                    self._static.add(each.header.frame_id, each.child_frame_id, pose, None)
            except BadSampleError as error:
                self._tally.drop("/tf", error.cause, f"'{each.child_frame_id}': {error}")
        for stream in self._streams if static else ():
            stream.frame = stream.layout = None  # so that its next message asks again

    def mount(self, stream: Stream, message: Message) -> bool:
        """Give an input the pose of a message's sensor on the body; tell if that turns its axes."""
        port = stream.port
        if not port.body_frame or not (frame := port.sensor_frame(message)):
            return False
        try:
            found = self._static.lookup(port.body_frame, frame, 0)
        except MissingTransformError:
            found = Pose()
        self._sensor_frames[stream] = frame
        before, port.mounting = port.mounting or Pose(), None if found == Pose() else found
        turn = rotations.to_rotvec(before.inverse().compose(found).quat_xyzw)
        return rotations.norm(turn) > _SAME_AXES

    def mountings(self) -> dict[str, str]:
        """Describe the mountings that were given."""
        found = {}
        for stream, frame in self._sensor_frames.items():
            if mounting := stream.port.mounting:
                rpy = " ".join(f"{angle:.4f}" for angle in rotations.to_rpy(mounting.quat_xyzw))
                found[f"{stream.name} mounting"] = f"TF of '{frame}' (rpy {rpy})"
        return found
