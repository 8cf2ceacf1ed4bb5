"""The published method: a predictive filter whose model error includes the inertia's rate."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core import rotations
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, quaternion
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.observability import FIXED, OPPOSED, advice
from kinestate_spacecraft.common.window import Window
from kinestate_spacecraft.paper import taylor
from kinestate_spacecraft.paper.excitation import Excitation, Observability
from kinestate_spacecraft.paper.predictive import CovarianceConstraint, model_error
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.samples import MAX_RATE, InertiaStep, SpacecraftEstimate

_ATTITUDE, _RATE, _OUTPUTS, _TERMS = slice(0, 4), slice(4, 7), slice(0, 7), slice(7, 13)
_JUDGE_EVERY = 32  # rows


class _State(NamedTuple):
    x: Array  # attitude, rate, terms of the inertia
    unknown: NDArray[np.bool_]  # for each output, whether to take it from its next reading
    predicted: Array  # the outputs as they would be without a model error
    residual: Array  # reading minus estimate


class PaperMethod:
    """Equations 17 to 21 of Myung and Bang, with R from the noise and W from the weights."""

    steps: Sequence[InertiaStep] = ()

    def __init__(self, params: SpacecraftParams, window: Window) -> None:
        self._window = window
        self.retune(params)
        attitude = rotations.normalised(quaternion(params.initial_attitude or rotations.IDENTITY))
        x = np.array([*attitude, *(params.initial_rate or ZERO), *params.guess])
        unknown = np.repeat([not params.initial_attitude, not params.initial_rate], [4, 3])
        self._settled = self._latest = _State(x, unknown, x[_OUTPUTS], np.zeros(7))
        self._started = False
        self._constraint = CovarianceConstraint(7)
        self._excitation, self._fed = Excitation(), 1
        self._observable, self._excited = (False,) * 6, Observability()

    def retune(self, params: SpacecraftParams) -> None:
        self.params = params
        self._variance = np.repeat([params.attitude_noise / 2, params.rate_noise], [4, 3]) ** 2
        moment = sum(params.guess[:3]) / 3
        self._weight = np.repeat([params.rate_weight, params.inertia_weight / moment**2], [3, 6])

    def step(self, stamp: int, settles: bool) -> SpacecraftEstimate:
        window = self._window
        state, first = (self._settled, window.settled) if settles else (self._latest, window.count)
        for row in window.rows[first : window.count + 1]:
            with np.errstate(all="ignore"):
                state = self._filter(state, row)
        self._latest, self._started = state, True
        if settles:
            self._settled = state
        window.commit(stamp, settles)
        self._constraint.add(state.residual, self._variance)
        if window.settled >= self._fed + _JUDGE_EVERY:
            self._judge_excitation()
        return self._estimate(stamp, state, window.rows[window.count - 1])

    def make_room(self, number: int) -> None:
        self._judge_excitation()
        self._fed -= number

    def finish(self) -> SpacecraftEstimate | None:
        return None

    def mistake(self) -> str:
        return OPPOSED if self._excited.opposed else ""

    def advice(self) -> str:
        return self.mistake() or advice(self._observable, self._excited.scale_fixed)

    def health(self) -> dict[str, Any]:
        ratios = {
            "attitude": self._constraint.ratio(_ATTITUDE),
            "gyro": self._constraint.ratio(_RATE),
        }
        return {"covariance_constraint": ratios}

    def _filter(self, state: _State, row: Any) -> _State:
        x, unknown, dt = state.x.copy(), state.unknown, float(row["dt"])
        reading = np.concatenate([row["attitude"], row["gyro"]])
        if reading[_ATTITUDE] @ x[_ATTITUDE] < 0:
            reading[_ATTITUDE] *= -1
        predicted = x[_OUTPUTS].copy()
        if row["gap"]:
            unknown = unknown | self._started
        else:
            actuation = taylor.Actuation(
                row["torque"] * row["driven"],
                row["wheels_before"] * row["driven"],
                (row["wheels"] - row["wheels_before"]) / dt * row["driven"],
            )
            expansion = taylor.expand(x, actuation, dt)
            usable = np.where(unknown, math.nan, reading)
            error = model_error(expansion, x[_OUTPUTS], usable, self._variance, self._weight)
            if not row["driven"]:  # the inertia is not to blame for a torque that is not known
                error[3:] = 0
            predicted += expansion.drift
            x = taylor.propagate(x, actuation, error, dt)
        adopted = unknown & np.isfinite(reading)
        x[_OUTPUTS][adopted] = reading[adopted]
        sizes = np.abs(x[_RATE]).max(), x[7:10].sum() / sum(self.params.guess[:3])
        if not (np.isfinite(x).all() and sizes[0] < 10 * MAX_RATE and 1e-9 < sizes[1] < 1e9):
            raise FloatingPointError("the predictive filter diverged")
        if not inertia.is_physical(inertia.as_terms(x[_TERMS])):
            x[_TERMS] = inertia.nearest_physical(x[_TERMS])
        return _State(x, unknown & ~adopted, predicted, reading - x[_OUTPUTS])

    def _judge_excitation(self) -> None:
        rows, self._fed = self._window.rows[self._fed : self._window.settled], self._window.settled
        self._excitation.feed(rows, self.params.rate_noise**2)
        self._excited = self._excitation.assess(self._settled.x[_TERMS].tolist())
        self._observable = tuple((self._excited.sigma < FIXED).tolist())

    def _estimate(self, stamp: int, state: _State, row: Any) -> SpacecraftEstimate:
        x, attitude, gyro = tuple(state.x.tolist()), row["attitude"].tolist(), row["gyro"]
        back = rotations.conjugate(quaternion(state.predicted.tolist()))
        turn = rotations.to_rotvec(rotations.multiply(back, attitude))
        return SpacecraftEstimate(
            stamp,
            x[_ATTITUDE],
            x[_RATE],
            x[_TERMS],
            self._observable,
            None if math.isnan(attitude[0]) else turn,
            None if math.isnan(gyro[0]) else tuple((gyro - state.predicted[_RATE]).tolist()),
        )
