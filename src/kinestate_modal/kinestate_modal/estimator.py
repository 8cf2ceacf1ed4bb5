"""The modal estimator: checks each sample, runs a method, and scales its result to the model."""

import math

import numpy as np

from kinestate_core import BadSampleError, InputError, ParameterError, rotations
from kinestate_core.stamps import SECOND, elapsed
from kinestate_core.transforms import Pose
from kinestate_core.types import Array
from kinestate_modal.common.cloud import FARTHEST
from kinestate_modal.common.method import Method
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Surface
from kinestate_modal.common.warm_up import warm_up
from kinestate_modal.paper.method import PaperMethod
from kinestate_modal.params import ModalParams
from kinestate_modal.robust.method import RobustMethod
from kinestate_modal.samples import ModalEstimate, ModalSample, Scan, Shape

MOST_MODES = 100
_GAP = 50  # periods of the slowest mode, beyond which no phase is carried
_FAILURES = 3  # numerical ones in a row, after which the estimator starts afresh


class ModalEstimator:
    """The shape, frequencies and damping of a flexible structure, from range images.

    Args:
        params: The parameters.
        model: The structure's mesh and modes, with rough frequencies.

    Raises:
        InputError: The model has too many modes.
    """

    _clock: int  # nanoseconds of data, with every gap cut to one period
    _period: int
    _failures: int

    def __init__(self, params: ModalParams, model: ModalModel) -> None:
        if len(model.omega) > MOST_MODES:
            raise InputError(
                f"the model has {len(model.omega)} modes, and at most {MOST_MODES} can be "
                "estimated; set mode_count"
            )
        self.params, self.model = params, model
        self._surface = Surface(model)
        self._priors = Priors.of(model, params, self._surface.size)
        self._longest = _GAP * 2 * math.pi / float(model.omega.min())
        warm_up(params.method)
        self.reset()

    def reset(self) -> None:
        """Forget everything, as if newly constructed."""
        self._stamp: int | None = None
        self._restart()

    def interrupt(self) -> None:
        """Note a gap: frequencies, damping and poses are kept, and the motion is found afresh."""
        self._gap = True

    def retune(self, params: ModalParams) -> None:
        """Adopt parameters that differ only in their tunable fields, keeping the state."""
        self.params = self._method.params = params

    def update(self, sample: ModalSample) -> ModalEstimate:
        """Take the clouds of one moment and return the estimate at their stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order, or the step failed
                numerically. The state is then as it was before the call.
        """
        step = elapsed(self._stamp, sample.stamp)
        scans, force = self._checked_scans(sample), self._checked_force(sample)
        gap = self._gap or step > self._longest
        period = self._period if gap else sample.stamp - (self._stamp or 0)
        clock = self._clock + period
        try:
            with np.errstate(all="ignore"):
                found = self._method.step(clock / SECOND, scans, force, gap)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self._failures += 1
            if self._failures >= _FAILURES:
                self._restart()
            raise BadSampleError("numerical", f"the step failed numerically: {error}") from None
        self._stamp, self._clock, self._force = sample.stamp, clock, force
        self._period, self._gap, self._failures = period, False, 0
        return ModalEstimate(
            stamp=sample.stamp,
            shape=self._scaled(found.shape),
            rates=found.rates / self._surface.scale,
            predicted=self.predict(self.params.prediction_horizon),
            modes=found.modes,
            coarse=found.coarse and self._scaled(Shape(*found.coarse[:2])),
            condition=found.coarse and found.coarse[2],
            views=found.views,
        )

    def predict(self, seconds: float) -> Shape:
        """Return the shape this long after the last sample, if the last known force goes on.

        Beyond any useful horizon the result is the rest shape, with a sigma that says so.
        """
        if not seconds >= 0:
            raise ParameterError(f"a prediction must look ahead, not by {seconds} s")
        largest = self._priors.largest
        if seconds <= self._longest:
            try:
                with np.errstate(all="ignore"):
                    shape = self._method.ahead(seconds, self._force)
                if np.abs(shape.coefficients).max() < 8 * largest and shape.sigma.max() < FARTHEST:
                    return self._scaled(shape)
            except (ArithmeticError, np.linalg.LinAlgError):
                pass
        return self._scaled(Shape(0 * self._force, largest**2 * np.eye(len(self._force))))

    def _restart(self) -> None:
        kind = PaperMethod if self.params.method == "paper" else RobustMethod
        self._method: Method = kind(self._surface, self._priors, self.params)
        self._clock, self._period, self._gap, self._failures = 0, SECOND, True, 0
        self._force = np.zeros(len(self.model.omega))

    def _scaled(self, shape: Shape) -> Shape:
        scale = self._surface.scale
        return Shape(shape.coefficients / scale, shape.covariance / scale / scale[:, None])

    def _checked_scans(self, sample: ModalSample) -> list[Scan]:
        scans: dict[int, Scan] = {}
        for points, (position, quat_xyzw), sensor in sample.scans:
            if sensor in scans or sensor not in range(self.params.sensors):
                raise BadSampleError(
                    "malformed", f"sensor {sensor} is repeated, or beyond the parameter 'sensors'"
                )
            points = np.asarray(points)
            if points.ndim != 2 or points.shape[1] != 3 or points.dtype.kind not in "fiu":
                raise BadSampleError("malformed", "a scan's points must be numbers of shape (n, 3)")
            if not all(math.isfinite(value) for value in (*position, *quat_xyzw)):
                raise BadSampleError("not_finite", "the sensor's pose is not finite")
            if math.hypot(*position) > FARTHEST / 100:
                raise BadSampleError("out_of_range", "the sensor's position is absurdly far")
            if not 0.1 < math.hypot(*quat_xyzw) < 10:
                raise BadSampleError("bad_quaternion", "the sensor's attitude is not a rotation")
            scans[sensor] = Scan(points, Pose(position, rotations.normalised(quat_xyzw)), sensor)
        return list(scans.values())

    def _checked_force(self, sample: ModalSample) -> Array:
        """Return the force on shapes with an RMS of 1 m, in m/s²."""
        omega = self.model.omega
        force = np.zeros(len(omega)) if sample.force is None else np.asarray(sample.force, float)
        if force.shape != omega.shape:
            raise BadSampleError("malformed", f"the force must have {len(omega)} values")
        if not np.isfinite(force).all():
            raise BadSampleError("not_finite", "a modal force is not finite")
        if (np.abs(force) > 100 * self._surface.size * omega**2 / self._surface.scale).any():
            raise BadSampleError("out_of_range", "a modal force would tear the structure apart")
        return np.asarray(force * self._surface.scale, float)
