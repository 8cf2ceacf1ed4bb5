"""Notices when somebody else sends a TF frame that this node sends too."""

from collections import deque

from kinestate_core import Params
from kinestate_runtime.messages import Message, stamp_of

_REMEMBERED = 4000  # transforms; more than the queues of a publisher and a subscription hold


class FrameWatch:
    """A node hears its own `/tf`. Each transform that it sent explains one that it hears."""

    def __init__(self, settings: Params) -> None:
        self._parameters = {
            value: name for name, value in settings.as_mapping().items() if name.endswith("_frame")
        }
        self._unheard: dict[str, deque[int]] = {}
        self._shared: set[str] = set()

    def sent(self, message: Message) -> None:
        """Note a `TFMessage` of this node."""
        for each in message.transforms:
            stamps = self._unheard.setdefault(each.child_frame_id, deque(maxlen=_REMEMBERED))
            stamps.append(stamp_of(each))

    def heard(self, message: Message) -> None:
        """Note a `TFMessage` of anybody."""
        for each in message.transforms:
            if (stamps := self._unheard.get(each.child_frame_id)) is not None:
                try:
                    stamps.remove(stamp_of(each))
                except ValueError:
                    self._shared.add(each.child_frame_id)

    def concerns(self) -> dict[str, str]:
        """Name the frames that somebody else has sent since the last call."""
        shared, self._shared = self._shared, set()
        return {
            f"frame {frame}": f"another node sends the TF frame '{frame}' too; give this one its "
            f"own {self._parameters.get(frame, 'frame')}"
            for frame in sorted(shared)
        }
