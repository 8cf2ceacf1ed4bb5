"""The Kalman filter over a run of rows, and what is read from its belief."""

import math
from typing import Any

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.records import Memory, Records, roll_back, save
from kinestate_core.types import Array
from kinestate_core.vectors import quaternion, store, vector
from kinestate_spacecraft.common.inertia import as_terms, from_chart, is_physical, times
from kinestate_spacecraft.common.window import Row, copy_of
from kinestate_spacecraft.robust.kalman.belief import Belief
from kinestate_spacecraft.robust.kalman.correction import correct
from kinestate_spacecraft.robust.kalman.dynamics import BIAS, DISTURBANCE, INERTIA, RATE, STATES
from kinestate_spacecraft.robust.kalman.prediction import predict

ROWS_AT_ONCE = 128
"""How many rows make one piece of work."""

ATTITUDE, BODY_RATE, TERMS, SIGMA = slice(0, 4), slice(4, 7), slice(7, 13), slice(13, 19)
ATTITUDE_INNOVATION, RATE_INNOVATION = slice(19, 22), slice(22, 25)
ATTITUDE_COVARIANCE, RATE_SIGMA = slice(25, 34), slice(34, 37)
GYRO_BIAS, TORQUE = slice(37, 40), slice(40, 43)
"""The parts of a reading, in the order in which `_read` writes them."""

_REACH = 2.0  # how far from the anchor, in each coordinate, the linear model is believed


class KalmanFilter:
    """A belief that is carried over rows.

    Attributes:
        memory: The belief.
        alarms: How often its innovations have failed their tests.
        physical: Whether the inertia last read was that of a body.
    """

    def __init__(self, memory: Memory[Belief]) -> None:
        self.memory, self.alarms, self.physical = memory, 0, True
        self._cells = np.zeros(TORQUE.stop)

    def copy(self) -> "KalmanFilter":
        """Return an independent copy."""
        twin = KalmanFilter(Memory(Belief))
        twin.memory.array, twin.alarms = copy_of(self.memory.array), self.alarms
        return twin

    def run(self, rows: Records, first: int, stop: int) -> None:
        """Filter `rows[first:stop]`.

        Raises:
            FloatingPointError: The result was not sound, so the belief is as it was.
        """
        alarms = _run(self.memory.array, rows, first, stop)
        if alarms < 0:
            raise FloatingPointError("the Kalman filter's state is no longer finite")
        self.alarms = alarms

    def distrust(self) -> None:
        """Count an alarm, so that this filter is never confirmed."""
        self.memory[0].gyro.alarms += 1
        self.alarms += 1

    def read(self) -> tuple[float, ...]:
        """Return the estimate in a row. An innovation starts with NaN if there was no reading."""
        self.physical = _read(self.memory.array, self._cells)
        return tuple(self._cells.tolist())

    @property
    def noise(self) -> dict[str, float]:
        """The variances that it assumes."""
        noise = self.memory.array["noise"][0]
        return {name: float(noise[name]) for name in noise.dtype.names}

    @property
    def chart(self) -> Array:
        """The coordinates of the inertia as estimated."""
        anchor = self.memory.array["anchor"][0]
        return np.asarray(
            self.memory.array["mean"][0, INERTIA:BIAS].clip(anchor - _REACH, anchor + _REACH)
        )

    @property
    def linear(self) -> bool:
        """Whether the error of linearising at the anchor is under a third of the least sigma."""
        belief = self.memory.array[0]
        distance = np.abs(belief["mean"][INERTIA:BIAS] - belief["anchor"]).max()
        return bool(9 * distance**4 < belief["covariance"].diagonal()[INERTIA:BIAS].min())

    def take_over(self, other: "KalmanFilter", counts: bool) -> None:
        """Keep what a filter that ran over earlier rows too has, and this one has not."""
        own, theirs = self.memory.array[0], other.memory.array[0]
        if not own["tracker"]["used"]:  # then the attitude is the gyro's integral from the start
            own["attitude"] = theirs["attitude"]
        if counts:
            own["glitches"] = theirs["glitches"]
            for sensor in ("tracker", "gyro"):
                own[sensor]["colour"] *= theirs[sensor]["used"] / max(own[sensor]["used"], 1)
                for name in ("used", "rejected", "jumps", "last_jump"):
                    own[sensor][name] = theirs[sensor][name]

    def health(self) -> dict[str, Any]:
        """Return the noise assumed, the counts of readings, and the innovations' statistics."""
        belief = self.memory[0]
        sensors = {"attitude": belief.tracker, "gyro": belief.gyro}.items()
        variances = self.noise
        # The random walks, per second. Only the gyro's slack makes any.
        slack, interval = belief.gyro.slack, belief.gyro.interval or math.inf
        variances["jitter"] = slack * variances["rate"] / interval
        variances["disturbance"] = variances["jitter"] * min(slack, 1.0) / interval**2
        variances |= dict.fromkeys(("bias", "inertia", "delay"), 0.0)
        return {
            "noise": {name: math.sqrt(variance) for name, variance in variances.items()},
            "outliers": {name: int(one.rejected) for name, one in sensors}
            | {"actuation": int(belief.glitches)},
            "jumps": {name: int(one.jumps) for name, one in sensors},
            "readings": {name: int(one.used) for name, one in sensors},
            "innovation_power": {name: float(1 + one.excess) for name, one in sensors},
            "innovation_colour": {
                name: float(one.colour / one.used) if one.used else 1.0 for name, one in sensors
            },
        }


