"""What all the estimators do alike about gaps, numerical failure and starting afresh."""

import abc
import math
from collections.abc import Callable
from typing import Generic, TypeVar

from kinestate_core.errors import BadSampleError
from kinestate_core.failures import NUMERICAL_ERRORS, Failures
from kinestate_core.gaps import Timeline, advance, follows_gap
from kinestate_core.params import EstimatorParams
from kinestate_core.stamps import elapsed

ParamsT = TypeVar("ParamsT", bound=EstimatorParams)
SampleT = TypeVar("SampleT")
EstimateT = TypeVar("EstimateT")


class Supervised(abc.ABC, Generic[ParamsT]):
    """The base of an `Estimator`, whose `update` hands its step to `_attempt`.

    An estimator that is compiled as a whole keeps the `Timeline` in its record instead, calls
    `follows_gap` and `advance` there, and raises what `_failure` returns.

    Attributes:
        params: The parameters in use.
        restarts: How often it has started afresh after repeated numerical failure.
    """

    def __init__(self, params: ParamsT) -> None:
        self.params, self._max_gap = params, params.max_gap
        self.reset()

    @property
    @abc.abstractmethod
    def _timeline(self) -> Timeline:
        """The timeline that `_start` made."""

    @abc.abstractmethod
    def _start(self) -> None:
        """Make a state that knows nothing, with a new timeline."""

    def reset(self) -> None:
        """Forget everything, as if newly constructed."""
        self.restarts = 0
        self._start_afresh()

    def interrupt(self) -> None:
        """Note a gap before the next sample: keep what was learned, integrate nothing across it."""
        self._timeline.interrupted = True

    def leave_gaps_to_caller(self) -> None:
        """Take only `interrupt` for a gap: a caller that merges inputs knows each one's period."""
        self._max_gap = self._timeline.max_gap = math.inf

    def _attempt(
        self, step: Callable[[SampleT, float, bool], EstimateT], sample: SampleT, stamp: int
    ) -> EstimateT:
        """Run `step(sample, dt, gap)`, which leaves the state as it was if it raises.

        `dt` is the time in seconds since the last sample, and 0 for the first.
        """
        timeline = self._timeline
        dt = elapsed(timeline.stamp if timeline.count else None, stamp)
        try:
            estimate = step(sample, dt, follows_gap(timeline, stamp))
        except NUMERICAL_ERRORS as error:
            raise self._failure(str(error)) from None
        advance(timeline, stamp)
        return estimate

    def _failure(self, reason: str) -> BadSampleError:
        """Count a step that was rolled back, start afresh if need be, and return the error."""
        message = f"the step failed numerically and was rolled back: {reason}"
        if self._failures.add(int(self._timeline.count)):
            self.restarts += 1
            self._start_afresh()
            message = f"the step kept failing numerically, so the estimator was reset: {reason}"
        return BadSampleError("numerical", message)

    def _start_afresh(self) -> None:
        self._start()
        self._failures, self._timeline.max_gap = Failures(), self._max_gap
