"""The gait estimator's Python face. The method itself reads from the top in `step.py`."""

import collections
import functools
import itertools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numpy.typing import ArrayLike

from kinestate_core import BadSampleError, InputError
from kinestate_core.records import dtype_of
from kinestate_core.stamps import elapsed
from kinestate_gait.common import kernel
from kinestate_gait.common.footfalls import Move
from kinestate_gait.common.step import FREE_FALL, State
from kinestate_gait.common.terrain import stride_of
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import (
    Event,
    ForceStatus,
    FuzzyState,
    GaitBatch,
    GaitEstimate,
    GaitSample,
    Phase,
    Stride,
    Terrain,
)

_STATE = dtype_of(State)
_MOVE_FIELDS = tuple(Move.__annotations__)
# By the kernel's label: an estimate's fields from `phase` on, with no stride and no fuzzy state.
_LABELS = tuple(
    itertools.product(Phase, (None, *Event), ForceStatus, (False, True), [None], [None])
)
_new = tuple.__new__  # a NamedTuple's own constructor costs as much as the filter


class Health(NamedTuple):
    """How well the IMU is holding the estimate.

    Attributes:
        free_fall: Whether it has been weightless for longer than any step explains.
        unrested: Seconds since the foot was last seen at rest.
    """

    free_fall: bool
    unrested: float


@functools.cache
def _entry(function: Any, *arguments: Any) -> Callable[..., Any]:
    """Compile one signature and return its machine code, which converts any real number."""
    return cast(Callable[..., Any], function.compile((numba.from_dtype(_STATE)[::1], *arguments)))


