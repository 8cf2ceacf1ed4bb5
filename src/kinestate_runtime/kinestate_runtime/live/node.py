"""The node that runs any estimator on topics."""

import threading
import time
import traceback
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.files.decoders import cdr_decoder
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.outlet import Outlet, send_all
from kinestate_runtime.flow.runner import Runner
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.live.health import Health
from kinestate_runtime.live.inbox import Letter, open_inbox
from kinestate_runtime.live.parameters import declare_parameters
from kinestate_runtime.live.ros import qos, ros_type
from kinestate_runtime.plugin import Output, Ports

_IDLE, _BUSY = 0.05, 0.005  # s to wait for messages, without and with a sample pending
_MAX_LOST = 100_000  # a larger step in a sequence number is another publisher


class EstimatorNode:
    """Subscribes to the inputs, publishes the outputs and `/diagnostics`, and serves `reset`."""

    def __init__(
        self, estimator: str, ports: Ports[Any, Any, Any], context: Any, use_sim_time: bool
    ) -> None:
        self._node = node = rclpy.create_node(
            f"{estimator}_node",
            namespace=f"/{estimator}",
            context=context,
            parameter_overrides=[Parameter("use_sim_time", value=use_sim_time)],
        )
        self._ports, self._tally, self._now = ports, Tally(), time.monotonic_ns()
        declare_parameters(node, ports)
        self._outlets = [self._outlet(output) for output in ports.outputs]
        self._runner = Runner(ports, self._publish, self._tally)
        topics = {port.name: node.resolve_topic_name(port.topic) for port in ports.inputs}
        self._intake = Intake(ports, topics, self._runner, self._tally)
        self._health = Health(node, ports, self._intake, self._tally, self._now)

        self._inbox = open_inbox(node)
        reliable = ports.settings.reliability == "reliable"
        self._topics = [(stream.source, stream.port.msgtype) for stream in self._intake.streams]
        for port in ports.inputs:
            self._inbox.subscribe(port.topic, port.msgtype, qos(port.topic, port.depth, reliable))
        for topic in messages.TF_TOPICS if ports.uses_tf else ():
            self._topics.append((topic, messages.TF_MESSAGE))
            self._inbox.subscribe(topic, messages.TF_MESSAGE, qos(topic, 1000, reliable))
        self._decoders = [cdr_decoder(msgtype) for _, msgtype in self._topics]
        self._sequences = [0] * len(ports.inputs)
        # Last, so that whoever sees the service knows that the node is listening.
        node.create_service(Trigger, "reset", self._reset)
        node.get_logger().info(f"ready; listening on {', '.join(t for t, _ in self._topics)}")

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set."""
        reported, failed = self._now - SECOND // 2, False
        while not stop.is_set():
            letters = self._inbox.wait(_BUSY if self._intake.waiting else _IDLE)
            self._now = now = time.monotonic_ns()
            try:
                self._take(letters, now)
                self._intake.release(now)
                if now - reported >= SECOND:
                    reported = now
                    self._health.publish(now)
            except Exception as error:  # a node on a robot must outlive a fault of its own
                self._tally.drop("node", "internal_error", f"{type(error).__name__}: {error}")
                if not failed:
                    failed = True
                    self._node.get_logger().error(traceback.format_exc())

    def close(self) -> None:
        """Leave the ROS graph."""
        self._inbox.close()
        self._node.destroy_node()

    def _outlet(self, output: Output[Any]) -> Outlet:
        profile = qos(output.topic, 2 if output.throttled else 1000)
        publisher = self._node.create_publisher(ros_type(output.msgtype), output.topic, profile)
        messages.prepare(output.msgtype)
        return Outlet(
            output,
            lambda message: publisher.publish(messages.serialise(message)),
            publisher.get_subscription_count,
        )

    def _take(self, letters: Sequence[Letter], now: int) -> None:
        streams = self._intake.streams
        stale = self._stale(letters) if len(letters) > 1 else ()
        for index, (received, number, sequence, data) in enumerate(letters):
            topic = self._topics[number][0]
            if number < len(streams):
                if sequence != self._sequences[number] + 1:
                    self._count_lost(topic, sequence - self._sequences[number] - 1, number)
                self._sequences[number] = sequence
            if index in stale:
                self._tally.drop(topic, "overload", "the node fell behind, and skipped ahead")
                continue
            try:
                message = self._decoders[number](data)
            except Exception as error:
                self._tally.drop(topic, "malformed", f"it cannot be decoded: {error}")
                continue
            if number < len(streams):
                self._intake.push(streams[number], message, now, self._clock(received))
            else:
                self._intake.push_transforms(message, messages.TF_TOPICS[topic])

    def _stale(self, letters: Sequence[Letter]) -> set[int]:
        """Once the queue is older than `max_lag`, pick all but the freshest messages to drop."""
        max_lag, now = self._ports.settings.max_lag * SECOND, time.time_ns()
        if not max_lag or not 0 < letters[0].received < now - max_lag:
            return set()
        newest = {letter.subscription: index for index, letter in enumerate(letters)}
        return {
            index
            for index, letter in enumerate(letters)
            if letter.received < now - max_lag / 5
            and letter.subscription < len(self._sequences)
            and index != newest[letter.subscription]
        }

    def _count_lost(self, topic: str, lost: int, number: int) -> None:
        known = self._sequences[number] and 0 < lost < _MAX_LOST
        if known and self._node.count_publishers(topic) == 1:
            self._tally.drop(topic, "lost", "they were lost on the way or in a full queue", lost)

    def _clock(self, received: int) -> int:
        """Return the ROS time of an arrival, if the settings have a use for it."""
        if self._ports.settings.stamp_source != "arrival":
            return 0
        clock = self._node.get_clock()
        return int(
            clock.now().nanoseconds if clock.ros_time_is_active or not received else received
        )

    def _publish(self, stamp: int, estimate: Any) -> None:
        send_all(self._outlets, estimate, self._now, self._ports.settings.marker_rate)

    def _reset(self, request: Any, response: Any) -> Any:
        self._runner.restart()
        response.success, response.message = True, "the estimator starts afresh"
        return response
