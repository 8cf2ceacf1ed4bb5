"""Rows averaged in blocks, so that fast sensors still show the fit a slow manoeuvre."""

import math

import numpy as np

from kinestate_core.jit import compilable, compiled
from kinestate_core.records import Records
from kinestate_core.rotations import norm
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, minus, plus, scaled, store, vector
from kinestate_spacecraft.common.window import Row

_BLOCK = 16  # rows
_KEPT = 4096  # blocks
_WIDEST = 0.2  # rad turned in a block; averaging errs by a twelfth of its square


def extended(blocks: Records, rows: Records) -> Records:
    """Return the latest of these blocks, followed by those of the rows after them."""
    count = len(rows) // _BLOCK
    blocks = blocks[max(0, len(blocks) + count - _KEPT) :]
    octets = np.zeros((len(blocks) + count) * rows.itemsize, np.uint8)
    octets[: blocks.nbytes] = blocks.view(np.uint8)
    joined = octets.view(rows.dtype)
    _thin(rows, joined, len(blocks))
    return joined


@compilable
def _add(mean: Array, reading: Array, count: int, either_sign: bool) -> int:
    """Take a reading, if there is one, into a running mean; return the new count."""
    if math.isnan(reading[0]):
        return count
    along = 0.0
    for i in range(len(mean)):
        along += mean[i] * reading[i]
    sign = -1.0 if either_sign and along < 0 else 1.0
    for i in range(len(mean)):
        mean[i] += (sign * reading[i] - mean[i]) / (count + 1)
    return count + 1


@compiled
def _thin(rows: Records, blocks: Records, first: int) -> None:
    """Fill the zeroed blocks from `first` on, each as a row at the mean time of its rows.

    The impulse is averaged like the readings. What is left of it after the mean time goes to the
    next block by way of `held_torque`, and the time itself as the age of `torque_arrivals`.
    """
    for index in range(first, len(blocks)):
        block: Row = blocks[index]
        attitudes = gyros = wheels = 0
        time, mean_time, impulse, mean_impulse = 0.0, 0.0, ZERO, ZERO
        block.driven = True
        for k in range(_BLOCK):
            row: Row = rows[(index - first) * _BLOCK + k]
            time, impulse = time + row.dt, plus(impulse, row.dt, vector(row.torque))
            mean_time += time / _BLOCK
            mean_impulse = plus(mean_impulse, 1 / _BLOCK, impulse)
            block.driven, block.gap = block.driven and row.driven, block.gap or row.gap
            attitudes = _add(block.attitude, row.attitude, attitudes, True)
            gyros = _add(block.gyro, row.gyro, gyros, False)
            wheels = _add(block.new_wheels, row.new_wheels, wheels, False)
        block.driven = block.driven and norm(vector(block.gyro)) * time < _WIDEST
        block.torque_arrivals.age = time - mean_time
        store(block.held_torque, minus(impulse, mean_impulse))
        before: Row = blocks[max(index - 1, 0)]
        block.dt = mean_time + before.torque_arrivals.age
        store(
            block.torque, scaled(1 / block.dt, plus(mean_impulse, 1.0, vector(before.held_torque)))
        )
        block.attitude[0] += 0.0 if attitudes else math.nan
        block.gyro[0] += 0.0 if gyros else math.nan
        block.new_wheels[0] += 0.0 if wheels else math.nan
