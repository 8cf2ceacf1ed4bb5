"""The spacecraft estimator: checks each sample, keeps the window, and runs the chosen method."""

from collections.abc import Sequence
from typing import Any

from kinestate_core import BadSampleError, rotations
from kinestate_core.stamps import SECOND, elapsed
from kinestate_core.vectors import ZERO
from kinestate_spacecraft.common import excitation
from kinestate_spacecraft.common.gyro_check import GyroCheck, GyroFault
from kinestate_spacecraft.common.method import Method
from kinestate_spacecraft.common.scatter import scatter
from kinestate_spacecraft.common.window import CAPACITY, Window
from kinestate_spacecraft.paper.method import PaperMethod
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.method import RobustMethod
from kinestate_spacecraft.samples import (
    InertiaStep,
    SpacecraftEstimate,
    SpacecraftSample,
    checked_readings,
)

_DROPPED_AT_ONCE = 1536  # rows
_MOST_FAILURES = 2.5  # recent ones, before the filter is given up and started afresh


class SpacecraftEstimator:
    """Attitude, rate and inertia of a rigid body, from attitude, gyro, torque and wheel readings.

    Attributes:
        params: The parameters in use.
        latest: The last estimate, or None before the first.
    """

    latest: SpacecraftEstimate | None
    _gap: bool
    _failures: float

    def __init__(self, params: SpacecraftParams | None = None) -> None:
        self.params = params or SpacecraftParams()
        self.reset()
        for stamp in (0, SECOND):  # compiles everything
            self.update(SpacecraftSample(stamp, rotations.IDENTITY, ZERO, ZERO, ZERO))
        self._method.make_room(1)
        self.gyro_fault()
        self.reset()

    def update(self, sample: SpacecraftSample) -> SpacecraftEstimate:
        """Take the next sample and return the estimate at its stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order, or the step failed
                numerically. The estimate is then as it was.
        """
        readings = checked_readings(sample)
        dt = elapsed(self.latest.stamp if self.latest else None, sample.stamp)
        if self._failures >= _MOST_FAILURES:
            self._check_gyro()
            self._start()
        if self._window.count == CAPACITY:
            self._make_room()
        settles = self._window.stage(dt, readings, self._gap)
        try:
            self.latest = self._method.step(sample.stamp, settles)
        except BadSampleError:
            self._gap, self._failures = True, self._failures + 1
            raise
        self._gap, self._failures = False, 0.9 * self._failures
        return self.latest

    def reset(self) -> None:
        """Forget everything, as if newly constructed."""
        self.latest = None
        self._gyro_check = GyroCheck()
        self._start()

    def interrupt(self) -> None:
        """Note a gap: attitude and rate start anew, while inertia, bias and disturbance stay."""
        self._gap = True

    def retune(self, params: SpacecraftParams) -> None:
        """Adopt parameters that differ only in their tunable fields, keeping the state."""
        self.params = params
        self._method.retune(params)

    @property
    def steps(self) -> Sequence[InertiaStep]:
        """The latest steps of the inertia, oldest first. The paper method finds none."""
        return tuple(self._method.steps) if isinstance(self._method, RobustMethod) else ()

    @property
    def driven(self) -> bool:
        """Whether the actuation is known just now, so that the inertia can be learned."""
        settled = self._window.settled
        return settled > 1 and bool(
            self._window.rows["driven"][max(1, settled - 2) : settled].any()
        )

    @property
    def opposed(self) -> bool:
        """Whether the body turns against the reported actuation, as with a wrong sign."""
        return self._method.excited.opposed

    def advice(self) -> str:
        """Say which motion is lacking to fix the inertia; empty if none is."""
        observable = self.latest.observable if self.latest else (False,) * 6
        return excitation.advice(observable, self._method.excited)

    def health(self) -> dict[str, Any]:
        """Return how well the model fits: outliers, noise found, or the covariance constraint."""
        return self._method.health()

    def scatter(self) -> dict[str, float]:
        """Return the variance that the recent `attitude`, `rate` and `wheels` readings show."""
        return scatter(self._window.rows[1 : self._window.count])

    def gyro_fault(self) -> GyroFault | None:
        """Return how the gyro disagrees with the attitude's own rate, if it does."""
        self._check_gyro()
        return self._gyro_check.fault(self.params.gyro_bias_sigma)

    def _start(self) -> None:
        self._window = Window()
        kind = PaperMethod if self.params.method == "paper" else RobustMethod
        self._method: Method = kind(self.params, self._window)
        self._checked = 1
        self._gap, self._failures = True, 0

    def _check_gyro(self) -> None:
        rows, self._checked = (
            self._window.rows[self._checked : self._window.count],
            self._window.count,
        )
        self._gyro_check.feed(rows, self.params.attitude_noise)

    def _make_room(self) -> None:
        self._check_gyro()
        self._method.make_room(_DROPPED_AT_ONCE)
        self._window.drop(_DROPPED_AT_ONCE)
        self._checked -= _DROPPED_AT_ONCE
