"""What one step adds to the beliefs: the weighing, the swing test and the stride test."""

import itertools

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.params import SAME_ROBOT
from kinestate_biped.robust.stride.diagnosis import StrideTest
from kinestate_biped.robust.stride.swing import Swing, ZeroTracker, measure_swing
from kinestate_biped.robust.stride.window import STEPS, Beliefs, History, Window
from kinestate_core.types import GRAVITY


class Judge:
    """Follows the steps, and writes what they prove into the beliefs."""

    def __init__(self, feet: Feet) -> None:
        self._feet, self._strides = feet, StrideTest(feet)
        self._zeros = [ZeroTracker(i) for i in range(len(feet.names))]
        self._swings: list[Swing] = []

    def take_step(self, history: History, beliefs: Beliefs) -> None:
        """Judge the swing whose apex has just been passed, and the two strides up to it."""
        start = self._swings[-1].block if self._swings else 0
        last = measure_swing(history, start, self._feet, beliefs)
        self._swings = [*self._swings[-STEPS:], last]
        self._check_wiring(beliefs)
        self._check_weight(history, beliefs)
        if beliefs.model.mass_known and abs(last.borne) > beliefs.weight / 2:
            self._check_zeros(beliefs)
        if (window := self._two_strides(history, beliefs)) is None:
            self._strides.pause(beliefs)
        else:
            self._strides.take(window, np.array([s.borne for s in self._swings[1:]]), beliefs)

    def _check_wiring(self, beliefs: Beliefs) -> None:
        """Report crossed wires once both feet have read load in the air, for two strides."""
        recent = self._swings[-STEPS:]
        both = len(recent) == STEPS and len({s.side for s in recent}) == 2
        beliefs.model.crossed_load = min(s.touching for s in recent) if both else 0.0

    def _check_weight(self, history: History, beliefs: Beliefs) -> None:
        """Take a step in which each foot bore all in turn as proof of the mass, and of the sign."""
        before, last = self._swings[-2:][0], self._swings[-1]
        if before.side == last.side or (beliefs.model.mass_known and last.borne > 0):
            return
        window = Window(history, before.block, self._feet, beliefs)
        mass = window.mass
        turns = np.array([last.borne - before.raised, before.borne - last.raised]) * np.sign(mass)
        low, high = np.multiply(SAME_ROBOT, abs(mass) * GRAVITY)
        if not (low < turns.min() <= turns.max() < high and window.body["valid"].all()):
            return
        if not beliefs.model.mass_known:
            beliefs.body.mass, beliefs.model.mass_known = abs(mass), True
        if mass < -beliefs.body.mass / 2:
            beliefs.faults["gain"] *= -1
            self._swings = [last._replace(raised=-last.raised, borne=-last.borne)]

    def _check_zeros(self, beliefs: Beliefs) -> None:
        """Run the swing test, unless the raised foot may be bearing load."""
        *earlier, last = self._swings
        # The same again, with the other foot in the air between, is an offset that was weighed in.
        allowance = beliefs.params.air_allowance * beliefs.weight
        repeated = (
            len(earlier) > 1
            and earlier[-1].side != last.side == earlier[-2].side
            and not earlier[-1].touching
            and abs(earlier[-2].raised - last.raised) < allowance
        )
        if repeated or not last.touching:
            first = last.side * len(last.levels)
            for i, (level, scatter) in enumerate(zip(last.levels, last.scatter, strict=True)):
                self._zeros[first + i].take(last.time, level, scatter, beliefs)

    def _two_strides(self, history: History, beliefs: Beliefs) -> Window | None:
        """Return the last two strides, if the parity equations apply to them."""
        swings, model, faults = self._swings, beliefs.model, beliefs.faults
        sides = [swing.side for swing in swings]
        walked = len(swings) > STEPS and all(a != b for a, b in itertools.pairwise(sides))
        carried = any(all(abs(s.borne) > beliefs.weight / 2 for s in swings[i::2]) for i in (1, 2))
        unmended = (faults["frozen"] | (faults["offset"] != 0) & ~faults["offset_confirmed"]).any()
        if not (walked and carried and model.mass_known) or unmended or model.crossed_load:
            return None
        window = Window(history, swings[0].block, self._feet, beliefs)
        applies = (window.body["valid"] & ~window.body["leaning"]).all()
        return window if applies and window.complete.mean() > 1 / 2 else None
