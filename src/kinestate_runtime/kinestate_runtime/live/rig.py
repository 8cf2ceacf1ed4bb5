"""Starts installed nodes as processes, feeds them over DDS, and collects what they publish."""

import bisect
import contextlib
import itertools
import operator
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import rclpy

from kinestate_core import KinestateError
from kinestate_runtime import messages
from kinestate_runtime.live.inbox import open_inbox
from kinestate_runtime.live.player import await_listener
from kinestate_runtime.live.qos import qos
from kinestate_runtime.live.ros import ros_context, ros_type
from kinestate_runtime.messages import Message

LOSSLESS = ("-p", "reliability:=reliable", "-p", "max_lag:=0", "-p", "max_wait:=2.0")
"""A node's arguments for exactly the numbers of a replay, however busy the machine is."""
_WIDEST_WINDOW = 100


def installed(relative: str) -> Path:
    """Find a file of the sourced workspace, such as `lib/PACKAGE/EXECUTABLE`."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, relative)).exists():
            return path
    raise KinestateError(f"{relative} is not installed; build and source the workspace")


class NodeProcess:
    """An estimator's installed executable, started with its shipped parameter file."""

    def __init__(
        self, estimator: str, namespace: str, arguments: Sequence[str], env: Mapping[str, str]
    ) -> None:
        self.name = f"/{namespace}/{estimator}_node"
        command = [str(installed(f"lib/kinestate_{estimator}/{estimator}_node")), "--ros-args"]
        with contextlib.suppress(KinestateError):
            config = installed(f"share/kinestate_bringup/config/{estimator}.yaml")
            command += ["--params-file", str(config)]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        self.process = subprocess.Popen(
            [*command, "-r", f"__ns:=/{namespace}", *arguments],
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )

    def output(self) -> str:
        """Return all that it has printed."""
        return os.pread(self._log.fileno(), 1 << 20, 0).decode(errors="replace")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Signal it, wait for it to end, and return its exit code."""
        self.process.send_signal(number)
        try:
            return self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


class Feed:
    """A recording on its way to nodes, never more than `window` stamps ahead of their answers."""

    def __init__(
        self,
        recorded: Iterable[tuple[int, str, Message]],
        answers: Sequence[list[Message]],
        window: int,
    ) -> None:
        self.moments = [
            (stamp, [(topic, message) for _, topic, message in group])
            for stamp, group in itertools.groupby(recorded, operator.itemgetter(0))
        ]
        self._stamps = [stamp for stamp, _ in self.moments]
        self._answers, self._window = answers, min(window, _WIDEST_WINDOW)
        self._sent = 0

    def answered(self) -> int:
        """Return how many stamps every node has got past."""
        return min(
            bisect.bisect_right(self._stamps, messages.stamp_of(answers[-1])) if answers else 0
            for answers in self._answers
        )

    def due(self, stalled: bool) -> Iterator[tuple[str, Message]]:
        """Yield the messages that may go now; after a stall, a window more."""
        limit = (self._sent if stalled else self.answered()) + self._window
        while self._sent < min(limit, len(self.moments)):
            yield from self.moments[self._sent][1]
            self._sent += 1

    def is_sent(self) -> bool:
        """Whether every message has gone."""
        return self._sent == len(self.moments)


class Rig:
    """The other end of the nodes' topics. Use `open_rig`."""

    def __init__(self, context: Any, env: Mapping[str, str]) -> None:
        self.node = rclpy.create_node(f"kinestate_rig_{os.getpid()}", context=context)
        self.env = env
        self.processes: list[NodeProcess] = []
        self._inbox = open_inbox(self.node)
        self._publishers: dict[str, Any] = {}
        self._collected: list[tuple[str, str, list[Message]]] = []

    def start(
        self, estimator: str, *arguments: str, namespace: str = "", env: Mapping[str, str] = {}
    ) -> NodeProcess:
        """Start a node with further ROS arguments."""
        process = NodeProcess(estimator, namespace or estimator, arguments, {**self.env, **env})
        self.processes.append(process)
        return process

    def advertise(self, topics: Mapping[str, str], reliable: bool = True) -> None:
        """Get ready to publish topics, given with their types."""
        for topic, msgtype in topics.items():
            if topic not in self._publishers:
                profile = qos(1000, reliable, topic in messages.LATCHED_TOPICS)
                self._publishers[topic] = self.node.create_publisher(
                    ros_type(msgtype), topic, profile
                )

    def collect(self, topic: str, msgtype: str) -> list[Message]:
        """Subscribe, and return the list that the topic's messages will be added to."""
        self._inbox.subscribe(topic, msgtype, qos(5000, latched=topic in messages.LATCHED_TOPICS))
        collected: list[Message] = []
        self._collected.append((topic, msgtype, collected))
        return collected

    def connect(self) -> None:
        """Wait until every node listens to the rig, and the rig to the nodes."""

        def spin(seconds: float) -> None:
            self._check_alive()
            self.spin(seconds)

        for process in self.processes:
            await_listener(self.node, process.name, self._publishers, spin)

    def publish(self, topic: str, message: Message | bytes) -> None:
        """Send one message, which may be serialised already, on an advertised topic."""
        data = message if isinstance(message, bytes) else messages.serialise(message)
        self._publishers[topic].publish(data)

    def spin(self, seconds: float) -> int:
        """Wait at most so long for messages; return how many came."""
        letters = self._inbox.wait(seconds)
        for letter in letters:
            _, msgtype, collected = self._collected[letter.subscription]
            collected.append(messages.deserialise(letter.data, msgtype))
        return len(letters)

    def spin_until(self, condition: Callable[[], object], timeout: float = 60.0) -> bool:
        """Collect messages until a condition holds; return whether it did in time."""
        deadline = time.monotonic() + timeout
        while not condition():
            self._check_alive()
            if time.monotonic() > deadline:
                return False
            self.spin(0.02)
        return True

    def play(self, feeds: Sequence[Feed], patience: float = 10.0) -> None:
        """Send recordings as fast as the nodes answer, and wait for the last answers."""
        answered, progressed = 0, time.monotonic()
        while answered < sum(len(feed.moments) for feed in feeds):
            self._check_alive()
            if stalled := time.monotonic() - progressed > patience:
                if all(feed.is_sent() for feed in feeds):
                    return
                progressed = time.monotonic()
            for feed in feeds:
                for topic, message in feed.due(stalled):
                    self.publish(topic, message)
            self.spin(0.02)
            if (total := sum(feed.answered() for feed in feeds)) != answered:
                answered, progressed = total, time.monotonic()

    def close(self) -> None:
        """End every process that was started."""
        for process in self.processes:
            process.process.send_signal(signal.SIGINT)
        for process in self.processes:
            process.stop()
        self._inbox.close()
        self.node.destroy_node()

    def _check_alive(self) -> None:
        for process in self.processes:
            if process.process.poll():
                last = process.output().strip().rpartition("\n")[2]
                raise KinestateError(f"{process.name} exited {process.process.returncode}: {last}")


@contextlib.contextmanager
def open_rig() -> Iterator[Rig]:
    """Yield a rig on this machine's loopback only, in a ROS domain that no other rig is using."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    with contextlib.suppress(KinestateError):
        profile = installed("share/kinestate_bringup/config/fastdds.xml")
        os.environ.setdefault("FASTRTPS_DEFAULT_PROFILES_FILE", str(profile))
    with _free_domain() as domain, ros_context(domain=domain) as context:
        rig = Rig(context, {"ROS_DOMAIN_ID": str(domain)})
        try:
            yield rig
        finally:
            rig.close()


@contextlib.contextmanager
def _free_domain() -> Iterator[int]:
    """Claim a domain by holding a loopback port for it; the claim ends with the process."""
    domains = range(40, 100)
    for step in range(len(domains)):
        domain = domains[(os.getpid() + step) % len(domains)]
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(("127.0.0.1", 7400 + 250 * domain + 249))  # the domain's last port
            except OSError:
                continue
            yield domain
            return
    raise KinestateError("every ROS domain from 40 to 99 is in use")
