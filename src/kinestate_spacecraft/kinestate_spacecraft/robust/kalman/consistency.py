"""Tests of a sensor's innovations, and the process noise that makes the filter pass them."""

from typing import Annotated

from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector
from kinestate_core.vectors import dot

GATE = 36.0
"""Chi-square of three degrees of freedom, passed by chance once in ten million readings."""
MEMORY = 64
"""Over how many readings the normalised innovation squared (NIS) is averaged."""

_MEMORIES = (MEMORY / 8, 1.0 * MEMORY, 8.0 * MEMORY)  # for the innovations' mean
_MOST_EXCESS = 0.6  # of the mean NIS per axis over 1, which is as rare as the gate
_LEAST_SLACK, _MOST_SLACK, _SLACK_GROWTH = 1 / 256, 1e12, 4.0


class Monitor:
    """The record of one sensor's whitened innovations.

    Attributes:
        lean: Their running means.
        excess: Their running mean square, less 1.
        colour: The sum of their long-run variance, which is 1 each if they are white.
        slack: Process noise per reading, over the sensor's variance. It grows at each alarm and
            fades between them, so that a filter whose model is wrong still follows its sensors.
        alarms: How often the model has looked wrong.
        age: Seconds since the last reading that was used, and `interval` those before that one.
        strikes: Rejections in a row.
        lost: Whether the next reading is to be believed whatever it says, as after a gap.
        jumps: How often the sensor was followed to somewhere else.
        last_jump: The count of readings `used` at that time.
    """

    lean: Annotated[Array, (len(_MEMORIES), 3)]
    excess: float
    colour: float
    slack: float
    alarms: int
    age: float
    interval: float
    used: int
    rejected: int
    strikes: int
    lost: bool
    jumps: int
    last_jump: int


@compilable
def watch(monitor: Monitor, white: Vector) -> None:
    """Take an innovation, and raise an alarm if they lean one way or are too large."""
    monitor.used += 1
    monitor.excess += (dot(white, white) / 3 - 1 - monitor.excess) / MEMORY
    monitor.slack *= 1 - 1 / (2 * MEMORY)
    wrong = monitor.excess > _MOST_EXCESS
    for scale in range(len(_MEMORIES)):
        memory, total = _MEMORIES[scale], 0.0
        for i in range(3):
            monitor.lean[scale, i] += (white[i] - monitor.lean[scale, i]) / memory
            total += monitor.lean[scale, i] ** 2 * (2 * memory - 1)
        wrong = wrong or total > GATE
        if memory == MEMORY:
            monitor.colour += total / 3
    if wrong:
        alarm(monitor)


@compilable
def alarm(monitor: Monitor) -> None:
    """Count an alarm, loosen the filter, and start the tests afresh."""
    monitor.alarms += 1
    monitor.slack = min(max(_SLACK_GROWTH * monitor.slack, _LEAST_SLACK), _MOST_SLACK)
    monitor.excess = 0.0
    for scale in range(len(_MEMORIES)):
        for i in range(3):
            monitor.lean[scale, i] = 0.0
