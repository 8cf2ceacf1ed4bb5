"""What a sample or a batch must be before the compiled step takes it."""

import math
from typing import Any

import numpy as np

from kinestate_core import BadSampleError, InputError
from kinestate_core.jit import inlined
from kinestate_core.rotations import norm
from kinestate_core.stamps import elapsed
from kinestate_core.types import GRAVITY, Vector
from kinestate_gait.samples import GaitSample

_MAX_STAMP = 2**62 - 1  # ns, so that a difference cannot overflow
_MAX_RATE, _MAX_ACCEL, _MAX_LOAD = 200.0, 1000 * GRAVITY, 1e6  # rad/s, m/s², N: beyond any sensor


@inlined
def usable(stamp: int, gyro: Vector, accel: Vector, heel: float, toe: float) -> bool:
    """Return whether every value is in range. A load of NaN is absent, which is allowed."""
    return (
        -_MAX_STAMP <= stamp <= _MAX_STAMP
        and norm(gyro) <= _MAX_RATE
        and norm(accel) <= _MAX_ACCEL
        and not (abs(heel) > _MAX_LOAD or abs(toe) > _MAX_LOAD)
    )


def refusal(sample: GaitSample, previous: int | None) -> BadSampleError:
    """Say why a sample is not usable, or does not follow the previous stamp."""
    for what, values, limit in (
        ("angular rate", sample.gyro, _MAX_RATE),
        ("acceleration", sample.accel, _MAX_ACCEL),
        ("heel load", [sample.heel or 0.0], _MAX_LOAD),
        ("toe load", [sample.toe or 0.0], _MAX_LOAD),
    ):
        if not all(map(math.isfinite, values)):
            return BadSampleError("not_finite", f"the {what} is not finite")
        if (size := math.hypot(*values)) > limit:
            return BadSampleError("out_of_range", f"the {what} is {size:.4g}, over {limit:g}")
    try:
        elapsed(previous, sample.stamp)
    except BadSampleError as error:
        return error
    return BadSampleError("out_of_range", f"the stamp {sample.stamp} ns is out of range")


def arrays(stamps: Any, gyro: Any, accel: Any, heel: Any, toe: Any) -> tuple[Any, Any, Any, Any]:
    """Return a batch as the contiguous arrays that compiled code reads without further checks."""
    times = np.asarray(stamps)
    if times.ndim != 1 or (len(times) and times.dtype.kind not in "iu"):
        raise InputError("stamps must be one row of integer nanoseconds")
    count, columns = len(times), []
    for name, values, shape in (
        ("gyro", gyro, (count, 3)),
        ("accel", accel, (count, 3)),
        ("heel", np.full(count, np.nan) if heel is None else heel, (count,)),
        ("toe", np.full(count, np.nan) if toe is None else toe, (count,)),
    ):
        try:
            columns.append(np.ascontiguousarray(values, float))
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers") from None
        if columns[-1].shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {columns[-1].shape}")
    loads = np.column_stack(columns[2:])
    return np.ascontiguousarray(times, np.int64), columns[0], columns[1], loads
