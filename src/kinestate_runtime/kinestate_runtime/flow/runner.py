"""Feeds samples to the estimator, and keeps a failing step from ending the run."""

from collections.abc import Callable
from typing import Any

from kinestate_core import BadSampleError
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.plugin import Ports

_PATIENCE = 50  # failed steps in a row before the estimator starts afresh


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
        self._on_restart, self._failures = on_restart, 0

    def take(self, stamp: int, sample: Any) -> None:
        try:
            estimate = self._ports.estimator.update(sample)
        except BadSampleError as error:
            self._fail(error.cause, str(error))
            return
        except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
            self._fail("numerical", f"{type(error).__name__}: {error}")
            return
        self._failures = 0
        self._tally.used += 1
        self._ports.observe(estimate)
        self._emit(stamp, estimate)

    def interrupt(self) -> None:
        self._ports.estimator.interrupt()

    def restart(self) -> None:
        self._ports.reset()
        self._failures = 0
        self._on_restart()

    def _fail(self, cause: str, reason: str) -> None:
        self._tally.drop("estimator", cause, reason)
        self._failures += cause == "numerical"
        if self._failures >= _PATIENCE:
            self._tally.restarts += 1
            self._tally.note("stuck", f"{_PATIENCE} steps failed in a row, so it was reset")
            self.restart()
