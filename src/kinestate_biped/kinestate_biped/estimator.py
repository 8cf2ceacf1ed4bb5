"""The biped estimator: checks each sample, runs the chosen method and reports what changed."""

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.common.packing import CHANGED, Packer, refusal, richest_kind
from kinestate_biped.common.state import State
from kinestate_biped.paper.method import PaperMethod
from kinestate_biped.params import BipedParams
from kinestate_biped.robust.method import RobustMethod
from kinestate_biped.samples import HEAD, RUNS, BipedEstimate, BipedSample, Fault, FaultEvent
from kinestate_core.gaps import Timeline
from kinestate_core.stamps import to_nanoseconds
from kinestate_core.supervised import Supervised


class BipedEstimator(Supervised[BipedParams]):
    """Isolates faults in a biped's foot-force sensors, and recovers the forces."""

    _pair: "_PairOfFeet"
    _kind: str

    def __init__(self, params: BipedParams | None = None) -> None:
        super().__init__(params or BipedParams())
        self.update(BipedSample(0))  # compiles
        self.reset()

    def update(self, sample: BipedSample) -> BipedEstimate:
        """Take the next sample and return the forces and faults at its stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order. The state is unchanged.
        """
        return self._attempt(self._step, sample, sample.stamp)

    def _step(self, sample: BipedSample, dt: float, gap: bool) -> BipedEstimate:
        pair, kind = self._pair, self._kind
        open_to_more = kind != "cells" and self.params.foot == "auto"
        if open_to_more and (kind := richest_kind(sample, kind)) != self._kind:
            pair, gap = _PairOfFeet(self.params, kind), True
        pair.packer.pack(sample)
        packed = np.empty(pair.size)
        status = pair.method.step(sample, pair.packer, 0.0 if gap else dt, packed)
        if status > CHANGED:
            raise refusal(status)
        events = pair.events(sample.stamp) if status == CHANGED else ()
        self._pair, self._kind = pair, kind
        return tuple.__new__(BipedEstimate, (sample.stamp, events, pair.feet, sample, packed))

    def retune(self, params: BipedParams) -> None:
        """Adopt parameters that differ only in their tunable fields."""
        self.params = params
        self._pair.state.tune(params)
        self._pair.method.retune(params)

    @property
    def _timeline(self) -> Timeline:
        return self._stamps

    def _start(self) -> None:
        self._stamps = Timeline()
        self._kind = "" if self.params.foot == "auto" else self.params.foot  # until a foot reports
        self._pair = _PairOfFeet(self.params, self._kind or "cells")


class _PairOfFeet:
    """One method at work on one kind of foot."""

    def __init__(self, params: BipedParams, kind: str) -> None:
        self.feet = feet = Feet(params, kind)
        self.packer, self.state = Packer(feet), State(params, feet)
        self.method: PaperMethod | RobustMethod = (
            PaperMethod if params.method == "paper" else RobustMethod
        )(params, self.state)
        self.size = HEAD + RUNS * len(feet.names) + 2 * len(feet.points)
        self._reported = dict.fromkeys(("", *feet.names), Fault.NONE)

    def events(self, stamp: int) -> tuple[FaultEvent, ...]:
        """Return the verdicts that differ from those last returned."""
        body, channels = self.state.body.array[0], self.state.channels.array
        verdicts = [
            *zip(self.feet.names, channels[["kind", "size", "onset"]].tolist(), strict=False),
            ("", body[["verdict", "size", "onset"]].tolist()),
        ]
        events = []
        for name, (number, size, since) in verdicts:
            if (kind := Fault(number)) != self._reported[name]:
                self._reported[name] = kind
                onset = stamp - to_nanoseconds(float(body["clock"] - since)) if kind else stamp
                events.append(FaultEvent(stamp, name, kind, size if kind else 0.0, onset))
        return tuple(events)
