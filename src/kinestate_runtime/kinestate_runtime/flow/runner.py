"""Feeds samples to the estimator, and keeps a failing step from ending the run."""

from collections.abc import Callable
from typing import Any

from kinestate_core import BadSampleError
from kinestate_core.failures import NUMERICAL_ERRORS, Failures
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.plugin import Ports


class Runner:
    """The consumer that estimates.

    It calls `emit` with each stamp and estimate, and `on_restart` whenever it starts afresh.
    """

    def __init__(
        self,
        ports: Ports[Any, Any, Any],
        emit: Callable[[int, Any], None],
        tally: Tally,
        on_restart: Callable[[], None] = lambda: None,
    ) -> None:
        self._ports, self._emit, self._tally = ports, emit, tally
        self._on_restart, self._failures = on_restart, Failures()
        if leave_gaps := getattr(ports.estimator, "leave_gaps_to_caller", None):
            leave_gaps()
        if sentence := ports.settings.without_effect():
            tally.note("retired", sentence)

    def take(self, stamp: int, sample: Any) -> None:
        try:
            estimate = self._ports.estimator.update(sample)
        except BadSampleError as error:
            self._fail(error.cause, str(error))
            return
        except NUMERICAL_ERRORS as error:
            self._fail("numerical", f"{type(error).__name__}: {error}")
            return
        self._tally.used += 1
        self._ports.observe(estimate)
        self._emit(stamp, estimate)

    def interrupt(self) -> None:
        self._ports.estimator.interrupt()

    def restart(self) -> None:
        self._ports.reset()
        self._failures = Failures()
        self._on_restart()

    def _fail(self, cause: str, reason: str) -> None:
        self._tally.drop("estimator", cause, reason)
        if cause == "numerical" and self._failures.add(self._tally.used):
            self._tally.restarts += 1
            self._tally.note(
                "stuck",
                f"steps kept failing, so the estimator was reset ({self._tally.restarts} so far)",
            )
            self.restart()
