"""The gait estimator's topics and table columns."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any

from kinestate_core.transforms import TransformTree
from kinestate_gait.estimator import GaitEstimator
from kinestate_gait.ports.markers import Picture
from kinestate_gait.ports.settings import GaitSettings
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

_STATE, _STRIDE = "kinestate_msgs/msg/GaitState", "kinestate_msgs/msg/Stride"
_KINDS: tuple[Sequence[Any], ...] = (list(Phase), [None, *Event], list(ForceStatus), list(Terrain))
_CODES = {member: code for kind in _KINDS for code, member in enumerate(kind)}
_TEXT = {member: member.value for member in _CODES if member}  # `.value` is slow
_COLUMNS = ("pitch", "roll", "phase", "force")
_ROBUST_COLUMNS = ("yaw", "pitch_sigma", "slope", "x", "y", "z", "bias_x", "bias_y", "bias_z")
_ZERO = (0.0, 0.0, 0.0)
_LONGEST_UNRESTED = 10.0  # s
_RECENT, _DOUBTED = 12, 9  # strides, and how many unknown ones among them are worth a warning
_FORCE_CONCERNS = {
    ForceStatus.ABSENT: "heel or toe force is missing",
    ForceStatus.STUCK: "the heel or toe cell is stuck or bears no load while the foot walks",
    ForceStatus.LOADED_IN_SWING: "the heel or toe cell read a load in mid-swing and was re-zeroed",
}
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
            ),
            *(
                WrenchInput(
                    cell,
                    cell,
                    f"Load on the {cell} as force.z, positive under load.",
                    columns=(cell,),
                    channels=("fz",),
                    frame=cell,
                )
                for cell in ("heel", "toe")
            ),
        ]
        self.outputs = [
            Output("state", _STATE, "Attitude, phase, events and slope.", self._state),
            Output("imu/data", "sensor_msgs/msg/Imu", "The IMU with its orientation.", self._imu),
            Output("stride", _STRIDE, "Each stride, early in the stance after it.", self._stride),
            Output("markers", MARKER_ARRAY, "The foot, ground and path.", self._picture.draw, True),
        ]
        if settings.publish_tf:
            self.outputs.append(Output("/tf", "tf2_msgs/msg/TFMessage", "The foot.", self._tf))
        paper = settings.method == "paper"
        self.columns = _COLUMNS + (FuzzyState._fields if paper else _ROBUST_COLUMNS)
        self.event_tables = [
            EventTable("strides", Stride._fields[1:], _stride_rows),
            EventTable("events", ("event",), _event_rows),
        ]

    def _forget(self) -> None:
        self._latest: GaitEstimate | None = None
        self._force, self._has_cells, self._force_losses = ForceStatus.ABSENT, False, 0
        self._terrains = collections.Counter[str]()
        self._recent = collections.deque[Terrain](maxlen=_RECENT)
        self._counts = collections.Counter[str]()
        self._totals = collections.defaultdict[str, float](float)

    def sample(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> GaitSample:
        gyro, accel, _ = readings["imu"][1]
        if len(readings) == 1:
            return _new(GaitSample, (stamp, gyro, accel, None, None))
        self._has_cells = True
        heel, toe = readings.get("heel"), readings.get("toe")
        return _new(GaitSample, (stamp, gyro, accel, heel and heel[1][0], toe and toe[1][0]))

    def row(self, estimate: GaitEstimate) -> Sequence[Cell]:
        e = estimate
        common = (e.pitch, e.roll, _TEXT[e.phase], _TEXT[e.force])
        if e.position and e.gyro_bias:
            return (*common, e.yaw, e.pitch_sigma, e.slope, *e.position, *e.gyro_bias)
        return common + (e.fuzzy or ())

    def observe(self, estimate: GaitEstimate) -> None:
        self._latest = estimate
        self._picture.observe(estimate)
        if estimate.force is not self._force:
            self._force = estimate.force
            self._force_losses += estimate.force is not ForceStatus.OK and self._has_cells
        if stride := estimate.stride:
            self._terrains[stride.terrain.value] += 1
            self._recent.append(stride.terrain)
            for name in ("duration", "stance_share", "length", "rise"):
                if (value := getattr(stride, name)) is not None:
                    self._totals[name] += value
                    self._counts[name] += 1

    def results(self) -> dict[str, Any]:
        means = {
            f"mean_{name}": self._totals[name] / self._counts[name] if self._counts[name] else None
            for name in ("duration", "stance_share", "length")
        }
        measured, bias = self._counts["length"], self._latest and self._latest.gyro_bias
        return {
            "strides": self._terrains.total(),
            "terrain": dict(self._terrains),
            **means,
            "distance": self._totals["length"] if measured else None,
            "climb": self._totals["rise"] if measured else None,
            "gyro_bias": list(bias) if bias else None,
            "force_losses": self._force_losses,
        }

    def diagnostics(self) -> Mapping[str, object]:
        if self._latest is None:
            return {"strides": 0}
        return {
            "phase": self._latest.phase.value,
            "phase source": "force" if self._force is ForceStatus.OK else "imu",
            "force": self._force.value,
            "pitch, deg": round(math.degrees(self._latest.pitch), 1),
            "strides": self._terrains.total(),
            "terrain": (self._recent[-1] if self._recent else Terrain.UNKNOWN).value,
        }

    def concerns(self) -> Mapping[str, str]:
        if self._latest is None:
            return {}
        concerns, health = {}, self.estimator.health()
        if self._force is not ForceStatus.OK and (self._has_cells or self._latest.fuzzy):
            sentence = f"{_FORCE_CONCERNS[self._force]}; phases come from the IMU alone"
            concerns[f"force {self._force.value}"] = sentence
        if self._recent.count(Terrain.UNKNOWN) >= _DOUBTED and not self._latest.fuzzy:
            concerns["unknown strides"] = (
                "most strides cannot be measured; check that the gyro works, that gyro_unit is "
                "right, and that the IMU is fixed to the foot"
            )
        if health.free_fall:
            concerns["free fall"] = "the IMU is in free fall; the attitude follows the gyro alone"
        elif health.unrested > _LONGEST_UNRESTED:
            concerns["no rest"] = (
                f"the foot has not rested for {health.unrested:.0f} s, so the attitude is coarse; "
                "check the IMU's units, or raise still_rate and still_accel"
            )
        return concerns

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
            **{name: getattr(stride, name) or 0.0 for name in Stride._fields[1:-1]},
        )

    def _tf(self, estimate: GaitEstimate) -> Message:
        frames = (self.settings.world_frame, self.settings.foot_frame)
        place = estimate.position or _ZERO
        return messages.tf_message(estimate.stamp, *frames, place, estimate.quat_xyzw)


def _stride_rows(estimate: GaitEstimate) -> Sequence[tuple[int, Sequence[Cell]]]:
    stride = estimate.stride
    return [(stride.stamp, (*stride[1:-1], stride.terrain.value))] if stride else ()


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