class GaitEstimator:
    """Foot attitude, gait phase, strides and terrain from an IMU, with or without load cells."""

    def __init__(self, params: GaitParams | None = None) -> None:
        self._params = params or GaitParams()
        self._paper = self._params.method == "paper"
        self._memory = np.zeros(2, _STATE)
        self._state = self._memory[0]
        self._take_one = _entry(kernel.take_one, numba.int64, *[numba.float64] * 8)
        self.reset()

    def update(self, sample: GaitSample) -> GaitEstimate:
        """Take the next sample and return the estimate at its stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order, or the step failed
                numerically. The state is then as it was before the call.
        """
        try:
            stamp, (gx, gy, gz), (ax, ay, az), heel, toe = sample
            if heel != heel or toe != toe:  # to the kernel, NaN means absent
                raise self._refusal(sample, kernel.REFUSED)
            heel, toe = math.nan if heel is None else heel, math.nan if toe is None else toe
            label, slope, fields = self._take_one(
                self._memory, stamp, gx, gy, gz, ax, ay, az, heel, toe
            )
        except (TypeError, ValueError, OverflowError) as error:
            raise BadSampleError("malformed", f"the sample is malformed: {error}") from None
        if label < 0:
            raise self._refusal(sample, label)
        stride = None
        if label >= kernel.MOVED:
            label, stride = label - kernel.MOVED, self._stride(stamp)
        if self._paper:
            fuzzy = FuzzyState(*self._state["tvcf"]["signals"].tolist())
            return _new(
                GaitEstimate, fields[:7] + (None,) * 5 + _LABELS[label][:4] + (stride, fuzzy)
            )
        estimate = _new(
            GaitEstimate, fields + (slope if slope == slope else None,) + _LABELS[label]
        )
        return estimate._replace(stride=stride) if stride else estimate

    def update_batch(
        self,
        stamps: ArrayLike,
        gyro: ArrayLike,
        accel: ArrayLike,
        heel: ArrayLike | None = None,
        toe: ArrayLike | None = None,
    ) -> GaitBatch:
        """Take many samples at once, with the same result as `update` on each in turn.

        A sample that `update` would refuse is left out and counted. The first call compiles.

        Args:
            stamps: Integer nanoseconds, shape (n,).
            gyro: Angular rate in foot axes in rad/s, shape (n, 3).
            accel: Specific force in foot axes in m/s², shape (n, 3).
            heel: Load in N, shape (n,), with NaN where there is no reading.
            toe: The same for the toe.

        Raises:
            InputError: The arrays have other shapes, or the stamps are not integers.
        """
        times, rates, forces, loads = _arrays(stamps, gyro, accel, heel, toe)
        rows, used = np.empty((len(times), kernel.ROW_SIZE)), np.ones(len(times), bool)
        take_many = _entry(
            kernel.take_many, numba.int64, numba.int64[::1], *[numba.float64[:, ::1]] * 4
        )
        strides, dropped, i = [], collections.Counter[str](), -1
        while True:
            i, label = take_many(self._memory, i + 1, times, rates, forces, loads, rows)
            if i == len(times):
                break
            if label < 0:
                cells = [None if math.isnan(cell) else cell for cell in loads[i]]
                sample = GaitSample(int(times[i]), rates[i], forces[i], *cells)
                dropped[self._refusal(sample, label).cause] += 1
                used[i] = False
            elif stride := self._stride(int(times[i])):
                strides.append(stride)
        rows = rows[used] if dropped else rows
        if self._paper:
            rows[:, 7:15] = np.nan
        rpy, quat, sigma, bias, position, slope, phase = np.split(rows, [3, 7, 8, 11, 14, 15], 1)
        columns = (rpy, quat, sigma[:, 0], bias, position, slope[:, 0], phase[:, 0].astype(np.int8))
        return GaitBatch(times[used], *columns, strides, dict(dropped))

    def reset(self) -> None:
        """Forget everything, as if newly constructed."""
        self._memory.view(np.uint8).fill(0)
        self._state["paper"], self._terrain = self._paper, Terrain.UNKNOWN
        self.retune(self._params)

    def interrupt(self) -> None:
        """Note a gap: keep the bias, the heading and the cells' zero, and find the tilt anew."""
        self._state["interrupted"] = True

    def retune(self, params: GaitParams) -> None:
        """Adopt parameters that differ only in their tunable fields, keeping the state."""
        self._params, record = params, self._state["params"]
        for name in record.dtype.names:
            record[name] = getattr(params, name)

    def health(self) -> Health:
        """Return how well the IMU is holding the estimate just now."""
        falling = self._state["stillness"]["falling"]
        return Health(bool(falling > FREE_FALL), float(self._state["unrested"]))

    def _stride(self, stamp: int) -> Stride | None:
        values = self._state["footfalls"]["move"].item()
        move = SimpleNamespace(**dict(zip(_MOVE_FIELDS, values, strict=True)))
        stride = stride_of(stamp, cast(Move, move), self._terrain, self._params)
        self._terrain = stride.terrain if stride else Terrain.UNKNOWN
        return stride

    def _refusal(self, sample: GaitSample, label: int) -> BadSampleError:
        """Work out why the kernel did not take a sample."""
        if label == kernel.FAILED:
            return BadSampleError("numerical", "the filter step failed and was rolled back")
        for what, values, limit in (
            ("angular rate", sample.gyro, kernel.MAX_RATE),
            ("acceleration", sample.accel, kernel.MAX_ACCEL),
            ("heel load", [sample.heel or 0.0], kernel.MAX_LOAD),
            ("toe load", [sample.toe or 0.0], kernel.MAX_LOAD),
        ):
            if not all(map(math.isfinite, values)):
                return BadSampleError("not_finite", f"the {what} is not finite")
            if (size := math.hypot(*values)) > limit:
                return BadSampleError("out_of_range", f"the {what} is {size:.4g}, over {limit:g}")
        try:
            elapsed(int(self._state["stamp"]) if self._state["started"] else None, sample.stamp)
        except BadSampleError as error:
            return error
        return BadSampleError("out_of_range", f"the stamp {sample.stamp} ns is out of range")


def _arrays(stamps: Any, gyro: Any, accel: Any, heel: Any, toe: Any) -> tuple[Any, Any, Any, Any]:
    """Return a batch as the contiguous arrays that the kernel reads without further checks."""
    times = np.asarray(stamps)
    if times.ndim != 1 or (len(times) and times.dtype.kind not in "iu"):
        raise InputError("stamps must be one row of integer nanoseconds")
    count, arrays = len(times), []
    for name, values, shape in (
        ("gyro", gyro, (count, 3)),
        ("accel", accel, (count, 3)),
        ("heel", np.full(count, np.nan) if heel is None else heel, (count,)),
        ("toe", np.full(count, np.nan) if toe is None else toe, (count,)),
    ):
        try:
            arrays.append(np.ascontiguousarray(values, float))
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers") from None
        if arrays[-1].shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {arrays[-1].shape}")
    loads = np.column_stack(arrays[2:])
    return np.ascontiguousarray(times, np.int64), arrays[0], arrays[1], loads
