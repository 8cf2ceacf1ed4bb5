"""Waits for serialised messages. This is the only file that uses rclpy's private interface.

The public executor builds a wait set and a task for every message, which costs more than the
estimators do. `WaitSetInbox` keeps one wait set and takes the messages itself. Where that
interface has changed, or `KINESTATE_PUBLIC_EXECUTOR` is set, `ExecutorInbox` does the same job.
"""

import itertools
import operator
import os
import time
from collections import Counter
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.subscription import SubscriptionEventCallbacks

from kinestate_core.stamps import SECOND
from kinestate_runtime.live.ros import ros_type

_SERVICE_PERIOD = 0.05  # s between looks at the services
_MOST_AT_ONCE = 5000  # messages, so that a flood cannot keep the node from its work
_MOST_BYTES = 16 << 20  # nor fill its memory; this is five VGA clouds
_RECEIVED = operator.attrgetter("received")


class Letter(NamedTuple):
    """A message as it arrived.

    Attributes:
        received: System time of its arrival in nanoseconds; estimated if the middleware has none.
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
        self._subscriptions: dict[int, Any] = {}
        self._numbers = itertools.count()
        self._letters: list[Letter] = []
        self._emptied = time.time_ns()

    def subscribe(self, topic: str, msgtype: str, qos: Any, overriding: Any = None) -> int:
        """Subscribe, and return the number that this topic's letters carry."""
        number = next(self._numbers)
        self._subscriptions[number] = self._node.create_subscription(
            ros_type(msgtype),
            topic,
            lambda data: self._letters.append(Letter(0, number, 0, data)),
            qos,
            callback_group=self._group,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            qos_overriding_options=overriding,
            raw=True,
        )
        return number

    def unsubscribe(self, number: int) -> None:
        """End a subscription."""
        self._node.destroy_subscription(self._subscriptions.pop(number))

    def profile(self, number: int) -> Any:
        """Return a subscription's QoS, with its overrides."""
        return self._subscriptions[number].qos_profile

    def wait(self, timeout: float) -> list[Letter]:
        """Return the messages that have come, in order, after at most `timeout` seconds."""
        count, size = -1, 0
        while count < len(self._letters) < _MOST_AT_ONCE and size < _MOST_BYTES:
            count = len(self._letters)
            self._executor.spin_once(timeout_sec=0 if count else timeout)
            size += sum(len(letter.data) for letter in self._letters[count:])
        letters, self._letters = self._letters, []
        return self._dated(letters)

    def close(self) -> None:
        """Let go of the node."""
        self._executor.shutdown()

    def _dated(self, letters: list[Letter]) -> list[Letter]:
        """Spread each topic's arrivals evenly over the time since the queues were last emptied."""
        since, self._emptied = self._emptied, time.time_ns()
        totals, done = Counter(letter.subscription for letter in letters), Counter[int]()
        for index, letter in enumerate(letters):
            done[letter.subscription] += 1
            passed = (self._emptied - since) * done[letter.subscription]
            letters[index] = letter._replace(received=since + passed // totals[letter.subscription])
        return sorted(letters, key=_RECEIVED)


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
        self._handles: list[Any] = []
        self._takers: dict[int, tuple[int, Any, Any]] = {}  # by a handle's pointer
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

    def subscribe(self, topic: str, msgtype: str, qos: Any, overriding: Any = None) -> int:
        number = super().subscribe(topic, msgtype, qos, overriding)
        self._rebuild()
        return number

    def unsubscribe(self, number: int) -> None:
        self._wait_set.clear_entities()
        self._handles, self._takers = [], {}
        super().unsubscribe(number)
        self._rebuild()

    def _rebuild(self) -> None:
        """Watch our subscriptions, and also the node's own, such as `/clock`."""
        self._handles = [each.handle for each in self._node.subscriptions]
        self._takers = {
            each.handle.pointer: (number, each.handle.take_message, each.msg_type)
            for number, each in self._subscriptions.items()
        }
        self._wait_set = self._new_wait_set(len(self._handles))

    def wait(self, timeout: float) -> list[Letter]:
        if not self._handles:
            return super().wait(timeout)
        wait_set, letters, serve = self._wait_set, [], False
        wait_set.clear_entities()
        for handle in self._handles:
            wait_set.add_subscription(handle)
        wait_set.wait(int(min(timeout, _SERVICE_PERIOD) * SECOND))
        ready = wait_set.get_ready_entities("subscription")
        for pointer in ready:
            if pointer not in self._takers:
                serve = True
                continue
            number, take, kind = self._takers[pointer]
            size = 0
            for _ in range(_MOST_AT_ONCE):
                if size >= _MOST_BYTES or (taken := take(kind, True)) is None:
                    break
                data, info = taken
                size += len(data)
                received = info.get("received_timestamp") or 0
                sequence = info.get("publication_sequence_number") or 0
                letters.append(Letter(received, number, sequence, data))
        if not letters or not letters[0].received:
            letters = self._dated(letters)
        elif len(ready) > 1:
            letters.sort(key=_RECEIVED)
        now = time.monotonic()
        if serve or now - self._served >= _SERVICE_PERIOD:
            self._served = now
            self._executor.spin_once(timeout_sec=0)
            if sum(1 for _ in self._node.subscriptions) != len(self._handles):
                self._rebuild()
        return letters

    def close(self) -> None:
        self._wait_set, self._handles, self._takers = None, [], {}
        super().close()


def open_inbox(node: Any) -> ExecutorInbox:
    """Return the quick inbox where it works, otherwise the public one."""
    if not os.environ.get("KINESTATE_PUBLIC_EXECUTOR"):
        try:
            return WaitSetInbox(node)
        except (AttributeError, ImportError, TypeError) as error:
            node.get_logger().warning(f"using the public executor, which is slower: {error}")
    return ExecutorInbox(node)
