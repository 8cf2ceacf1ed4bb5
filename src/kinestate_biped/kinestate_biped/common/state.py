"""The records that both methods keep.

Every reading has its zero removed and is divided by `Feet.scale`, so all are in newtons and as
large as a cell's. The level frame has its origin at the CoM, z up and x along the base's heading.
"""

import typing
from typing import Annotated

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.params import BipedParams
from kinestate_core.jit import compilable
from kinestate_core.records import Memory, Triple
from kinestate_core.types import Array

Pair = Annotated[Array, (2,)]
Triples = Annotated[Array, (2, 3)]


class Tuning:
    """The parameters of the same names, and what follows from the feet."""

    mend: bool
    mass_is_set: bool
    mass: float
    weight_scale: float
    com_position: Triple
    imu_time_constant: float
    sensor_noise: float
    dead_band: float
    repeat_time: float
    clearance: float
    air_noise: float
    air_allowance: float
    total_allowance: float
    moment_allowance: float
    gain_allowance: float


class Body:
    """The robot at the last sample, and the verdict on it as a whole."""

    clock: float  # seconds of data so far, gaps left out; every other time is on it
    imu_age: float
    has_imu: bool
    has_soles: bool
    axes: Annotated[Array, (3, 3)]  # the level frame's, in the base frame
    com: Triple  # in the base frame; all that follows is in level axes
    level_com: Triple  # from the IMU
    rate: Triple
    raw_accel: Triple
    accel: Triples  # after each of two low-pass stages
    soles: Triples
    sole_axes: Annotated[Array, (2, 2, 3)]  # x and y of each
    height: float  # of the CoM above the lowest contact point
    clearance: Pair  # of each sole's lowest point above that one
    mass: float  # as the feet weigh it
    contact: int
    verdict: int  # a `Fault` that names no sensor
    size: float
    onset: float


class Channel:
    """One sensor: a cell, or one axis of a wrench."""

    side: int
    scale: float
    zero: float
    force: float  # per unit reading, the normal force ...
    moment: Pair  # ... its first moments along the sole's x and y ...
    lever: Triple  # ... and those in the level frame
    present: bool
    raw: float  # in its own unit
    reading: float
    virtual: float
    value: float  # recovered
    sigma: float
    kind: int
    size: float
    onset: float


class Point:
    """One contact point."""

    place: Pair  # on the sole
    level: Triple
    stiffness: float
    force: float  # the virtual sensor's


class State:
    """The records of one pair of feet. Channels and points have the left foot's first.

    Attributes:
        sense: (c, n) what a foot's channels read of a unit force at each of its points.
    """

    def __init__(self, params: BipedParams, feet: Feet) -> None:
        self.feet, count = feet, len(feet.names)
        self.tuning, self.body = Memory(Tuning), Memory(Body)
        self.channels, self.points = Memory(Channel, count), Memory(Point, 2 * len(feet.points))
        self.sense = feet.sense / feet.scale[:, None]
        self.body[0].axes[:] = np.eye(3)
        channels = self.channels.array[:count]
        fz, tx, ty = np.tile(feet.to_wrench * feet.scale, 2)
        channels["force"], channels["moment"] = fz, np.column_stack([-ty, tx])
        channels["scale"], channels["side"] = np.tile(feet.scale, 2), np.repeat([0, 1], count // 2)
        zeros = feet.per_sensor(params.cell_zeros, params.wrench_zeros)
        channels["zero"] = 0.0 if zeros is None else zeros
        self.points.array["place"] = np.tile(feet.points, (4, 1))
        self.tune(params)

    def tune(self, params: BipedParams) -> None:
        """Write the parameters into their record."""
        for name in typing.get_type_hints(Tuning):
            self.tuning.array[name] = getattr(params, name)


@compilable
def blend(dt: float, time_constant: float) -> float:
    """Return the weight of a new value in a first-order low-pass. A step of 0 restarts it."""
    return dt / (time_constant + dt) if dt > 0 else 1.0
