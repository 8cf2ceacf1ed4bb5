"""The kinds of fault, and the event that reports one."""

import enum
from typing import NamedTuple


class Fault(enum.IntEnum):
    """What is wrong with a sensor. The numbers are those of `kinestate_msgs/SensorFault`."""

    NONE = 0
    OFFSET = 1
    DRIFT = 2
    FROZEN = 3
    GAIN = 4
    SATURATION = 5
    DROPOUT = 6
    REVERSED = 7
    UNCLASSIFIED = 8
    """Beyond its threshold: the paper's method does not tell kinds apart."""
    INCONSISTENT = 9
    """The sensors disagree with the IMU, and no single one can be blamed yet."""


FAULT_NAMES = tuple(fault.name.lower() for fault in Fault)


class FaultEvent(NamedTuple):
    """A fault that has appeared, changed its kind or cleared.

    Attributes:
        stamp: When it was reported, ns.
        sensor: Such as `r_fl` or `l_tx`; empty for an inconsistency.
        kind: `Fault.NONE` once it has cleared.
        size: In the sensor's unit: the offset, the frozen value or the ceiling; for a drift, that
            per second; for a gain, the factor; for an inconsistency, the excess force in N.
        onset: When it is thought to have begun, ns.
    """

    stamp: int
    sensor: str
    kind: Fault
    size: float
    onset: int


def describe(sensor: str, kind: Fault, size: float) -> str:
    """Return a fault in words, such as `drift of +15 N/s`."""
    unit = "N m" if sensor.endswith(("_tx", "_ty")) else "N"
    return {
        Fault.NONE: "healthy" if sensor else "consistent with the IMU again",
        Fault.OFFSET: f"offset of {size:+.3g} {unit}",
        Fault.DRIFT: f"drift of {size:+.3g} {unit}/s",
        Fault.FROZEN: f"frozen at {round(size, 1) + 0.0:.4g} {unit}",
        Fault.GAIN: f"gain of {size:.2f}",
        Fault.SATURATION: f"saturation at {size:.4g} {unit}",
        Fault.DROPOUT: "dropout",
        Fault.REVERSED: "reversed sign",
        Fault.UNCLASSIFIED: f"fault of {size:+.3g} {unit}",
        Fault.INCONSISTENT: "inconsistent with the IMU",
    }[kind]
