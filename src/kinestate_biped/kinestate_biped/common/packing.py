"""Samples and estimates as flat memory, which compiled code handles far faster than tuples."""

import math
import struct
from typing import Annotated, Any

import numpy as np

from kinestate_biped import samples
from kinestate_biped.common.feet import Feet
from kinestate_biped.common.state import Body, Triples, Tuning
from kinestate_biped.samples import BipedSample
from kinestate_core import BadSampleError
from kinestate_core.jit import compilable
from kinestate_core.records import Records, Triple, dtype_of
from kinestate_core.transforms import Pose
from kinestate_core.types import GRAVITY, Array

FINE, CHANGED, NOT_FINITE, OUT_OF_RANGE, BAD_QUATERNION, NUMERICAL = range(6)
"""How a step ended. `CHANGED` is fine too, with a verdict that is new."""

# Beyond any sensor or robot: m/s², rad/s, m, and N or kg.
_MAX_ACCEL, _MAX_RATE, _MAX_REACH, _MAX_LOAD = 400 * GRAVITY, 100.0, 100.0, 1e9
_LEAST_LOAD = 0.05  # body weights, below which there is no ZMP
_ZERO, _NO_WRENCHES, _NOWHERE = (0.0,) * 3, (0.0,) * 6, Pose()
_PROBLEMS = {
    NOT_FINITE: ("not_finite", "the IMU or the kinematics are not finite"),
    OUT_OF_RANGE: ("out_of_range", "the IMU or the kinematics are absurdly large"),
    BAD_QUATERNION: ("bad_quaternion", "the attitude or a sole's is not a unit quaternion"),
}


class Inputs:
    """A `BipedSample` without its forces. What it lacks is zero, or the identity."""

    accel: Triple
    gyro: Triple
    attitude: Annotated[Array, (4,)]
    positions: Triples  # of the soles
    turns: Annotated[Array, (2, 4)]
    com: Triple
    joint_wrenches: Triples
    mass: float
    has_accel: bool
    has_attitude: bool
    has_soles: bool
    has_com: bool
    has_torques: bool


_write_inputs = struct.Struct("34d5?").pack_into


def refusal(problem: int) -> Exception:
    """Return the error for a step that did not end well."""
    if problem == NUMERICAL:
        return FloatingPointError("the estimate is not finite")
    return BadSampleError(*_PROBLEMS[problem])


def richest_kind(sample: BipedSample, so_far: str) -> str:
    """Return the kind of foot that a sample shows, if it has more to offer than the one so far."""
    if so_far == "cells" or sample.left_cells is not None or sample.right_cells is not None:
        return "cells"
    for wrench in (sample.left_wrench, sample.right_wrench):
        if wrench is not None and so_far != "wrench":
            # A driver that measures fz alone leaves the torques at zero; a table, at NaN.
            so_far = "wrench" if any(abs(torque) > 0 for torque in wrench[3:5]) else "force"
    return so_far


