"""The biped estimator: checks each sample, runs the chosen method and reports what changed."""

import numpy as np

from kinestate_biped.common import body, state
from kinestate_biped.common.faults import Fault, FaultEvent
from kinestate_biped.common.feet import Feet
from kinestate_biped.common.packing import Packer, refusal, richest_kind
from kinestate_biped.paper.method import PaperMethod
from kinestate_biped.params import BipedParams
from kinestate_biped.robust.method import robust_step
from kinestate_biped.samples import BipedEstimate, BipedSample
from kinestate_core.stamps import elapsed, to_nanoseconds

_LONGEST_STEP = 0.5  # s; a longer one is a gap
_MOST_FAILURES = 3


class BipedEstimator:
    """Isolates faults in a biped's foot-force sensors, and recovers the forces."""

    _monitor: "_Monitor"
    _kind: str  # empty until a foot has reported
    _stamp: int | None
    _gap: bool

    def __init__(self, params: BipedParams | None = None) -> None:
        self._params = params or BipedParams()
        self.reset()
        self.update(BipedSample(0))  # compiles
        self.reset()

    def update(self, sample: BipedSample) -> BipedEstimate:
        """Take the next sample and return the forces and faults at its stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order. The state is unchanged.
        """
        dt = elapsed(self._stamp, sample.stamp)
        if self._gap or dt > _LONGEST_STEP:
            dt = 0.0
        monitor, kind = self._monitor, self._kind
        if self._params.foot == "auto" and (kind := richest_kind(sample, kind)) != self._kind:
            monitor, dt = _Monitor(self._params, kind), 0.0
        estimate = monitor.update(sample, dt)
        self._monitor, self._kind, self._stamp, self._gap = monitor, kind, sample.stamp, False
        return estimate

    def reset(self) -> None:
        """Forget every fault, and all else that was learned."""
        self._kind = "" if self._params.foot == "auto" else self._params.foot
        self._monitor = _Monitor(self._params, self._kind or "cells")
        self._stamp = None
        self._gap = False

    def interrupt(self) -> None:
        """Note a gap before the next sample: faults are kept, and the filters start again."""
        self._gap = True

    def retune(self, params: BipedParams) -> None:
        """Adopt parameters that differ only in their tunable fields."""
        self._params = params
        self._monitor.retune(params)


class _Monitor:
    """One method at work on one kind of foot."""

    def __init__(self, params: BipedParams, kind: str) -> None:
        self._params, self._feet = params, Feet(params, kind)
        feet = self._feet
        self._packer = Packer(feet)
        self._size = state.HEAD + state.RUNS * len(feet.names) + 2 * len(feet.points)
        self._reported = dict.fromkeys(("", *feet.names), Fault.NONE)
        self._failures = 0
        self._start()

    def _start(self) -> None:
        params, feet = self._params, self._feet
        self._state = state.new_state(params, feet)
        self._paper = PaperMethod(params, feet, self._state) if params.method == "paper" else None

    def update(self, sample: BipedSample, dt: float) -> BipedEstimate:
        parts, packed = self._packer.pack(sample), np.empty(self._size)
        if self._paper is None:
            status = robust_step(*self._state, self._packer.values, parts, dt, packed)
        else:
            status = self._paper.step(sample, self._packer.values, parts, dt, packed)
        if status == body.FINE and not self._failures:
            return BipedEstimate(sample.stamp, (), self._feet, sample, packed)
        if status == body.NUMERICAL:
            self._failures += 1
            if self._failures >= _MOST_FAILURES:  # so the state is at fault, not the samples
                self._start()
        if status not in (body.FINE, body.CHANGED):
            raise refusal(status)
        self._failures = 0
        return BipedEstimate(sample.stamp, self._events(sample.stamp), self._feet, sample, packed)

    def retune(self, params: BipedParams) -> None:
        self._params = params
        state.tune(self._state.tuning, params, self._feet)
        if self._paper is not None:
            self._paper.retune(params)

    def _events(self, stamp: int) -> tuple[FaultEvent, ...]:
        robot, sensors = self._state.robot[0], self._state.sensors
        overall = Fault.INCONSISTENT if robot["inconsistent"] else Fault.NONE
        verdicts = [
            *zip(self._feet.names, sensors["kind"], sensors["size"], sensors["onset"], strict=True),
            ("", overall, robot["excess"], robot["suspect_since"]),
        ]
        events = []
        for name, number, size, since in verdicts:
            if (kind := Fault(int(number))) != self._reported[name]:
                self._reported[name] = kind
                onset = stamp - to_nanoseconds(float(robot["clock"] - since)) if kind else stamp
                events.append(FaultEvent(stamp, name, kind, float(size) if kind else 0.0, onset))
        return tuple(events)
