"""The recent samples, with the actuation between them worked out, so that they can be run again."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compilable, compiled
from kinestate_core.types import Vector
from kinestate_core.vectors import ZERO, dot, minus, plus, scaled, store, vector

Records = NDArray[Any]
"""A structured array. Compiled code reads its fields as attributes."""

CAPACITY = 4608
GYRO_DOUBTED, ACTUATION_DOUBTED = 1, 2
_LONGEST_STEP = 120.0  # s
_PERIODS = 5.0  # an actuator's reading lasts this many of its usual periods,
_FIRST_PERIOD = 30.0  # or this many seconds until its period is known
_LONGEST_DELAY = 64  # rows
_LONGEST_WAIT = 1024  # rows that may wait for the next wheel reading

_STREAM = [("age", float), ("period", float)]  # s; the age is NaN before the first reading
ROW = np.dtype(
    [
        # The sample, with NaN for what it lacks.
        ("dt", float),
        ("attitude", float, 4),
        ("gyro", float, 3),
        ("new_torque", float, 3),
        ("new_wheels", float, 3),
        # The interval that ends with it.
        ("torque", float, 3),
        ("wheels_before", float, 3),
        ("wheels", float, 3),
        ("wheel_share", float),  # how many rows share one reading of the wheels
        ("gap", bool),  # nothing may be integrated across it
        ("torque_known", bool),
        ("driven", bool),  # all the actuation is known
        ("doubted", np.uint8),  # flags for what the filter has rejected
        # What the next row needs to know.
        ("held_torque", float, 3),
        ("torque_stream", _STREAM),
        ("wheel_stream", _STREAM),
    ],
    align=True,
)
_SAMPLE_CELLS = 14


class Window:
    """A bounded run of rows. Row 0 only precedes the others; it is never run.

    Attributes:
        rows: The storage.
        stamps: Each row's stamp.
        count: How many rows are in use.
        settled: How many of them are final. The others wait for the next reading of the wheels,
            and count as not driven until it comes.
    """

    def __init__(self) -> None:
        self.rows: Records = np.zeros(CAPACITY, ROW)
        self.rows["torque_stream"]["age"][0] = self.rows["wheel_stream"]["age"][0] = math.nan
        self._samples = self.rows.view(float).reshape(CAPACITY, -1)[:, :_SAMPLE_CELLS]
        self.stamps = [0]
        self.count = self.settled = 1

    def stage(self, dt: float, readings: tuple[float, ...], gap: bool) -> bool:
        """Fill in the next row without counting it, and return whether it settles all so far."""
        self._samples[self.count] = (dt, *readings)
        return _prepare(self.rows, self.settled, self.count, gap or dt > _LONGEST_STEP)

    def commit(self, stamp: int, settles: bool) -> None:
        """Count the staged row."""
        self.stamps.append(stamp)
        self.count += 1
        if settles:
            self.settled = self.count

    def drop(self, number: int) -> None:
        """Forget the oldest rows."""
        self.rows[: self.count - number] = self.rows[number : self.count]
        del self.stamps[:number]
        self.count -= number
        self.settled -= number


@compilable
def _advance(stream: Any, before: Any, dt: float, arrived: bool) -> bool:
    """Age an actuator's stream, and return whether its last reading was recent until now."""
    age = before.age + dt
    recent = age <= (_PERIODS * before.period if before.period > 0 else _FIRST_PERIOD)
    stream.age, stream.period = age, before.period
    if arrived:
        stream.age = 0.0
        if age > 0:
            # Quick to lengthen, since messages may come in bursts; one outage only doubles it.
            longest = 2 * before.period if before.period > 0 else age
            stream.period = max(min(age, longest), 0.95 * before.period)
    return bool(recent)


@compiled
def _prepare(rows: Records, settled: int, index: int, gap: bool) -> bool:
    row, last = rows[index], rows[index - 1]
    row.gap, row.doubted, row.driven, row.wheel_share = gap, 0, False, 1.0
    has_torque, has_wheels = not math.isnan(row.new_torque[0]), not math.isnan(row.new_wheels[0])
    uses_torque = not math.isnan(last.torque_stream.age)
    uses_wheels = not math.isnan(last.wheel_stream.age)
    torque_recent = _advance(row.torque_stream, last.torque_stream, row.dt, has_torque)
    wheels_recent = _advance(row.wheel_stream, last.wheel_stream, row.dt, has_wheels)

    held = vector(last.held_torque)
    store(row.torque, held)
    store(row.held_torque, vector(row.new_torque) if has_torque else held)
    # A controller may well fall silent after commanding zero.
    row.torque_known = not gap and (torque_recent or dot(held, held) == 0)

    before = vector(last.wheels) if uses_wheels else ZERO
    store(row.wheels_before, before)
    store(row.wheels, vector(row.new_wheels) if has_wheels else before)
    if not uses_wheels:
        row.driven = row.torque_known and uses_torque and not has_wheels
        return True
    if gap or not wheels_recent or index - settled >= _LONGEST_WAIT:
        if not has_wheels:
            row.wheel_stream.age = max(row.wheel_stream.age, 1e9)
        return True
    if has_wheels:
        _interpolate_wheels(rows, settled, index)
    return has_wheels


@compilable
def _interpolate_wheels(rows: Records, first: int, last: int) -> None:
    start = vector(rows[first - 1].wheels)
    change, span, time = minus(vector(rows[last].new_wheels), start), 0.0, 0.0
    for index in range(first, last + 1):
        span += rows[index].dt
    for index in range(first, last + 1):
        row = rows[index]
        store(row.wheels_before, plus(start, time / span, change))
        time += row.dt
        store(row.wheels, plus(start, time / span, change))
        row.wheel_share, row.driven = last + 1.0 - first, row.torque_known


@compilable
def delayed_torque(rows: Records, index: int, delay: float) -> tuple[Vector, Vector]:
    """Return a row's mean torque if it acts `delay` seconds late, and its rate of change.

    A negative delay needs the future, so the last change is extrapolated instead.
    """
    dt, mean = rows[index].dt, ZERO
    near = max(delay, 0.0)  # the interval, as times before the row's stamp
    far, age = near + dt, 0.0
    newest = oldest = vector(rows[index].torque)
    for earlier in range(index, max(index - _LONGEST_DELAY, 0), -1):
        row = rows[earlier]
        if not row.torque_known or age > far:
            break
        oldest = vector(row.torque)
        if age <= near:
            newest = oldest
        mean = plus(mean, max(min(age + row.dt, far) - max(age, near), 0.0) / dt, oldest)
        age += row.dt
    mean = plus(mean, max(far - max(age, near), 0.0) / dt, oldest)
    slope = scaled(1 / dt, minus(newest, oldest))
    return plus(mean, near - delay, slope), slope
