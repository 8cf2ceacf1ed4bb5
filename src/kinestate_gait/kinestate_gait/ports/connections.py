"""The gait estimator's topics and table columns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from kinestate_core.transforms import Pose, TransformTree
from kinestate_core.types import Quaternion
from kinestate_gait.estimator import GaitEstimator
from kinestate_gait.ports.concerns import concerns
from kinestate_gait.ports.markers import Picture
from kinestate_gait.ports.settings import GaitSettings
from kinestate_gait.ports.statistics import StrideStatistics
from kinestate_gait.samples import (
    Event,
    ForceStatus,
    FuzzyState,
    GaitEstimate,
    GaitSample,
    Phase,
    Stride,
    Terrain,
)
from kinestate_runtime import messages
from kinestate_runtime.inputs import ImuInput, Reading, Role, WrenchInput
from kinestate_runtime.markers import MARKER_ARRAY
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Cell, EventTable, Output, Ports

_STATE, _STRIDE, _CYCLE = (
    f"kinestate_msgs/msg/{name}" for name in ("GaitState", "Stride", "GaitCycle")
)
_KINDS: tuple[Sequence[Any], ...] = (list(Phase), [None, *Event], list(ForceStatus), list(Terrain))
_CODES = {member: code for kind in _KINDS for code, member in enumerate(kind)}
_TEXT = {member: member.value for member in _CODES if member}  # `.value` is slow
_COLUMNS = ("pitch", "roll", "phase", "force")
_ROBUST_COLUMNS = ("yaw", "pitch_sigma", "slope", "x", "y", "z", "bias_x", "bias_y", "bias_z")
_CYCLE_COLUMNS = ("cycle", "cadence", "speed", "terrain")
_ZERO = (0.0, 0.0, 0.0)
_new = tuple.__new__


class GaitPorts(Ports[GaitSettings, GaitSample, GaitEstimate]):
    """An IMU and two optional load cells in; attitude, phase and strides out."""

    estimator: GaitEstimator

    def __init__(self, settings: GaitSettings) -> None:
        super().__init__(settings)
        self.estimator = GaitEstimator(settings)
        self._picture = Picture(settings.world_frame)
        self._forget()
        self.inputs = [
            ImuInput(
                "imu",
                "imu/data_raw",
                "Angular rate and specific force of the foot.",
                settings=settings,
                role=Role.PACE,
                required=True,
                least_rate=50.0,
                frame="foot_imu",
                body_frame=settings.foot_frame,
                steady=True,
            ),
            *(
                WrenchInput(
                    cell,
                    cell,
                    f"Load on the {cell} as force.z, positive under load.",
                    columns=(cell,),
                    channels=("fz",),
                    frame=cell,
                    steady=True,
                )
                for cell in ("heel", "toe")
            ),
        ]
        self.outputs = [
            Output("state", _STATE, "Attitude, phase, events and slope.", self._state),
            Output("imu/data", "sensor_msgs/msg/Imu", "The IMU with its orientation.", self._imu),
            Output("stride", _STRIDE, "Each stride, once the foot is flat.", self._stride),
            Output("cycle", _CYCLE, "Continuous phase, speed and terrain.", self._cycle),
            Output("markers", MARKER_ARRAY, "The foot, ground and path.", self._picture.draw, True),
        ]
        if settings.publish_tf:
            self.outputs.append(Output("/tf", "tf2_msgs/msg/TFMessage", "The foot.", self._tf))
        paper = settings.method == "paper"
        own = FuzzyState._fields + _CYCLE_COLUMNS[:2] if paper else _ROBUST_COLUMNS + _CYCLE_COLUMNS
        self.columns = _COLUMNS + own
        self.event_tables = [
            EventTable("strides", Stride._fields[1:], _stride_rows),
            EventTable("events", ("event",), _event_rows),
        ]

    def _forget(self) -> None:
        self._latest: GaitEstimate | None = None
        self._force, self._has_cells, self._force_losses = ForceStatus.ABSENT, False, 0
        self._strides = StrideStatistics()

    def sample(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> GaitSample:
        gyro, accel, _ = readings["imu"][1]
        if len(readings) == 1:
            return _new(GaitSample, (stamp, gyro, accel, None, None))
        self._has_cells = True
        heel, toe = readings.get("heel"), readings.get("toe")
        return _new(GaitSample, (stamp, gyro, accel, heel and heel[1][0], toe and toe[1][0]))

    def row(self, estimate: GaitEstimate) -> Sequence[Cell]:
        (
            _, roll, pitch, yaw, _, _, _, sigma, _, bias, position, slope, phase, _, force, _, _,
            fuzzy, cycle, cadence, speed, terrain,
        ) = estimate  # fmt: skip
        if not (position and bias):
            return (pitch, roll, _TEXT[phase], _TEXT[force], *(fuzzy or ()), cycle, cadence)
        (x, y, z), (bias_x, bias_y, bias_z) = position, bias
        return (
            pitch, roll, _TEXT[phase], _TEXT[force], yaw, sigma, slope, x, y, z,
            bias_x, bias_y, bias_z, cycle, cadence, speed, _TEXT[terrain],
        )  # fmt: skip

    def observe(self, estimate: GaitEstimate) -> None:
        if self._latest is None:  # by now TF has had its say
            self.estimator.mount(self._mounting())
        self._latest = estimate
        self._picture.observe(estimate)
        if estimate.force is not self._force:
            self._force = estimate.force
            self._force_losses += estimate.force is not ForceStatus.OK and self._has_cells
        if estimate.stride:
            self._strides.add(estimate.stride)

    def results(self) -> dict[str, Any]:
        bias = self._latest and self._latest.gyro_bias
        others = {"gyro_bias": list(bias) if bias else None, "force_losses": self._force_losses}
        return self._strides.summary() | others

    def headline(self) -> Mapping[str, Cell]:
        found = self._strides.summary()
        means = ("duration", "stance_share", "length", "cadence", "speed")
        names = ("strides", *(f"mean_{name}" for name in means), "distance", "climb")
        return {name: found[name] for name in names} | {"force_losses": self._force_losses}

    def diagnostics(self) -> Mapping[str, object]:
        if self._latest is None:
            return {"strides": 0}
        return {
            "phase": self._latest.phase.value,
            "phase source": "force" if self._force is ForceStatus.OK else "imu",
            "force": self._force.value,
            "pitch, deg": round(math.degrees(self._latest.pitch), 1),
            "strides": self._strides.terrains.total(),
            "terrain": self._latest.terrain.value,
        }

    def concerns(self) -> Mapping[str, str]:
        if self._latest is None:
            return {}
        paper = self._latest.fuzzy is not None
        force = self._force if self._has_cells or paper else ForceStatus.OK
        unmeasured = not paper and self._strides.mostly_unmeasured()
        return concerns(self.estimator.health(), force, unmeasured, self._mounting())

    def _mounting(self) -> Quaternion:
        return (self.inputs[0].mounting or Pose()).quat_xyzw

    def reset(self) -> None:
        super().reset()
        self._picture.clear()
        self._forget()

    def _state(self, estimate: GaitEstimate) -> Message:
        return messages.new(
            _STATE,
            header=messages.header(estimate.stamp, self.settings.world_frame),
            phase=_CODES[estimate.phase],
            event=_CODES[estimate.event],
            force_status=_CODES[estimate.force],
            still=estimate.still,
            slope_known=estimate.slope is not None,
            roll=estimate.roll,
            pitch=estimate.pitch,
            yaw=estimate.yaw,
            pitch_sigma=estimate.pitch_sigma or 0.0,
            slope=estimate.slope or 0.0,
            position=messages.point(estimate.position or _ZERO),
            gyro_bias=messages.vector3(estimate.gyro_bias or _ZERO),
        )

    def _imu(self, estimate: GaitEstimate) -> Message:
        e, frame = estimate, self.settings.foot_frame
        return messages.imu(e.stamp, frame, e.gyro, e.accel, e.quat_xyzw, e.covariance or _ZERO * 3)

    def _stride(self, estimate: GaitEstimate) -> Message | None:
        if (stride := estimate.stride) is None:
            return None
        return messages.new(
            _STRIDE,
            header=messages.header(stride.stamp, self.settings.foot_frame),
            terrain=_CODES[stride.terrain],
            timing_known=stride.duration is not None,
            path_known=stride.length is not None,
            slope_known=stride.slope is not None,
            **{name: getattr(stride, name) or 0.0 for name in Stride._fields[1:7]},
        )

    def _cycle(self, estimate: GaitEstimate) -> Message:
        return messages.new(
            _CYCLE,
            header=messages.header(estimate.stamp, self.settings.foot_frame),
            cycle_known=estimate.cycle is not None,
            speed_known=estimate.speed is not None,
            cycle=estimate.cycle or 0.0,
            cadence=estimate.cadence or 0.0,
            speed=estimate.speed or 0.0,
            terrain=_CODES[estimate.terrain],
        )

    def _tf(self, estimate: GaitEstimate) -> Message:
        frames = (self.settings.world_frame, self.settings.foot_frame)
        place = estimate.position or _ZERO
        return messages.tf_message(estimate.stamp, *frames, place, estimate.quat_xyzw)


def _stride_rows(estimate: GaitEstimate) -> Sequence[tuple[int, Sequence[Cell]]]:
    stride = estimate.stride
    return [(stride.stamp, (*stride[1:7], stride.terrain.value, *stride[8:]))] if stride else ()


def _event_rows(estimate: GaitEstimate) -> Sequence[tuple[int, Sequence[Cell]]]:
    return [(estimate.stamp, (estimate.event.value,))] if estimate.event else ()


def state_cells(message: Message) -> Mapping[str, Cell]:
    """Return the columns of `estimates.csv` that a `GaitState` holds and that are scored."""
    return {
        "pitch": message.pitch,
        "roll": message.roll,
        "phase": _KINDS[0][message.phase].value,
        "slope": message.slope if message.slope_known else None,
    }