@compiled
def _run(beliefs: Records, rows: Records, first: int, stop: int) -> int:
    """Filter rows and return the count of alarms, or roll back and return -1."""
    save(beliefs)
    belief: Belief = beliefs[0]
    transition, scratch = np.empty((STATES + 3, 6)), np.empty((6, STATES))
    for index in range(first, stop):
        row: Row = rows[index]
        unstarted = belief.covariance[0, 0] == 0
        predict(belief, row, row.gap or unstarted, transition, scratch)
        belief.attitude_innovation[0] = belief.rate_innovation[0] = math.nan
        for by_gyro in (True, False):
            if not math.isnan(row.gyro[0] if by_gyro else row.attitude[0]):
                correct(belief, row, by_gyro, scratch)
    sound = math.isfinite(belief.attitude[3])
    for i in range(STATES):
        sound = sound and abs(belief.mean[i]) < 1e12 and 0 <= belief.covariance[i, i] < 1e100
    if not sound:
        roll_back(beliefs)
        return -1
    return belief.tracker.alarms + belief.gyro.alarms


@compiled
def _read(beliefs: Records, out: Array) -> bool:
    """Write out a belief, and return whether its inertia is physical."""
    belief: Belief = beliefs[0]
    mean, covariance, anchor = belief.mean, belief.covariance, belief.anchor
    for i in range(6):
        out[i] = min(max(mean[INERTIA + i], anchor[i] - _REACH), anchor[i] + _REACH)
    terms, slopes = from_chart(as_terms(out))
    # Innovations that are not white hold less news than the filter has counted.
    widening = max(1.0, belief.tracker.colour / max(belief.tracker.used, 1))
    widening = max(widening, belief.gyro.colour / max(belief.gyro.used, 1))
    store(out[ATTITUDE], quaternion(belief.attitude))
    for term in range(6):
        variance = 0.0
        for i in range(6):
            for j in range(6):
                variance += slopes[i][term] * covariance[INERTIA + i, INERTIA + j] * slopes[j][term]
        out[TERMS][term], out[SIGMA][term] = terms[term], math.sqrt(widening * abs(variance))
    store(out[BODY_RATE], vector(mean[RATE:]))
    store(out[ATTITUDE_INNOVATION], vector(belief.attitude_innovation))
    store(out[RATE_INNOVATION], vector(belief.rate_innovation))
    store(out[GYRO_BIAS], vector(mean[BIAS:]))
    store(out[TORQUE], times(terms, vector(mean[DISTURBANCE:])))
    for i in range(3):
        out[RATE_SIGMA][i] = math.sqrt(covariance[RATE + i, RATE + i])
        for j in range(3):
            out[ATTITUDE_COVARIANCE][3 * i + j] = covariance[i, j]
    return is_physical(terms)
