"""A node's `/diagnostics` (REP 107), and the same findings in its log."""

from collections.abc import Mapping
from typing import Any

from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.stream import Stream
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.live.qos import Overrides, qos
from kinestate_runtime.live.ros import ros_type
from kinestate_runtime.live.subscriptions import Subscriptions
from kinestate_runtime.plugin import Ports

_OK, _WARN, _ERROR = 0, 1, 2
_TOPIC, _ARRAY = "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray"
_GRACE = 3 * SECOND // 2  # for discovery
_PATIENCE = 10 * SECOND  # with messages that give nothing, as while TF is still starting
_SHOWN_FOR = 3 * SECOND  # a drop or other event
_LOG_PERIOD = 30 * SECOND  # for one lasting problem


class Health:
    """Gathers what is wrong from the input path, the ROS graph and the estimator."""

    def __init__(
        self,
        node: Any,
        ports: Ports[Any, Any, Any],
        intake: Intake,
        subscriptions: Subscriptions,
        tally: Tally,
        overrides: Overrides,
        now: int,
    ) -> None:
        self._node, self._ports, self._intake, self._tally = node, ports, intake, tally
        self._subscriptions = subscriptions
        options = overrides.options(node.resolve_topic_name(_TOPIC), "publisher")
        self._publisher = node.create_publisher(
            ros_type(_ARRAY), _TOPIC, qos(10), qos_overriding_options=options
        )
        self._started = self._published = now
        self._used = 0
        self._unanswered: int | None = None  # since when
        self._events: dict[str, tuple[int, str]] = {}
        self._logged: dict[str, int] = {}

    def publish(self, now: int, concerns: Mapping[str, str]) -> None:
        """Publish the status. It is an error when no estimates can come, else a warning or OK."""
        self._events |= {key: (now, text) for key, text in self._tally.news().items()}
        problems = {
            **{key: text for key, (at, text) in self._events.items() if now - at < _SHOWN_FOR},
            **self._intake.concerns(now),
            **self._ports.concerns(),
            **concerns,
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
        fruitless = self._fruitless(running, now)
        problems = fruitless | problems
        self._log(problems, now)
        failing = (starved and settled) or fruitless
        level = _ERROR if failing else _WARN if problems or starved else _OK
        values: dict[str, object] = {"samples used": self._tally.used}
        values |= {f"dropped: {cause}": count for cause, count in self._tally.dropped().items()}
        values |= {"gaps": self._tally.gaps, "restarts": self._tally.restarts}
        if self._subscriptions.counts_losses is False:
            values["dropped: lost"] = "not counted: the middleware does not number its messages"
        values |= self._intake.transforms.mountings()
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

    def _fruitless(self, running: list[Stream], now: int) -> dict[str, str]:
        """Say so if messages that should make samples keep coming, and no estimate uses them."""
        used, self._used = self._used, self._tally.used
        if self._used != used and not self._ports.is_blind():
            self._unanswered = None
        elif self._unanswered is None and any(
            stream.drives and (stream.heard or 0) > self._published for stream in running
        ):
            self._unanswered = now
        self._published = now
        waited = 0 if self._unanswered is None else now - self._unanswered
        if waited < _PATIENCE + self._ports.settings.max_wait * SECOND:
            return {}
        return {"fruitless": f"messages come, and have given no estimate for {waited // SECOND} s"}

    def _absences(self, running: list[Stream], now: int) -> dict[str, str]:
        """Name each input that should be running and is not, and each publisher that is unheard."""
        driven = any(stream.drives for stream in running)
        needed = [s for s in self._intake.streams if s.port.required] or [
            s for s in self._intake.streams if s.drives and not driven
        ]
        mismatches = self._subscriptions.mismatches()
        found = {f"{topic} absent": f"{topic}: {text}" for topic, text in mismatches.items()}
        for stream in self._intake.streams:
            topic, heard = stream.source, stream.heard
            if stream not in running and (topic in mismatches or stream in needed or heard):
                published = self._node.count_publishers(topic)
                quiet = "its publisher sends nothing" if published else "nothing publishes it"
                since = f"silent for {(now - heard) / SECOND:.1f} s" if heard else "no messages"
                found[f"{topic} absent"] = f"{topic}: {since}: {mismatches.get(topic, quiet)}"
        return found

    def _log(self, problems: Mapping[str, str], now: int) -> None:
        for key, text in problems.items():
            if key not in self._logged or now - self._logged[key] >= _LOG_PERIOD:
                self._logged[key] = now
                self._node.get_logger().warning(text)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
