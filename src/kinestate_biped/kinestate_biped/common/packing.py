"""Samples as one flat array, which compiled code takes far faster than nested tuples."""

import math
import struct

import numpy as np

from kinestate_biped.common import body, state
from kinestate_biped.common.feet import Feet
from kinestate_biped.samples import BipedSample
from kinestate_core import BadSampleError
from kinestate_core.transforms import Pose

_ZERO, _NOWHERE = (0.0, 0.0, 0.0), Pose()
_PROBLEMS = {
    body.NOT_FINITE: ("not_finite", "the IMU, a sole's pose or the CoM is not finite"),
    body.OUT_OF_RANGE: ("out_of_range", "the IMU, a sole's position or the CoM is absurdly large"),
    body.BAD_QUATERNION: ("bad_quaternion", "the attitude or a sole's is not a unit quaternion"),
    body.NUMERICAL: ("numerical", "the step failed numerically and was rolled back"),
}


def refusal(problem: int) -> BadSampleError:
    """Return the error for a status of the compiled code."""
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
    """Packs samples for one kind of foot into `values`."""

    def __init__(self, feet: Feet) -> None:
        self._count = len(feet.sense)
        self._cells = feet.kind == "cells"
        self._length = self._count if self._cells else 6
        self._missing = (math.nan,) * self._length
        self.values = np.zeros(state.READINGS + 2 * self._count)
        self._write = struct.Struct(f"{len(self.values)}d").pack_into
        self._buffer = self.values.data

    def pack(self, sample: BipedSample) -> int:
        """Fill `values`, and return the bits that say which parts the sample has."""
        _, left, right, left_wrench, right_wrench, accel, gyro, quat, l_sole, r_sole, com, _ = (
            sample
        )
        if not self._cells:
            left, right = left_wrench, right_wrench
        left = self._missing if left is None else left
        right = self._missing if right is None else right
        if len(left) != self._length or len(right) != self._length:
            raise BadSampleError("malformed", f"each foot needs {self._length} values")
        if not self._cells:
            left, right = left[2 : 2 + self._count], right[2 : 2 + self._count]
        parts = 31
        if accel is None:
            accel, parts = _ZERO, parts - state.HAS_ACCEL
        if gyro is None:
            gyro, parts = _ZERO, parts - state.HAS_GYRO
        if quat is None:
            quat, parts = _NOWHERE[1], parts - state.HAS_ATTITUDE
        if l_sole is None or r_sole is None:
            l_sole, r_sole, parts = _NOWHERE, _NOWHERE, parts - state.HAS_SOLES
        if com is None:
            com, parts = _ZERO, parts - state.HAS_COM
        try:
            self._write(
                self._buffer, 0, *accel, *gyro, *quat,
                *l_sole[0], *l_sole[1], *r_sole[0], *r_sole[1], *com, *left, *right,
            )  # fmt: skip
        except (struct.error, TypeError, OverflowError) as error:
            raise BadSampleError("malformed", f"a vector has the wrong form: {error}") from None
        return parts
