"""What the robust method has concluded so far. The stride tests write it; every sample uses it."""

from kinestate_biped.common.state import Pair
from kinestate_core.jit import compilable

CONFIDENCE = 4.0
"""Sigmas beyond which a deviation is real: one false alarm in 16,000 Gaussian tests."""


class Model:
    """How the healthy robot obeys the parity equations. Sigmas are in body weights."""

    mass_known: bool  # given, or weighed over a stride; else `Body.mass` is a guess
    zmp_bias: Pair  # m
    total_sigma: float
    moment_sigma: float  # times metres
    twist_sigma: float
    doubted: bool  # the last strides broke the equations, and no sensor could be blamed
    crossed_load: float  # what each raised foot reads and the other lacks, N; 0 if wired well


class Correction:
    """What is wrong with one sensor: it reads gain * force + offset + slope * (t - offset_time)."""

    offset: float  # not 0 from the first bad swing on
    slope: float
    offset_time: float
    offset_sigma: float
    slope_sigma: float
    offset_confirmed: bool  # by a second swing, and so subtracted
    offset_since: float
    gain: float
    gain_sigma: float
    gain_since: float
    frozen: bool
    saturated: bool
    level: float  # at which it is frozen or saturated ...
    band: float  # ... give or take this
    level_since: float
    virtual_sigma: float  # of the virtual sensor against it while healthy, in body weights


@compilable
def corrected(fault: Correction, reading: float, clock: float) -> float:
    """Return a reading without the sensor's confirmed offset and gain error, N."""
    if fault.offset_confirmed:
        reading -= fault.offset + fault.slope * (clock - fault.offset_time)
    return reading / fault.gain
