"""Compares the gyro with the attitude's own rate, to notice a wrong unit or mounting."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.rotations import conjugate, multiply, norm, to_rotvec
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, plus, quaternion, scaled, store, vector
from kinestate_spacecraft.common.window import Records

_KEPT = 64  # spans
_ENOUGH = 6
_WIDEST = 1.0  # rad; a longer turn is a jump or an outage

_TALLY = np.dtype(
    [
        ("start", float, 4),  # the attitude at which the span began; zero if none has
        ("turn", float, 3),  # the gyro's integral since
        ("gyro", float, 3),
        ("time", float),
        ("gyro_age", float),
        ("count", np.int64),
        ("rates", float, (_KEPT, 2, 3)),  # the mean over each span, by attitude and by gyro
    ],
    align=True,
)


class GyroFault(NamedTuple):
    """How the gyro differs from the attitude's rate.

    Attributes:
        kind: `degrees`, `mounting` or `other`.
        ratio: The size of the gyro's rate over that of the attitude.
        rotation: For `mounting`, the matrix that turns the gyro's readings into body axes.
    """

    kind: str
    ratio: float
    rotation: Array | None = None


class GyroCheck:
    """Keeps both rates for the latest spans over which the attitude has clearly turned."""

    def __init__(self) -> None:
        self._tally: Records = np.zeros(1, _TALLY)

    def feed(self, rows: Records, attitude_noise: float) -> None:
        """Add rows, given the attitude's noise in rad."""
        _feed(self._tally, rows, min(max(30 * attitude_noise, 0.02), _WIDEST / 2))

    def fault(self, bias_sigma: float) -> GyroFault | None:
        """Return what is wrong with the gyro beyond a bias of about this size in rad/s, if any."""
        rates = self._tally["rates"][0, : self._tally["count"][0]]
        if len(rates) < _ENOUGH:
            return None
        true, gyro = rates[:, 0], rates[:, 1]
        speed, miss = _typical(true), _typical(gyro - true)
        ratio = _typical(gyro) / speed
        if miss < 0.15 * speed:
            return None
        if 40 < ratio < 80 and _typical(np.radians(gyro) - true) < 0.5 * speed:
            return GyroFault("degrees", ratio)
        beyond_bias = _typical(gyro - true - np.median(gyro - true, axis=0))
        if beyond_bias < 0.15 * speed and miss < 5 * bias_sigma:
            return None
        if 40 < ratio < 80:
            return GyroFault("degrees", ratio)
        left, _, right = np.linalg.svd(true.T @ gyro)
        rotation = left * (1, 1, np.linalg.det(left @ right)) @ right
        if _typical(gyro @ rotation.T - true) < 0.4 * miss:
            return GyroFault("mounting", ratio, rotation)
        return GyroFault("other", ratio) if miss > 0.7 * speed else None


def _typical(vectors: Array) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))


@compiled
def _feed(tallies: Records, rows: Records, least_turn: float) -> None:
    tally = tallies[0]
    for index in range(len(rows)):
        row = rows[index]
        before = vector(tally.gyro)
        tally.time += row.dt
        tally.gyro_age += row.dt
        if not math.isnan(row.gyro[0]):
            store(tally.gyro, vector(row.gyro))
            tally.gyro_age = 0.0
        store(
            tally.turn, plus(vector(tally.turn), row.dt / 2, plus(before, 1.0, vector(tally.gyro)))
        )
        if row.gap or tally.gyro_age > max(1.0, 2 * row.dt):
            store(tally.start, (0.0, 0.0, 0.0, 0.0))
        if math.isnan(row.attitude[0]):
            continue
        start, attitude = quaternion(tally.start), quaternion(row.attitude)
        if start != (0.0, 0.0, 0.0, 0.0):
            turn = to_rotvec(multiply(conjugate(start), attitude))
            if norm(turn) < least_turn:
                continue
            if norm(turn) < _WIDEST:
                store(tally.rates[tally.count % _KEPT, 0], scaled(1 / tally.time, turn))
                store(
                    tally.rates[tally.count % _KEPT, 1], scaled(1 / tally.time, vector(tally.turn))
                )
                tally.count += 1
        store(tally.start, attitude)
        store(tally.turn, ZERO)
        tally.time = 0.0
