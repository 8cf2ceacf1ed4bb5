"""Compares the gyro with the attitude's rate, to notice a wrong unit, mounting or quaternion."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.records import Memory, Records, Triple
from kinestate_core.rotations import conjugate, multiply, norm, to_rotvec
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, plus, quaternion, scaled, store, vector
from kinestate_spacecraft.common.window import Row

CONVENTIONS = {
    "scalar first": "the attitude seems to be w x y z, scalar first; give it as x y z w",
    "inverse": "the attitude seems to be inertial to body; give its inverse, the conjugate",
    "scalar first and inverse": (
        "the attitude seems to be in the order w x y z and inertial to body; give its conjugate, "
        "as x y z w"
    ),
}
"""The other ways to write an attitude, and what to tell the user of each."""

_KEPT = 64  # spans
_ENOUGH = 6
_WIDEST = 1.0  # rad; a longer turn is a jump or an outage
_AGREES = 0.15  # of the rate: five times the noise of a span, and more than a gyro's scale error


class _Spans:
    """The span under way, and the latest ones over which the attitude has clearly turned.

    Attributes:
        start: The attitude at which the span began, if it is `open`.
        turn: The gyro's integral since.
        ends: The attitudes at the start and the end of each span kept.
        durations: The length of each in seconds, and `rates` the gyro's mean over it.
    """

    open: bool
    start: Annotated[Array, (4,)]
    turn: Triple
    gyro: Triple
    time: float
    gyro_age: float
    count: int
    ends: Annotated[Array, (_KEPT, 2, 4)]
    durations: Annotated[Array, (_KEPT,)]
    rates: Annotated[Array, (_KEPT, 3)]


class GyroFault(NamedTuple):
    """How the gyro differs from the attitude's rate.

    Attributes:
        kind: `degrees`, `mounting`, one of the `CONVENTIONS`, or `other`.
        ratio: The size of the gyro's rate over that of the attitude.
        rotation: The matrix that turns the gyro's readings into body axes, if one does.
    """

    kind: str
    ratio: float
    rotation: Array | None = None


def reread(quaternions: Array, convention: str) -> Array:
    """Return quaternions of one of the `CONVENTIONS` as x y z w, body to inertial."""
    if "scalar first" in convention:
        quaternions = np.roll(quaternions, -1, axis=-1)
    return quaternions * (-1, -1, -1, 1) if "inverse" in convention else quaternions


class GyroCheck:
    """Keeps both rates for the latest spans over which the attitude has clearly turned."""

    def __init__(self) -> None:
        self._spans = Memory(_Spans)

    def feed(self, rows: Records, attitude_noise: float) -> None:
        """Add rows, given the attitude's noise in rad."""
        _feed(self._spans.array, rows, min(max(30 * attitude_noise, 0.02), _WIDEST / 2))

    def fault(self, bias_sigma: float) -> GyroFault | None:
        """Return what is wrong with the gyro beyond a bias of about this size in rad/s, if any."""
        spans = self._spans.array[0]
        ends, gyro = spans["ends"][: spans["count"]], spans["rates"][: spans["count"]]
        if len(gyro) < _ENOUGH:
            return None
        true = _rates(ends, spans["durations"])
        speed, miss = _typical(true), _typical(gyro - true)
        if miss < _AGREES * speed:
            return None
        ratio = _typical(gyro) / speed
        in_degrees = 40 < ratio < 80
        if in_degrees and _typical(np.radians(gyro) - true) < 0.5 * speed:
            return GyroFault("degrees", ratio)
        beyond_bias = _typical(gyro - true - np.median(gyro - true, axis=0))
        if beyond_bias < _AGREES * speed and miss < 5 * bias_sigma:
            return None
        if in_degrees:
            return GyroFault("degrees", ratio)
        left, _, right = np.linalg.svd(true.T @ gyro)
        rotation = left * (1, 1, np.linalg.det(left @ right)) @ right
        turned = _typical(gyro @ rotation.T - true)
        misses = {
            name: _typical(gyro - _rates(reread(ends, name), spans["durations"]))
            for name in CONVENTIONS
        }
        best = min(misses, key=misses.__getitem__)
        # A rotation has three unknowns to fit with, so it must do twice as well to be preferred.
        if misses[best] < min(0.4 * miss, 2 * turned):
            return GyroFault(best, ratio, rotation if turned < 2 * misses[best] else None)
        if turned < 0.4 * miss:
            return GyroFault("mounting", ratio, rotation)
        return GyroFault("other", ratio) if miss > 0.7 * speed else None


def _typical(vectors: Array) -> float:
    return float(np.sort(np.linalg.norm(vectors, axis=1))[len(vectors) // 2])


def _rates(ends: Array, durations: Array) -> Array:
    turns = [to_rotvec(multiply(conjugate(start), end)) for start, end in ends.tolist()]
    return np.asarray(turns / durations[: len(ends), None])


@compiled
def _feed(records: Records, rows: Records, least_turn: float) -> None:
    spans: _Spans = records[0]
    for index in range(len(rows)):
        row: Row = rows[index]
        before = vector(spans.gyro)
        spans.time += row.dt
        spans.gyro_age += row.dt
        if not math.isnan(row.gyro[0]):
            store(spans.gyro, vector(row.gyro))
            spans.gyro_age = 0.0
        both = plus(before, 1.0, vector(spans.gyro))
        store(spans.turn, plus(vector(spans.turn), row.dt / 2, both))
        if row.gap or spans.gyro_age > max(1.0, 2 * row.dt) or both == ZERO:  # as with no gyro
            spans.open = False
        if math.isnan(row.attitude[0]):
            continue
        start, attitude = quaternion(spans.start), quaternion(row.attitude)
        if spans.open:
            angle = norm(to_rotvec(multiply(conjugate(start), attitude)))
            if angle < least_turn:
                continue
            if angle < _WIDEST:
                slot = spans.count % _KEPT
                store(spans.ends[slot, 0], start)
                store(spans.ends[slot, 1], attitude)
                store(spans.rates[slot], scaled(1 / spans.time, vector(spans.turn)))
                spans.durations[slot] = spans.time
                spans.count += 1
        store(spans.start, attitude)
        store(spans.turn, ZERO)
        spans.open, spans.time = True, 0.0
