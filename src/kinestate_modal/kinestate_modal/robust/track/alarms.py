"""What to open in the filter when its innovations raise an alarm."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.common.priors import Priors
from kinestate_modal.robust.track.changes import ALARM, NARROW, SPANS, Disturbance, Sums

CALM = 12  # frames without an alarm, after which the next is a new event
LARGEST_SLIP = 0.05  # of a frequency: the most that one alarm opens it by


class Alarms(NamedTuple):
    """Each coordinate's latest alarm: its time, s, and the size of the change. Both are (d,)."""

    time: Array
    size: Array

    @classmethod
    def none(cls, measured: int) -> "Alarms":
        """Return the record of a filter that has had none."""
        return cls(np.full(measured, -math.inf), np.zeros(measured))


class Moment(NamedTuple):
    """A filter at an alarm. Time and usual frame period are in s; `calm` is for no recent alarm."""

    time: float
    period: float
    calm: bool
    state: Array
    variance: Array
    pose_variance: Array


class Response(NamedTuple):
    """The coordinates concerned, (d,), the variance to add to each state, and what to remember."""

    alarmed: NDArray[np.bool_]
    opening: Array
    disturbance: Disturbance
    alarms: Alarms


def respond(
    priors: Priors, now: Moment, sums: Sums, disturbance: Disturbance, earlier: Alarms
) -> Response:
    """Allow for whatever would explain the sums that are beyond chance.

    One alarm is taken for a blow or a bump. Another soon after it means that the model is wrong:
    the pole is opened, and the shaking or the scatter is raised without waiting to learn it.
    """
    layout, largest, opening = priors.layout, priors.largest, np.zeros(priors.layout.size)
    a, pose, rows = layout.a, layout.pose, np.arange(layout.measured)
    omega = now.state[layout.omega]
    resonant, steady = sums.surprise()
    angles = np.outer(omega * now.period, SPANS)

    steady[a] *= (angles >= 2 * math.pi) & (SPANS >= 16)  # within a period, nothing is static
    span = steady.argmax(axis=1)
    static = steady[rows, span] > ALARM
    size = static * np.abs(sums.steady / sums.variance)[rows, span]
    opening[layout.offset] = np.minimum(size[a], largest) ** 2
    opening[pose] = np.minimum(size[pose] ** 2, now.pose_variance)

    span[a] = resonant.argmax(axis=1)
    peak = rows[a], span[a]
    size[a] = (resonant[peak] > ALARM) * np.abs(sums.resonant[peak]) / sums.variance[peak]
    size[a] = np.minimum(size[a], largest)
    push = np.minimum(size[a] / np.minimum(angles[peak], 1.0), largest)
    opening[a], opening[layout.b] = 4 * size[a] ** 2, 4 * push**2
    if now.calm:  # a blow gives every mode a speed, also those in which it does not show yet
        sudden = span[a] <= 1
        speed = np.minimum((sudden * push * omega).max() / omega, largest)
        opening[layout.b] = np.maximum(opening[layout.b], speed**2)
        opening[a] = np.maximum(opening[a], (sudden * size[a]).max() ** 2)

    moved, since = size > 0, now.time - earlier.time
    soon = np.maximum(CALM, 3 * SPANS[span]) * now.period
    soon[a] = np.maximum(soon[a], 6 * math.pi / omega)
    again = moved & (since < soon)
    amplitude = np.hypot(now.state[a], now.state[layout.b]) + size[a] + 1e-100
    slip = np.minimum(push / amplitude / np.maximum(angles[peak], 1.0), LARGEST_SLIP) * omega
    for part in (layout.omega, layout.alpha):
        opening[part] = again[a] * np.maximum(slip**2 - now.variance[part], 0.0)
    narrow = span > 0
    narrow[a] &= angles[peak] >= NARROW
    walk = np.minimum(size, earlier.size) ** 2 / np.maximum(since, now.period)
    shaking = np.maximum(2 * disturbance.shaking, walk[a])
    return Response(
        moved | static,
        opening,
        disturbance._replace(
            shaking=np.where((moved & narrow)[a], shaking, disturbance.shaking),
            scatter=disturbance.scatter + (again & ~narrow) * size**2 / 2,
        ),
        Alarms(np.where(moved, now.time, earlier.time), np.where(moved, size, earlier.size)),
    )
