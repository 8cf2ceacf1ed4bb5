"""The robust method: a compiled update at every sample, and the stride tests once a step."""

import math
import pickle
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from kinestate_biped.common.packing import Packer
from kinestate_biped.common.state import State
from kinestate_biped.params import BipedParams
from kinestate_biped.robust.sample.history import BLOCKS, BodyBlock, ChannelBlock
from kinestate_biped.robust.sample.update import Robot, Sensor, undo, update
from kinestate_biped.robust.stride.judge import Judge
from kinestate_biped.robust.stride.window import Beliefs, History
from kinestate_biped.samples import BipedSample
from kinestate_core.failures import NUMERICAL_ERRORS
from kinestate_core.records import Memory, dtype_of
from kinestate_core.types import Array

_VIRTUAL_SIGMA = 0.1  # body weights, until a walk has shown it


class _Update:
    """`update` without numba's look at each argument's type, which never changes here."""

    def __init__(self) -> None:
        self.run: Callable[..., tuple[int, bool]] = self._compile_and_run

    def _compile_and_run(self, *arguments: Any) -> tuple[int, bool]:
        result, dispatcher = update(*arguments), cast(Any, update)
        self.run = dispatcher.compile(dispatcher.signatures[0])
        return result


_UPDATE = _Update()


class RobustMethod:
    """Tests the sensors against the parity equations, and mends those that are proved wrong."""

    def __init__(self, params: BipedParams, state: State) -> None:
        feet, count = state.feet, len(state.feet.names)
        self._params, self._state, self._judge = params, state, Judge(feet)
        self._robot, self._sensors = Memory(Robot), Memory(Sensor, count)
        self._rings = (
            np.zeros(BLOCKS, dtype_of(BodyBlock)),
            np.zeros((BLOCKS, count), dtype_of(ChannelBlock)),
        )
        self._arrays: tuple[Any, ...] = (
            *(each.array for each in (state.body, state.channels, state.points, state.tuning)),
            self._robot.array,
            self._sensors.array,
            *self._rings,
            state.sense,
            np.array(feet.twist, order="C"),
            np.zeros((2, count + 3, count + 1)),
        )
        state.body[0].mass = params.mass * params.weight_scale
        faults = self._sensors.array["fault"]
        faults["gain"], faults["virtual_sigma"] = 1.0, _VIRTUAL_SIGMA
        self._assume_noise()

    def retune(self, params: BipedParams) -> None:
        """Adopt new parameters."""
        self._params = params
        self._assume_noise()

    def step(self, _: BipedSample, packer: Packer, dt: float, out: Array) -> int:
        """Advance by one sample, write the packed estimate and return how the step ended."""
        status, apex = _UPDATE.run(packer.inputs, packer.readings, dt, out, *self._arrays)
        if apex:
            self._judge_step()
        return status

    def _assume_noise(self) -> None:
        model, params = self._robot[0].model, self._params
        model.total_sigma, model.twist_sigma = params.total_noise, params.twist_noise
        feet = self._state.feet  # with fz alone, the force may act anywhere on the sole
        unseen = feet.points.std(axis=0).max() / 2 if feet.kind == "force" else 0.0
        model.moment_sigma = math.hypot(params.moment_noise, unseen)

    def _judge_step(self) -> None:
        """Run the stride tests. What they conclude takes effect from the next sample."""
        state, count = self._state, len(self._state.feet.names)
        robot, faults = self._robot[0], self._sensors.array["fault"][:count]
        history = History(*self._rings, int(robot.recorder.count))
        beliefs = Beliefs(self._params, state.body[0], robot.model, faults)
        before = pickle.dumps(self._judge)  # a deep copy, at a third of the cost
        try:
            with np.errstate(all="raise", under="ignore"):
                self._judge.take_step(history, beliefs)
        except NUMERICAL_ERRORS:
            undo(state.body.array, state.channels.array, self._robot.array, self._sensors.array)
            self._judge = pickle.loads(before)
            raise
