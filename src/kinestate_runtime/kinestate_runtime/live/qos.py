"""The QoS of a topic, and the standard `qos_overrides` parameters that change it."""

import re
from collections.abc import Mapping
from typing import Any

from rclpy.parameter import Parameter
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
)
from rclpy.qos_overriding_options import QoSOverridingOptions

from kinestate_core import ParameterError

_NAME = re.compile(r"qos_overrides\.(/[^.]*)\.(publisher|subscription)(_[^.]*)?\.([^.]+)")
_CHOICES = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
    "liveliness": LivelinessPolicy,
}
_COUNTS = ("depth", "deadline", "lifespan", "liveliness_lease_duration")  # the times are in ns


def qos(depth: int, reliable: bool = True, latched: bool = False) -> Any:
    """Return a profile. A latched topic keeps its last messages for those who come late."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy["RELIABLE" if reliable or latched else "BEST_EFFORT"],
        durability=DurabilityPolicy["TRANSIENT_LOCAL" if latched else "VOLATILE"],
    )


class Overrides:
    """The values of `qos_overrides.TOPIC.publisher.POLICY` and `...subscription.POLICY`.

    Only those that are given become parameters, so that a dump of the node pins no others.
    """

    def __init__(self, values: Mapping[str, object]) -> None:
        """Check the values, by their full names, or raise `ParameterError`."""
        self.parameters: list[Any] = []
        self._kinds: dict[tuple[str, str], list[Any]] = {}
        self._asked: set[tuple[str, str]] = set()
        for name, value in values.items():
            if not (match := _NAME.fullmatch(name)):
                raise ParameterError(
                    f"parameter {name!r} must be named as in "
                    "qos_overrides./full/topic.subscription.reliability"
                )
            topic, end, entity, policy = match.groups()
            if not entity and policy != "avoid_ros_namespace_conventions":
                _check(name, policy, value)
                self.parameters.append(Parameter(name, value=value))
                self._kinds.setdefault((topic, end), []).append(QoSPolicyKind[policy.upper()])

    def options(self, topic: str, end: str) -> Any:
        """Return the `qos_overriding_options` of a topic's `publisher` or `subscription`."""
        self._asked.add((topic, end))
        return QoSOverridingOptions(self._kinds.get((topic, end), ()))

    def warnings(self) -> list[str]:
        """Name the overrides for topics that nobody has asked about."""
        return [
            f"qos_overrides.{topic}.{end} is not used: this node has no such {end}"
            for topic, end in sorted(self._kinds.keys() - self._asked)
        ]


def _check(name: str, policy: str, value: object) -> None:
    if policy in _CHOICES:
        choices = [each.name.lower() for each in _CHOICES[policy] if each.name != "UNKNOWN"]
        if str(value).lower() not in choices:
            allowed = " or ".join(choices)
            raise ParameterError(f"parameter {name!r} must be {allowed}, not {value!r:.80}")
    elif policy not in _COUNTS:
        known = ", ".join((*_CHOICES, *_COUNTS))
        raise ParameterError(f"parameter {name!r} names no policy; they are {known}")
    elif type(value) is not int or not 0 <= value < 2**63:
        raise ParameterError(f"parameter {name!r} must be a whole number, not {value!r:.80}")
