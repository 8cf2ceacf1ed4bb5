"""The biped's messages."""

import functools
import math
from collections.abc import Sequence

from kinestate_biped import samples
from kinestate_biped.common.feet import SIDES
from kinestate_biped.ports import markers
from kinestate_biped.ports.kinematics import POINT, KinematicsSource
from kinestate_biped.ports.mounting import WrenchMounting
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.samples import BipedEstimate, Fault
from kinestate_runtime import messages
from kinestate_runtime.markers import MARKER_ARRAY
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Output

_STATE, _FAULT = "kinestate_msgs/msg/BipedState", "kinestate_msgs/msg/SensorFault"
_CONTACT = "kinestate_msgs/msg/ContactState"
_WRENCH, _JOINTS = "geometry_msgs/msg/WrenchStamped", "sensor_msgs/msg/JointState"
_NO_WRENCH = (0.0,) * 6


def _shared_gain(estimate: BipedEstimate, side: int) -> float:
    """Return the gain error that all of a foot's sensors have, or 1."""
    each = len(estimate.feet.sense)
    sizes, kinds = estimate.runs[samples.SIZE :, side * each : (side + 1) * each].tolist()
    shared = kinds[0] in (Fault.GAIN, Fault.REVERSED) and len({*kinds}) == len({*sizes}) == 1
    return float(sizes[0]) if shared else 1.0


class Publisher:
    """Builds each message from an estimate, in the frames that the robot has shown."""

    def __init__(
        self,
        settings: BipedSettings,
        kinematics: KinematicsSource,
        mountings: Sequence[WrenchMounting],
    ) -> None:
        self.settings, self._frames, self._mountings = settings, kinematics, mountings

    def outputs(self) -> list[Output[BipedEstimate]]:
        """Return every published topic."""
        return [
            Output("state", _STATE, "Every sensor's readings and fault.", self._state),
            *self._foot_outputs(0),
            *self._foot_outputs(1),
            Output("zmp", POINT, "The ZMP of the recovered forces, in the base frame.", self._zmp),
            Output("fault", _FAULT, "A fault has appeared, changed or cleared.", self._faults),
            Output("contact", _CONTACT, "What carries the robot.", self._contact),
            Output(
                "markers", MARKER_ARRAY, "Forces, faults and the ZMP.", self._draw, throttled=True
            ),
        ]

    def _foot_outputs(self, side: int) -> list[Output[BipedEstimate]]:
        name = ("left", "right")[side]
        heel, toe = (functools.partial(self._load, end) for end in range(2))
        topics = (
            (
                "wrench_recovered",
                _WRENCH,
                f"The {name} wrench, mended, in its own frame.",
                self._wrench,
            ),
            (
                "wrench_virtual",
                _WRENCH,
                "From no force sensor, in the sole's frame.",
                self._virtual,
            ),
            ("cells_recovered", _JOINTS, "Its cells, as efforts.", self._cells),
            ("heel", _WRENCH, "The recovered load on its rear half, as fz.", heel),
            ("toe", _WRENCH, "The recovered load on its front half, as fz.", toe),
        )
        return [
            Output(f"{SIDES[side]}_foot/{topic}", kind, about, functools.partial(build, side))
            for topic, kind, about, build in topics
        ]

    def _wrench(self, side: int, estimate: BipedEstimate) -> Message:
        """Pass fx, fy and tz through, as they are not monitored, but for the whole foot's gain."""
        sample, mounting = estimate.sample, self._mountings[side]
        given = (sample.right_wrench if side else sample.left_wrench) or _NO_WRENCH
        gain = _shared_gain(estimate, side) if self.settings.mend else 1.0
        fx, fy, _, _, _, tz = (v / gain if math.isfinite(v) else 0.0 for v in given)
        fz, tx, ty = estimate.wrenches[side].tolist()
        if estimate.feet.kind == "force":
            tx = ty = 0.0
        wrench = mounting.from_sole((fx, fy, fz, tx, ty, tz))
        frame = mounting.frame or self._frames.soles[side]
        return messages.wrench_stamped(estimate.stamp, frame, wrench[:3], wrench[3:])

    def _virtual(self, side: int, estimate: BipedEstimate) -> Message | None:
        if (cells := estimate.virtual_cells) is None:
            return None
        fz, tx, ty = estimate.feet.levers.dot(cells[side]).tolist()
        frame = self._frames.soles[side]
        return messages.wrench_stamped(estimate.stamp, frame, (0.0, 0.0, fz), (tx, ty, 0.0))

    def _cells(self, side: int, estimate: BipedEstimate) -> Message:
        header = messages.header(estimate.stamp, self._frames.soles[side])
        names = [f"{SIDES[side]}_{cell}" for cell in self.settings.cells]
        return messages.new(_JOINTS, header=header, name=names, effort=estimate.cells[side])

    def _load(self, end: int, side: int, estimate: BipedEstimate) -> Message:
        load = float(estimate.feet.to_heel_toe[end].dot(estimate.recovered.reshape(2, -1)[side]))
        return messages.wrench_stamped(estimate.stamp, self._frames.soles[side], (0.0, 0.0, load))

    def _header(self, stamp: int) -> Message:
        return messages.header(stamp, self._frames.base)

    def _state(self, estimate: BipedEstimate) -> Message:
        runs = estimate.runs
        return messages.new(
            _STATE,
            header=self._header(estimate.stamp),
            sensors=estimate.sensors,
            measured=runs[samples.MEASURED],
            recovered=runs[samples.RECOVERED],
            sigma=runs[samples.SIGMA],
            virtual_reading=runs[samples.VIRTUAL] if estimate.has_kinematics else (),
            fault=runs[samples.KIND],
            fault_size=runs[samples.SIZE],
            inconsistent=estimate.inconsistent,
            mass=estimate.mass,
        )

    def _faults(self, estimate: BipedEstimate) -> list[Message] | None:
        return [
            messages.new(
                _FAULT,
                header=self._header(event.stamp),
                sensor=event.sensor,
                kind=int(event.kind),
                size=event.size,
                onset=messages.time(event.onset),
            )
            for event in estimate.events
        ] or None

    def _contact(self, estimate: BipedEstimate) -> Message:
        header = self._header(estimate.stamp)
        return messages.new(_CONTACT, header=header, state=int(estimate.contact))

    def _zmp(self, estimate: BipedEstimate) -> Message | None:
        if (zmp := estimate.zmp) is None:
            return None
        return messages.new(POINT, header=self._header(estimate.stamp), point=messages.point(zmp))

    def _draw(self, estimate: BipedEstimate) -> Message:
        return markers.draw(self.settings, self._frames.base, estimate)