class Packer:
    """Packs samples for one kind of foot into `inputs`, one record, and `readings`."""

    def __init__(self, feet: Feet) -> None:
        self._feet, self._count, self._cells = feet, len(feet.sense), feet.kind == "cells"
        self._length = self._count if self._cells else 6
        self._missing = (math.nan,) * self._length
        self._inputs = bytearray(dtype_of(Inputs).itemsize)
        self._readings = bytearray(np.zeros(len(feet.names)).tobytes())
        self._write_readings = struct.Struct(f"{len(feet.names)}d").pack_into
        self.inputs: Records = np.frombuffer(self._inputs, dtype_of(Inputs))
        self.readings: Array = np.frombuffer(self._readings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packer, (self._feet,)

    def pack(self, sample: BipedSample) -> None:
        """Take a sample, or raise `BadSampleError` if a part of it has the wrong form."""
        _, left, right, l_six, r_six, accel, gyro, quat, l_sole, r_sole, com, _, wrenches, mass = (
            sample
        )
        if not self._cells:
            left, right = l_six, r_six
        left = self._missing if left is None else left
        right = self._missing if right is None else right
        if len(left) != self._length or len(right) != self._length:
            raise BadSampleError("malformed", f"each foot needs {self._length} values")
        if not self._cells:
            left, right = left[2 : 2 + self._count], right[2 : 2 + self._count]
        if l_sole is None or r_sole is None:
            l_sole = r_sole = _NOWHERE
        try:
            self._write_readings(self._readings, 0, *left, *right)
            _write_inputs(
                self._inputs, 0,
                *(_ZERO if accel is None else accel),
                *(_ZERO if gyro is None else gyro),
                *(_NOWHERE[1] if quat is None else quat),
                *l_sole[0], *r_sole[0], *l_sole[1], *r_sole[1],
                *(_ZERO if com is None else com),
                *(_NO_WRENCHES if wrenches is None else wrenches),
                mass or 0.0,
                accel is not None, quat is not None, l_sole is not _NOWHERE, com is not None,
                wrenches is not None,
            )  # fmt: skip
        except (struct.error, TypeError, OverflowError) as error:
            raise BadSampleError("malformed", f"a vector has the wrong form: {error}") from None


@compilable
def _check(values: Array, limit: float) -> int:
    """Check a vector, or a quaternion if there are four values."""
    squares = 0.0
    for i in range(len(values)):
        if not math.isfinite(values[i]):
            return NOT_FINITE
        squares += values[i] * values[i]
    if len(values) == 4:
        return FINE if 1 / limit < squares < limit else BAD_QUATERNION
    return FINE if squares <= limit * limit else OUT_OF_RANGE


@compilable
def check_inputs(given: Inputs) -> int:
    """Return what is wrong with a sample, or `FINE`. Bad forces are faults, not errors."""
    problem = max(_check(given.accel, _MAX_ACCEL), _check(given.gyro, _MAX_RATE))
    problem = max(problem, _check(given.attitude, _MAX_REACH), _check(given.com, _MAX_REACH))
    for side in range(2):
        problem = max(problem, _check(given.positions[side], _MAX_REACH))
        problem = max(problem, _check(given.turns[side], _MAX_REACH))
        problem = max(problem, _check(given.joint_wrenches[side], _MAX_LOAD))
    return problem if 0 <= given.mass < _MAX_LOAD else OUT_OF_RANGE


@compilable
def pack_estimate(
    body: Body, channels: Records, points: Records, tuning: Tuning, out: Array
) -> bool:
    """Write `BipedEstimate.packed`, in the sensors' own units; return whether it is all finite."""
    count = len(channels)
    total = x = y = 0.0
    for i in range(count):
        c, at = channels[i], samples.HEAD + i
        value = c.reading if c.present and not tuning.mend else c.value
        untouched = c.present and value == c.reading
        out[at + samples.MEASURED * count] = c.raw if c.present else 0.0
        out[at + samples.PRESENT * count] = c.present
        out[at + samples.RECOVERED * count] = c.raw if untouched else value * c.scale + c.zero
        out[at + samples.VIRTUAL * count] = c.virtual * c.scale
        out[at + samples.SIGMA * count] = math.hypot(c.sigma, value - c.value) * c.scale
        out[at + samples.SIZE * count] = c.size
        out[at + samples.KIND * count] = c.kind
        total, x, y = total + c.force * value, x + c.lever[0] * value, y + c.lever[1] * value
    for i in range(len(points)):
        out[samples.HEAD + samples.RUNS * count + i] = points[i].force
    loaded = body.has_soles and total > _LEAST_LOAD * body.mass * GRAVITY
    for i in range(3):
        moment = x * body.axes[0, i] + y * body.axes[1, i]
        zmp = body.com[i] + moment / total - body.height * body.axes[2, i]
        out[samples.ZMP_X + i] = zmp if loaded else 0.0
    out[samples.HAS_ZMP], out[samples.HAS_SOLES] = loaded, body.has_soles
    out[samples.MASS], out[samples.VERDICT] = body.mass, body.verdict
    out[samples.CONTACT] = body.contact
    check = 0.0
    for i in range(len(out)):
        check += out[i]
    return math.isfinite(check)
