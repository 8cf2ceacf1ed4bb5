"""Builds an estimate's messages for those who listen."""

from collections.abc import Callable, Iterable
from typing import Any

from kinestate_core.stamps import SECOND
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Output


class Outlet:
    """An output with somewhere to send its messages."""

    def __init__(
        self,
        output: Output[Any],
        send: Callable[[Message], None],
        wanted: Callable[[], object] = lambda: True,
    ) -> None:
        self.output, self.send, self.wanted = output, send, wanted
        self.sent_at: int | None = None


def send_all(outlets: Iterable[Outlet], estimate: Any, now: int, marker_rate: float) -> None:
    """Send an estimate through every outlet that is wanted and, if it is throttled, due."""
    for outlet in outlets:
        output, sent_at = outlet.output, outlet.sent_at
        if output.throttled and sent_at is not None and 0 <= now - sent_at < SECOND / marker_rate:
            continue
        if outlet.wanted() and (built := output.build(estimate)) is not None:
            outlet.sent_at = now
            for message in built if isinstance(built, list) else (built,):
                outlet.send(message)
