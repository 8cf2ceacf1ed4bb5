"""A stretch of the recent past, with the known faults taken out of its readings."""

from typing import NamedTuple

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.common.state import Body
from kinestate_biped.params import BipedParams
from kinestate_biped.robust.beliefs import Model
from kinestate_core.records import Records
from kinestate_core.types import GRAVITY, Array

STEPS = 4
"""In a window of the stride test: two strides, so that a fault must show in both."""


class Beliefs(NamedTuple):
    """The live records that the stride tests read and write. `faults` are the `Correction`s."""

    params: BipedParams
    body: Body
    model: Model
    faults: Records

    @property
    def weight(self) -> float:
        """One body weight, as the feet read it, N."""
        return float(self.body.mass * GRAVITY)


class History(NamedTuple):
    """The rings of `BodyBlock`s and `ChannelBlock`s, and how many blocks there have been."""

    bodies: Records
    channels: Records
    end: int

    def since(self, start: int) -> tuple[Records, Records]:
        """Return the blocks from that number on, as far as they are still kept."""
        slots = np.arange(max(start, self.end - len(self.bodies), 0), self.end) % len(self.bodies)
        return self.bodies[slots], self.channels[slots]


class Window:
    """The n blocks since a given one, for s sensors.

    Attributes:
        body: (n,) `BodyBlock`s.
        channels: (n, s) `ChannelBlock`s.
        values: (n, s) the readings as they would be corrected now, or as they were rebuilt.
        complete: (n,) whether no sensor was rebuilt. One that was is no evidence on the others.
        loads: (n, 2) each foot's normal force, N.
        accel: (n,) the specific force along the normal of the soles that bear the load.
    """

    def __init__(self, history: History, start: int, feet: Feet, beliefs: Beliefs) -> None:
        self.body, self.channels = body, channels = history.since(start)
        faults = beliefs.faults
        offsets = faults["offset"] + faults["slope"] * (
            body["time"][:, None] - faults["offset_time"]
        )
        mended = (channels["reading"] - faults["offset_confirmed"] * offsets) / faults["gain"]
        self.values: Array = np.where(channels["rebuilt"] > 0, channels["value"], mended)
        self.complete = ~channels["rebuilt"].any(axis=1)
        self.loads: Array = self.values.reshape(len(body), 2, -1) @ (feet.to_wrench[0] * feet.scale)
        shares = np.abs(self.loads) + beliefs.params.sensor_noise * beliefs.weight
        self.accel: Array = (shares * body["normal_accel"]).sum(axis=1) / shares.sum(axis=1)

    @property
    def mass(self) -> float:
        """What the feet weigh the robot at: their impulse over its change of velocity, kg."""
        return float(self.loads.sum() / max(self.accel.sum(), GRAVITY))
