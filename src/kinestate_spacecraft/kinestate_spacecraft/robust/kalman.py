"""The multiplicative Kalman filter over a run of rows, and what is read from its belief."""

import math

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.types import Array
from kinestate_core.vectors import quaternion, store, vector
from kinestate_spacecraft.common.inertia import as_terms, from_chart, is_physical, times
from kinestate_spacecraft.common.window import ACTUATION_DOUBTED, GYRO_DOUBTED, Records
from kinestate_spacecraft.robust.belief import GYRO, TRACKER, Noise
from kinestate_spacecraft.robust.correction import correct
from kinestate_spacecraft.robust.dynamics import BIAS, DISTURBANCE, INERTIA, RATE, STATES
from kinestate_spacecraft.robust.prediction import predict, reopen

PLAN = np.dtype([("anchor", float, 6), ("change", np.int64)])
"""For each row: the inertia to linearise at, and 0, KICK or STEP for a change just before it."""

READING_CELLS = 43
WHITE = 1.3
"""Innovations whose long-run variance stays below this pass as white."""
_REACH = 2.0  # how far from the anchor, in each coordinate, the linear model is believed


@compiled
def run(
    source: Records,
    target: Records,
    rows: Records,
    plan: Records,
    first: int,
    stop: int,
    levels: Array,
    mark: bool,
) -> bool:
    """Filter `rows[first:stop]`, and return whether the result is numerically sound.

    Args:
        source: The belief before them, which is left as it is.
        target: Receives the belief after them.
        rows: The window's rows.
        plan: One record for each of them.
        first: The first row.
        stop: The row after the last.
        levels: The fields of `Noise`.
        mark: Whether to note in the rows which readings were rejected.
    """
    target[0] = source[0]
    belief, noise = target[0], Noise(*as_terms(levels), levels[6], levels[7], levels[8])
    transition, scratch = np.empty((STATES + 3, 6)), np.empty((6, STATES))
    for index in range(first, stop):
        row = rows[index]
        if plan[index].change:
            reopen(belief, plan[index].change, row.dt, noise)
        glitches = belief.glitches
        predict(belief, rows, index, as_terms(plan[index].anchor), noise, transition, scratch)
        if mark:
            row.doubted = ACTUATION_DOUBTED if belief.glitches > glitches else 0
        for sensor in (GYRO, TRACKER):
            belief.innovation[sensor, 0] = math.nan
            if not math.isnan(row.gyro[0] if sensor == GYRO else row.attitude[0]):
                variance = noise.rate if sensor == GYRO else noise.attitude
                accepted = correct(belief, row, sensor, variance, scratch)
                if mark and sensor == GYRO and not accepted:
                    row.doubted |= GYRO_DOUBTED
    sound = math.isfinite(belief.cost + belief.attitude[3])
    for i in range(STATES):
        sound = sound and abs(belief.mean[i]) < 1e12 and 0 <= belief.covariance[i, i] < 1e100
    return sound


@compiled
def read(
    source: Records, anchor: Array, least_sigma: Array, scale_sigma: float, out: Array
) -> bool:
    """Write out a belief, and return whether its inertia is physical.

    Args:
        source: The belief.
        anchor: The inertia's coordinates that it is linearised at.
        least_sigma: A floor for each term's sigma, over the mean moment.
        scale_sigma: Relative uncertainty of the actuators.
        out: Receives attitude (4), rate (3), inertia (6), both innovations (3 each), the inertia's
            sigma (6), the attitude's covariance (9), the rate's sigma, bias and disturbance (3
            each). An innovation starts with NaN if there was no reading.
    """
    belief = source[0]
    mean, covariance = belief.mean, belief.covariance
    for i in range(6):
        out[i] = min(max(mean[INERTIA + i], anchor[i] - _REACH), anchor[i] + _REACH)
    terms, slopes = from_chart(as_terms(out))
    # Innovations that are not white hold less news than the filter has counted.
    widening = 1.0
    for i in range(3):
        widening = max(widening, belief.colour[TRACKER, i] / WHITE, belief.colour[GYRO, i] / WHITE)
    store(out, quaternion(belief.attitude))
    for term in range(6):
        variance = 0.0
        for i in range(6):
            for j in range(6):
                variance += slopes[i][term] * covariance[INERTIA + i, INERTIA + j] * slopes[j][term]
        floor = least_sigma[term] * (terms[0] + terms[1] + terms[2]) / 3
        out[7 + term] = terms[term]
        out[19 + term] = math.sqrt(
            max(widening * variance, floor * floor) + (scale_sigma * terms[term]) ** 2
        )
    torque = times(terms, vector(mean[DISTURBANCE:]))
    for i in range(3):
        out[4 + i], out[37 + i], out[40 + i] = mean[RATE + i], mean[BIAS + i], torque[i]
        out[13 + i], out[16 + i] = belief.innovation[TRACKER, i], belief.innovation[GYRO, i]
        out[34 + i] = math.sqrt(covariance[RATE + i, RATE + i])
        for j in range(3):
            out[25 + 3 * i + j] = covariance[i, j]
    return is_physical(terms)
