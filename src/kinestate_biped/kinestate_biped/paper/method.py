"""One step of the published method."""

import copy
import math

import numpy as np

from kinestate_biped.common import packing
from kinestate_biped.common.body import observe_sample, write_estimate
from kinestate_biped.common.state import State
from kinestate_biped.paper.distribution import Distribution, centres_of_pressure, foot_forces
from kinestate_biped.paper.fault_filter import FaultFilter
from kinestate_biped.paper.pendulum import ComFilter
from kinestate_biped.params import BipedParams
from kinestate_biped.samples import BipedSample, Fault
from kinestate_core import rotations
from kinestate_core.types import GRAVITY, Array

_THRESHOLD = 0.08  # body weights, until calibrated
_SIGMA = 0.07  # body weights: the virtual sensor's usual error, which recovery inherits
_FARTHEST_PLAN = 100.0  # m


class PaperMethod:
    """The virtual force sensor and the fault filter, on a shared `State`."""

    def __init__(self, params: BipedParams, state: State) -> None:
        self._feet, self._state = state.feet, state
        self._filter = FaultFilter(len(state.feet.names))
        self._pendulum = ComFilter(params.com_height)
        self._odometry: tuple[Array, Array] | None = None  # the base, and the soles from it
        self.retune(params)

    def retune(self, params: BipedParams) -> None:
        """Adopt new parameters."""
        self._params = params
        self._distribution = Distribution(self._feet.points, params.force_weight)
        self._thresholds = self._feet.per_sensor(params.cell_thresholds, params.wrench_thresholds)

    def step(self, sample: BipedSample, packer: packing.Packer, dt: float, out: Array) -> int:
        """Advance by one sample, write the packed estimate and return how the step ended."""
        for value in () if sample.planned_zmp is None else sample.planned_zmp:
            if not abs(value) <= _FARTHEST_PLAN:
                return packing.OUT_OF_RANGE if math.isfinite(value) else packing.NOT_FINITE
        s = self._state
        records = (s.body.array, s.channels.array, s.points.array, s.tuning.array)
        before = [array.tobytes() for array in records]
        saved = copy.copy(self._filter), copy.copy(self._pendulum), self._odometry
        if problem := observe_sample(*records, packer.inputs, packer.readings, dt):
            return problem
        try:
            changed = self._estimate(sample, dt)
            if not write_estimate(*records, out):
                raise packing.refusal(packing.NUMERICAL)
        except ArithmeticError:
            for array, content in zip(records, before, strict=True):
                array[:] = np.frombuffer(content, array.dtype)
            self._filter, self._pendulum, self._odometry = saved
            raise
        return packing.CHANGED if changed else packing.FINE

    def _estimate(self, sample: BipedSample, dt: float) -> bool:
        params, robot, count = self._params, self._state.body.array[0], len(self._feet.points)
        sensors, accel = self._state.channels.array[: len(self._feet.names)], robot["accel"][1]
        total = robot["mass"] * max(accel[2], 0.0)
        if robot["has_soles"]:
            soles = robot["soles"] - self._com_shift(sample, dt)  # eq. 1-5
            forces = foot_forces(soles, total, params.com_sway)  # eq. 6-9
            centres = centres_of_pressure(soles, robot["sole_axes"], accel, self._feet.points)
            cells = self._distribution.solve(forces, centres)  # eq. 13-23
        else:
            cells, self._odometry = np.full(2 * count, total / (2 * count)), None
        self._state.points.array["force"][: 2 * count] = cells
        virtual = (cells.reshape(2, count) @ self._state.sense.T).ravel()

        present, reading, scale = sensors["present"], sensors["reading"], sensors["scale"]
        difference = np.where(present & robot["has_soles"], reading - virtual, np.nan)
        self._filter.update(difference, dt, params.fault_time_constant, params.fault_smoothing)
        weight = robot["mass"] * GRAVITY / params.weight_scale
        sensors["virtual"], sensors["sigma"] = virtual, _SIGMA * weight
        sensors["value"] = np.where(present, reading - self._filter.fault, virtual)  # eq. 26
        sensors["size"] = size = self._filter.smoothed * scale
        limits = _THRESHOLD * weight * scale if self._thresholds is None else self._thresholds
        beyond = np.abs(size) > limits  # eq. 33
        kind = np.where(present, beyond * Fault.UNCLASSIFIED.value, Fault.DROPOUT.value)
        changed = kind != sensors["kind"]
        sensors["kind"], sensors["onset"][changed] = kind, robot["clock"]
        return bool(changed.any())

    def _com_shift(self, sample: BipedSample, dt: float) -> Array:
        """Return the pendulum's CoM from the assumed one in level axes, or 0 if one is supplied."""
        robot, source = self._state.body.array[0], self._params.com_source
        supplied = source == "supplied" or (source == "auto" and sample.com is not None)
        if supplied or sample.planned_zmp is None or len(sample.planned_zmp) < 2:
            self._odometry = None
            return np.zeros(3)
        attitude = rotations.IDENTITY if sample.quat_xyzw is None else sample.quat_xyzw
        yaw = rotations.to_rpy(rotations.normalised(attitude))[2]
        to_world = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])
        assumed = (robot["axes"] @ robot["com"])[:2]
        soles = (robot["soles"][:, :2] + assumed) @ to_world.T
        # The pendulum needs a frame fixed to the ground, and the lower sole is one.
        if self._odometry is None or dt == 0:
            base, dt = np.zeros(2), 0.0
        else:
            stance = int(robot["clearance"].argmin())
            base = self._odometry[0] - (soles[stance] - self._odometry[1][stance])
        self._odometry = base, soles
        accel = to_world @ robot["raw_accel"][:2]
        com = self._pendulum.update(base + np.array(sample.planned_zmp[:2]), accel, dt)
        return np.append((com - base) @ to_world - assumed, 0.0)
