"""The biped's messages, each built from an estimate alone."""

import functools
import math

from kinestate_biped.common import state
from kinestate_biped.common.feet import SIDES
from kinestate_biped.ports import markers
from kinestate_biped.ports.kinematics import POINT
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.samples import BipedEstimate
from kinestate_runtime import messages
from kinestate_runtime.markers import MARKER_ARRAY
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Output

_STATE, _FAULT = "kinestate_msgs/msg/BipedState", "kinestate_msgs/msg/SensorFault"
_WRENCH, _JOINTS = "geometry_msgs/msg/WrenchStamped", "sensor_msgs/msg/JointState"
_NO_WRENCH = (0.0,) * 6


class _Foot:
    """The topics of one foot."""

    def __init__(self, settings: BipedSettings, side: int) -> None:
        self._side, self._names = side, [f"{SIDES[side]}_{cell}" for cell in settings.cells]
        self._frame = (settings.left_sole_frame, settings.right_sole_frame)[side]

    def outputs(self) -> list[Output[BipedEstimate]]:
        foot, name = f"{SIDES[self._side]}_foot", ("left", "right")[self._side]
        heel, toe = (functools.partial(self._load, end) for end in range(2))
        return [
            Output(
                f"{foot}/wrench_recovered", _WRENCH, f"The {name} wrench, mended.", self._wrench
            ),
            Output(
                f"{foot}/wrench_virtual", _WRENCH, "The same from no force sensor.", self._virtual
            ),
            Output(f"{foot}/cells_recovered", _JOINTS, "Its cells, as efforts.", self._cells),
            Output(f"{foot}/heel", _WRENCH, "The recovered load on its rear half, as fz.", heel),
            Output(f"{foot}/toe", _WRENCH, "The recovered load on its front half, as fz.", toe),
        ]

    def _wrench(self, estimate: BipedEstimate) -> Message:
        """Pass fx, fy and tz through, as they are not monitored."""
        sample = estimate.sample
        given = sample.right_wrench if self._side else sample.left_wrench
        fx, fy, _, _, _, tz = (v if math.isfinite(v) else 0.0 for v in given or _NO_WRENCH)
        fz, tx, ty = estimate.wrenches[self._side].tolist()
        if estimate.feet.kind == "force":
            tx = ty = 0.0
        return messages.wrench_stamped(estimate.stamp, self._frame, (fx, fy, fz), (tx, ty, tz))

    def _virtual(self, estimate: BipedEstimate) -> Message | None:
        if (cells := estimate.virtual_cells) is None:
            return None
        fz, tx, ty = estimate.feet.levers.dot(cells[self._side]).tolist()
        return messages.wrench_stamped(estimate.stamp, self._frame, (0.0, 0.0, fz), (tx, ty, 0.0))

    def _cells(self, estimate: BipedEstimate) -> Message:
        header, forces = messages.header(estimate.stamp, self._frame), estimate.cells[self._side]
        return messages.new(_JOINTS, header=header, name=self._names, effort=forces)

    def _load(self, end: int, estimate: BipedEstimate) -> Message:
        weights = estimate.feet.to_heel_toe[end]
        load = float(weights.dot(estimate.recovered.reshape(2, -1)[self._side]))
        return messages.wrench_stamped(estimate.stamp, self._frame, (0.0, 0.0, load))


def _state(frame: str, estimate: BipedEstimate) -> Message:
    runs, head = estimate.runs, estimate.packed[: state.HEAD].tolist()
    return messages.new(
        _STATE,
        header=messages.header(estimate.stamp, frame),
        sensors=estimate.sensors,
        measured=runs[state.MEASURED],
        recovered=runs[state.RECOVERED],
        sigma=runs[state.SIGMA],
        virtual_reading=runs[state.VIRTUAL] if estimate.has_kinematics else (),
        fault=runs[state.KIND],
        fault_size=runs[state.SIZE],
        inconsistent=bool(head[state.INCONSISTENT]),
        mass=head[state.MASS],
    )


def _faults(frame: str, estimate: BipedEstimate) -> list[Message] | None:
    return [
        messages.new(
            _FAULT,
            header=messages.header(event.stamp, frame),
            sensor=event.sensor,
            kind=int(event.kind),
            size=event.size,
            onset=messages.time(event.onset),
        )
        for event in estimate.events
    ] or None


def _zmp(frame: str, estimate: BipedEstimate) -> Message | None:
    if (zmp := estimate.zmp) is None:
        return None
    header = messages.header(estimate.stamp, frame)
    return messages.new(POINT, header=header, point=messages.point(zmp))


def outputs(settings: BipedSettings) -> list[Output[BipedEstimate]]:
    """Return every published topic."""
    whole, fault, zmp = (functools.partial(f, settings.base_frame) for f in (_state, _faults, _zmp))
    picture = functools.partial(markers.draw, settings)
    return [
        Output("state", _STATE, "Every sensor's readings and fault.", whole),
        *_Foot(settings, 0).outputs(),
        *_Foot(settings, 1).outputs(),
        Output("zmp", POINT, "The ZMP of the recovered forces, in the base frame.", zmp),
        Output("fault", _FAULT, "A fault has appeared, changed its kind or cleared.", fault),
        Output("markers", MARKER_ARRAY, "Forces, faults and the ZMP.", picture, throttled=True),
    ]
