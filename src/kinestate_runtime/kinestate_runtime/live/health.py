"""A node's `/diagnostics` (REP 107), and the same findings in its log."""

from collections.abc import Mapping
from typing import Any

from rclpy.qos import ReliabilityPolicy

from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.stream import Stream
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.live.ros import qos, ros_type
from kinestate_runtime.plugin import Ports

_OK, _WARN, _ERROR = 0, 1, 2
_ARRAY = "diagnostic_msgs/msg/DiagnosticArray"
_GRACE = 3 * SECOND // 2  # for discovery
_SHOWN_FOR = 3 * SECOND  # a drop or other event
_LOG_PERIOD = 30 * SECOND  # for one lasting problem


class Health:
    """Gathers what is wrong from the input path, the ROS graph and the estimator."""

    def __init__(
        self, node: Any, ports: Ports[Any, Any, Any], intake: Intake, tally: Tally, now: int
    ) -> None:
        self._node, self._ports, self._intake, self._tally = node, ports, intake, tally
        self._publisher = node.create_publisher(ros_type(_ARRAY), "/diagnostics", qos("", 10))
        self._started = now
        self._events: dict[str, tuple[int, str]] = {}
        self._logged: dict[str, int] = {}

    def publish(self, now: int) -> None:
        """Publish the status. It is an error when no estimates can come, else a warning or OK."""
        self._events |= {key: (now, text) for key, text in self._tally.news().items()}
        problems = {
            **{key: text for key, (at, text) in self._events.items() if now - at < _SHOWN_FOR},
            **self._intake.concerns(now),
            **self._ports.concerns(),
        }
        streams = self._intake.streams
        running = [s for s in streams if s.heard is not None and not s.silence(now)]
        starved = not any(s.drives for s in running) or any(
            s.port.required and s not in running for s in streams
        )
        settled = now - self._started >= _GRACE
        if settled:
            problems = self._absences(running, now) | {
                key: text for key, text in problems.items() if not key.endswith(" silent")
            }
        self._log(problems, now)
        level = _ERROR if starved and settled else _WARN if problems or starved else _OK
        values: dict[str, object] = {"samples used": self._tally.used}
        values |= {f"dropped: {cause}": count for cause, count in self._tally.dropped().items()}
        values |= {"gaps": self._tally.gaps, "restarts": self._tally.restarts}
        values |= self._ports.diagnostics()
        status = messages.new(
            "diagnostic_msgs/msg/DiagnosticStatus",
            level=level,
            name=self._node.get_fully_qualified_name(),
            message="; ".join(problems.values()) or ("waiting for data" if starved else "OK"),
            hardware_id=self._node.get_namespace(),
            values=[
                messages.new("diagnostic_msgs/msg/KeyValue", key=key, value=_text(value))
                for key, value in values.items()
            ],
        )
        header = messages.header(self._node.get_clock().now().nanoseconds, "")
        self._publisher.publish(
            messages.serialise(messages.new(_ARRAY, header=header, status=[status]))
        )

    def _absences(self, running: list[Stream], now: int) -> dict[str, str]:
        """Name each input that should be running and is not, with the cause."""
        driven = any(stream.drives for stream in running)
        needed = [s for s in self._intake.streams if s.port.required] or [
            s for s in self._intake.streams if s.drives and not driven
        ]
        found = {}
        for stream in self._intake.streams:
            if stream in running:
                continue
            publishers = self._node.get_publishers_info_by_topic(stream.source)
            mismatch = self._mismatch(stream, publishers)
            if mismatch or stream in needed or stream.heard is not None:
                quiet = "its publisher sends nothing" if publishers else "nothing publishes it"
                since = "no messages"
                if stream.heard is not None:
                    since = f"silent for {(now - stream.heard) / SECOND:.1f} s"
                found[f"{stream.source} absent"] = f"{stream.source}: {since}: {mismatch or quiet}"
        return found

    def _mismatch(self, stream: Stream, publishers: list[Any]) -> str:
        reliable = self._ports.settings.reliability == "reliable"
        for publisher in publishers:
            if publisher.topic_type != stream.port.msgtype:
                return f"it carries {publisher.topic_type}, not {stream.port.msgtype}"
            if reliable and publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
                return "QoS mismatch: its publisher is best effort; set reliability to best_effort"
        return ""

    def _log(self, problems: Mapping[str, str], now: int) -> None:
        for key, text in problems.items():
            if key not in self._logged or now - self._logged[key] >= _LOG_PERIOD:
                self._logged[key] = now
                self._node.get_logger().warning(text)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
