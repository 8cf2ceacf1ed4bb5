"""Waits for serialised messages. This is the only file that uses rclpy's private interface.

The public executor builds a wait set and a task for every message, which costs more than the
estimators do. `WaitSetInbox` keeps one wait set and takes the messages itself. Where that
interface has changed, or `KINESTATE_PUBLIC_EXECUTOR` is set, `ExecutorInbox` does the same job.
"""

import os
import time
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor

from kinestate_core.stamps import SECOND
from kinestate_runtime.live.ros import ros_type

_SERVICE_PERIOD = 0.05  # s between looks at the services


class Letter(NamedTuple):
    """A message as it arrived.

    Attributes:
        received: System time of its arrival in nanoseconds; 0 if the middleware does not say.
        subscription: The number that `subscribe` returned.
        sequence: Its publisher's count of messages; 0 if the middleware does not say.
        data: Its CDR bytes.
    """

    received: int
    subscription: int
    sequence: int
    data: bytes


class ExecutorInbox:
    """Collects messages through the public executor, which also serves the node's services."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._group: Any = None
        self._subscriptions: list[Any] = []
        self._letters: list[Letter] = []

    def subscribe(self, topic: str, msgtype: str, qos: Any) -> int:
        """Subscribe, and return the number that this topic's letters carry."""
        number = len(self._subscriptions)

        def deliver(data: bytes) -> None:
            self._letters.append(Letter(0, number, 0, data))

        self._subscriptions.append(
            self._node.create_subscription(
                ros_type(msgtype), topic, deliver, qos, callback_group=self._group, raw=True
            )
        )
        return number

    def wait(self, timeout: float) -> list[Letter]:
        """Return the messages that have come, in order, after at most `timeout` seconds."""
        self._executor.spin_once(timeout_sec=timeout)
        letters, self._letters = self._letters, []
        return letters

    def close(self) -> None:
        """Let go of the node."""
        self._executor.shutdown()


class _Hidden(ReentrantCallbackGroup):  # type: ignore[misc]
    """Keeps its subscriptions out of the executor's sight."""

    def can_execute(self, entity: object) -> bool:
        return False


class WaitSetInbox(ExecutorInbox):
    """Takes the messages straight from a wait set, and runs the executor for all the rest."""

    def __init__(self, node: Any) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._node, self._wait_set_type = node, rclpy_implementation.WaitSet
        self._try_interface(node)
        super().__init__(node)
        self._group = _Hidden()
        self._handles: list[tuple[Any, int]] = []
        self._wait_set: Any = None
        self._served = 0.0

    def _new_wait_set(self, size: int) -> Any:
        return self._wait_set_type(size, 0, 0, 0, 0, 0, self._node.context.handle)

    def _try_interface(self, node: Any) -> None:
        """Make each private call once, so that a changed one fails here and not in service."""
        kind = ros_type("std_msgs/msg/Empty")
        probe = node.create_subscription(kind, "~/_probe", lambda _: None, 1, raw=True)
        try:
            wait_set = self._new_wait_set(1)
            wait_set.clear_entities()
            wait_set.add_subscription(probe.handle)
            wait_set.wait(0)
            _ = probe.handle.pointer in wait_set.get_ready_entities("subscription")
            probe.handle.take_message(kind, True)
        finally:
            node.destroy_subscription(probe)

    def subscribe(self, topic: str, msgtype: str, qos: Any) -> int:
        number = super().subscribe(topic, msgtype, qos)
        self._rebuild()
        return number

    def _rebuild(self) -> None:
        """Watch our subscriptions, and also the node's own, such as `/clock`."""
        others = [each for each in self._node.subscriptions if each not in self._subscriptions]
        self._handles = [
            (each.handle, each.handle.pointer) for each in self._subscriptions + others
        ]
        self._numbers = {pointer: number for number, (_, pointer) in enumerate(self._handles)}
        self._wait_set = self._new_wait_set(len(self._handles))

    def wait(self, timeout: float) -> list[Letter]:
        if not self._handles:
            return super().wait(timeout)
        wait_set, letters, serve = self._wait_set, [], False
        wait_set.clear_entities()
        for handle, _ in self._handles:
            wait_set.add_subscription(handle)
        wait_set.wait(int(min(timeout, _SERVICE_PERIOD) * SECOND))
        ready = wait_set.get_ready_entities("subscription")
        for pointer in ready:
            number = self._numbers[pointer]
            if number >= len(self._subscriptions):
                serve = True
                continue
            subscription = self._subscriptions[number]
            take, kind = subscription.handle.take_message, subscription.msg_type
            for _ in range(subscription.qos_profile.depth):
                if (taken := take(kind, True)) is None:
                    break
                data, info = taken
                sequence = info.get("publication_sequence_number") or 0
                letters.append(Letter(info.get("received_timestamp", 0), number, sequence, data))
        if len(ready) > 1:
            letters.sort(key=lambda letter: letter.received)
        now = time.monotonic()
        if serve or now - self._served >= _SERVICE_PERIOD:
            self._served = now
            self._executor.spin_once(timeout_sec=0)
            if sum(1 for _ in self._node.subscriptions) != len(self._handles):
                self._rebuild()
        return letters

    def close(self) -> None:
        self._wait_set, self._handles = None, []
        super().close()


def open_inbox(node: Any) -> ExecutorInbox:
    """Return the quick inbox where it works, otherwise the public one."""
    if not os.environ.get("KINESTATE_PUBLIC_EXECUTOR"):
        try:
            return WaitSetInbox(node)
        except (AttributeError, ImportError, TypeError) as error:
            node.get_logger().warning(f"using the public executor, which is slower: {error}")
    return ExecutorInbox(node)
