"""A node's subscriptions: each follows its publishers' type, and hands its messages on."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSCompatibility, ReliabilityPolicy, qos_check_compatible

from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.files.decoders import Decoder, cdr_decoder
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.stream import Stream
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.live.inbox import Letter, open_inbox
from kinestate_runtime.live.qos import Overrides, qos
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Sampler

_MAX_LOST = 100_000  # a larger step in a sequence number is another publisher
_TF_DEPTH = 1000


@dataclass(eq=False)
class _Topic:
    """A topic that is listened to, for an input (`stream`) or for something else (`take`)."""

    usual: str  # its name before any remapping, which rclpy applies by itself
    name: str
    msgtype: str
    decode: Decoder
    stream: Stream | None
    take: Callable[[Message], None]
    numbers: list[int] = field(default_factory=list)  # of its subscriptions
    may_be_latched: bool = False  # but seldom is: asking for it makes a plain publisher complain
    sequence: int = 0
    skipped: int = 0  # sequence numbers, since the last look at the graph
    publishers: int = 0
    mismatch: str = ""


class Subscriptions:
    """Takes the node's messages from the middleware to the input path.

    Attributes:
        counts_losses: Whether the middleware numbers messages; None until one has come.
    """

    def __init__(
        self,
        node: Any,
        ports: Sampler[Any, Any],
        intake: Intake,
        tally: Tally,
        overrides: Overrides,
    ) -> None:
        self._node, self._ports, self._intake, self._tally = node, ports, intake, tally
        self._overrides, self._inbox = overrides, open_inbox(node)
        self._reliable = ports.settings.reliability == "reliable"
        self._clock = node.get_clock()
        self._simulated = self._clock.ros_time_is_active
        self._topics: list[_Topic] = []
        self._by_number: dict[int, _Topic] = {}
        self.counts_losses: bool | None = None
        for name, static in intake.transforms.topics.items():
            take = functools.partial(intake.transforms.push, static=static)
            self._listen(name, messages.TF_MESSAGE, _TF_DEPTH, static, take=take)
        for stream in intake.streams:
            self._connect(stream, stream.port.msgtype)

    def overhear(self, name: str, msgtype: str, take: Callable[[Message], None]) -> None:
        """Listen to a further topic, which feeds no input."""
        self._listen(name, msgtype, _TF_DEPTH, latched=False, take=take)

    def names(self) -> list[str]:
        """Return the topics, those of the inputs first."""
        ordered = sorted(self._topics, key=lambda topic: topic.stream is None)
        return list(dict.fromkeys(topic.name for topic in ordered))

    def wait(self, timeout: float) -> Sequence[Letter]:
        """Return the messages that have come, after at most so many seconds."""
        return self._inbox.wait(timeout)

    def take(self, letters: Sequence[Letter], now: int) -> None:
        """Decode the messages and push them, but for those that have queued too long."""
        stale = self._stale(letters) if len(letters) > 1 else ()
        for index, (received, number, sequence, data) in enumerate(letters):
            topic = self._by_number[number]
            if sequence != topic.sequence + 1 and topic.sequence:
                topic.skipped += sequence - topic.sequence - 1
            topic.sequence = sequence
            if index in stale:
                self._tally.drop(topic.name, "overload", "the node fell behind, and skipped ahead")
                if topic.stream is not None and topic.stream.spreader:
                    topic.stream.spreader.skip()
            elif topic.stream is not None:
                clock = self._clock.now().nanoseconds if self._simulated else received
                self._intake.push_bytes(topic.stream, data, topic.decode, now, clock)
            elif (message := topic.decode(data)) is not None:
                topic.take(message)

    def review(self, now: int) -> None:
        """Look at the graph: follow another type, find who cannot match, and count losses."""
        self._simulated = self._clock.ros_time_is_active
        for topic in filter(self._topics.__contains__, list(self._topics)):  # some get replaced
            stream = topic.stream
            before, topic.publishers = topic.publishers, self._node.count_publishers(topic.name)
            running = stream is None or (stream.heard is not None and not stream.silence(now))
            if topic.publishers != before or (topic.publishers and not running):
                self._inspect(topic, may_switch=not running)
            if stream is not None and stream.heard is not None and not stream.latched:
                self.counts_losses = bool(topic.sequence or self.counts_losses)
                # Each publisher has numbers of its own.
                if before == topic.publishers == 1 and 0 < topic.skipped < _MAX_LOST:
                    reason = "they were lost on the way or in a full queue"
                    self._tally.drop(topic.name, "lost", reason, topic.skipped)
            topic.skipped = 0

    def mismatches(self) -> dict[str, str]:
        """Return, by topic, why a publisher cannot be heard."""
        return {topic.name: topic.mismatch for topic in self._topics if topic.mismatch}

    def close(self) -> None:
        """Let go of the node."""
        self._inbox.close()

    def _connect(self, stream: Stream, msgtype: str) -> None:
        port = stream.port
        companion = port.connect(stream.source, msgtype)
        if companion and all(topic.take != port.accompany for topic in self._topics):
            self._listen(*companion, 1, latched=False, take=port.accompany).may_be_latched = True
        self._listen(port.topic, msgtype, port.depth, stream.latched, stream)

    def _listen(
        self,
        usual: str,
        msgtype: str,
        depth: int,
        latched: bool,
        stream: Stream | None = None,
        take: Callable[[Message], None] = lambda message: None,
    ) -> _Topic:
        name = self._node.resolve_topic_name(usual)
        # The middleware allows a topic one type in one node.
        msgtype = next((each.msgtype for each in self._topics if each.name == name), msgtype)
        decode = functools.partial(self._decode, name, cdr_decoder(msgtype))
        topic = _Topic(usual, name, msgtype, decode, stream, take)
        self._topics.append(topic)
        # Only a plain subscription matches all, and only a latched one gets what was sent before.
        self._subscribe(topic, qos(depth, self._reliable and not latched))
        if latched:
            self._subscribe(topic, qos(depth, latched=True))
        return topic

    def _subscribe(self, topic: _Topic, profile: Any) -> None:
        options = self._overrides.options(topic.name, "subscription")
        topic.numbers.append(self._inbox.subscribe(topic.usual, topic.msgtype, profile, options))
        self._by_number[topic.numbers[-1]] = topic

    def _inspect(self, topic: _Topic, may_switch: bool) -> None:
        """Adopt the publishers' type or latching, or else note why they are unheard."""
        publishers = self._node.get_publishers_info_by_topic(topic.usual)
        offered = [publisher.topic_type for publisher in publishers]
        if topic.stream is not None and may_switch and topic.msgtype not in offered:
            sharing = [each for each in self._topics if each.name == topic.name]
            streams = [each.stream for each in sharing if each.stream is not None]
            usable = (k for k in offered if all(k in each.port.msgtypes for each in streams))
            if msgtype := next(usable, None):
                for each in sharing:
                    self._topics.remove(each)
                    for number in each.numbers:
                        self._inbox.unsubscribe(number)
                for stream in streams:
                    self._connect(stream, msgtype)
                self._node.get_logger().info(f"{topic.name} carries {msgtype}")
                return
        kept = (
            each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in publishers
        )
        if topic.may_be_latched and any(kept):
            topic.may_be_latched = False
            self._subscribe(topic, qos(1, latched=True))
        topic.mismatch = next(self._complaints(topic, publishers), "")

    def _complaints(self, topic: _Topic, publishers: Sequence[Any]) -> Iterator[str]:
        profiles = [self._inbox.profile(number) for number in topic.numbers]
        for publisher in publishers:
            offer = publisher.qos_profile
            if publisher.topic_type != topic.msgtype:
                wanted = topic.stream.port.type_names if topic.stream else topic.msgtype
                yield f"it carries {publisher.topic_type}, not {wanted}"
            verdicts = [qos_check_compatible(offer, profile) for profile in profiles]
            if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
                if offer.reliability == ReliabilityPolicy.BEST_EFFORT != profiles[0].reliability:
                    reason = "its publisher is best effort; set reliability to best_effort"
                else:
                    reason = verdicts[0][1].replace("ERROR: ", "").strip("; ").lower()
                yield f"QoS mismatch: {reason}"

    def _stale(self, letters: Sequence[Letter]) -> set[int]:
        """Once the queue is older than `max_lag`, pick all but the freshest messages to drop."""
        max_lag, now = self._ports.settings.max_lag * SECOND, time.time_ns()
        if not max_lag or letters[0].received >= now - max_lag:
            return set()
        newest = {letter.subscription: index for index, letter in enumerate(letters)}
        return {
            index
            for index, letter in enumerate(letters)
            if letter.received < now - max_lag / 5
            and self._by_number[letter.subscription].stream is not None
            and index != newest[letter.subscription]
        }

    def _decode(self, name: str, decode: Decoder, data: bytes) -> Message | None:
        try:
            return decode(data)
        except Exception as error:  # rosbags' generated code fails in many ways
            self._tally.drop(name, "malformed", f"it cannot be decoded: {error}")
            return None
