"""The range sensors' inputs, and where each sensor's pose comes from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinestate_core import BadSampleError, rotations
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_modal.ports.settings import ModalSettings
from kinestate_modal.samples import Scan
from kinestate_runtime.inputs import Input, QuaternionInput, Reading, Role
from kinestate_runtime.inputs.cloud import MatrixPoseInput, RangeInput

_HOLD = 0.25  # s for which the newest pose stays good


class Sensors:
    """Turns clouds and poses into scans. A sensor without a pose gives none.

    Attributes:
        inputs: `points` and `sensor_pose`, the same with `_2` and so on, and `sensor_attitude`.
        uses_tf: Whether a pose may have to be looked up.
        concerns: What was wrong with each sensor's latest pose.
    """

    def __init__(self, settings: ModalSettings) -> None:
        self._frame, self._source = settings.structure_frame.lstrip("/"), settings.pose_source
        if self._source == "auto" and settings.sensor_position:
            self._source = "parameters"
        position, rpy = settings.sensor_position, settings.sensor_rpy
        self._mounts = [
            Pose(
                (position[i], position[i + 1], position[i + 2]), rotations.from_rpy(*rpy[i : i + 3])
            )
            for i in range(0, len(position), 3)
        ]
        self.uses_tf = self._source in ("auto", "tf", "topic")
        self.concerns: dict[str, str] = {}
        self.names = [name_of("points", sensor) for sensor in range(settings.sensors)]
        self.inputs: list[Input[Any]] = []
        for sensor, points in enumerate(self.names):
            pose, frame = name_of("sensor_pose", sensor), name_of("sensor", sensor)
            times = name_of("point_times", sensor)
            self.inputs += [
                RangeInput(
                    points,
                    points,
                    "A cloud, a depth image or a laser scan, in the frame of its sensor.",
                    settings=settings,
                    columns=(points, times),
                    optional_columns=(times,),
                    role=Role.EVENT,
                    required=not sensor,
                    frame=frame,
                ),
                MatrixPoseInput(
                    pose,
                    pose,
                    "That frame's pose in the structure's frame.",
                    columns=(pose,),
                    role=Role.BLENDED,
                    required=self._source == "topic",
                    hold=_HOLD,
                    frame=self._frame,
                ),
            ]
        self.inputs.append(
            QuaternionInput(
                "sensor_attitude",
                "sensor_attitude",
                "For pose_source attitude: the carrier body's attitude in the structure's frame.",
                msgtype="geometry_msgs/msg/PoseWithCovarianceStamped",
                role=Role.BLENDED,
                required=self._source == "attitude",
                hold=_HOLD,
                frame=self._frame,
            )
        )

    def scans(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> list[Scan]:
        """Return the scans of one stamp.

        Raises:
            BadSampleError: No cloud of this stamp has a pose.
        """
        scans, failure = [], None
        for sensor, name in enumerate(self.names):
            if (cloud := readings.get(name)) is None:
                continue
            self.concerns.pop(f"{name} pose", None)
            try:
                pose = self._pose(sensor, stamp, cloud.frame, readings, tf)
            except BadSampleError as error:
                failure, self.concerns[f"{name} pose"] = error, f"{name} is not used: {error}"
                continue
            points, times = cloud.value
            if cloud.frame.lstrip("/") == self._frame:
                points = _into_sensor_frame(points, pose)
            scans.append(Scan(points, pose, sensor, times))
        if failure and not scans:
            raise failure
        return scans

    def _pose(
        self,
        sensor: int,
        stamp: int,
        frame: str,
        readings: Mapping[str, Reading],
        tf: TransformTree,
    ) -> Pose:
        if self._source == "parameters":
            return self._mounts[sensor]
        if self._source == "attitude":
            if (attitude := readings.get("sensor_attitude")) is None:
                raise BadSampleError("no_pose", "sensor_attitude has no current message")
            position, mounting = self._mounts[sensor]
            return Pose(position, rotations.multiply(attitude.value, mounting))
        name = name_of("sensor_pose", sensor)
        if self._source != "tf" and (given := readings.get(name)):
            pose: Pose = given.value
            if given.frame.lstrip("/") not in ("", self._frame):
                try:
                    return tf.lookup(self._frame, given.frame, stamp, _HOLD).compose(pose)
                except MissingTransformError as error:
                    raise MissingTransformError(
                        f"{name} is in '{given.frame}' and {error}; set structure_frame"
                    ) from None
            return pose
        advice = f"give {name}, TF, or sensor_position and sensor_rpy"
        if self._source == "topic":
            raise BadSampleError("no_pose", f"{name} has no current message")
        if frame.lstrip("/") in ("", self._frame):
            raise BadSampleError("no_pose", f"the cloud's frame is not the sensor's own; {advice}")
        try:
            return tf.lookup(self._frame, frame, stamp, _HOLD)
        except MissingTransformError as error:
            raise MissingTransformError(f"the sensor has no pose ({error}); {advice}") from None


def name_of(first: str, sensor: int) -> str:
    """Return a name for the first sensor as it is, and for the others with their number."""
    return f"{first}_{sensor + 1}" if sensor else first


def _into_sensor_frame(points: Any, pose: Pose) -> Any:
    with np.errstate(all="ignore"):
        local = (points - np.array(pose.position)) @ np.array(rotations.to_matrix(pose.quat_xyzw))
    local[~points.any(axis=1)] = np.nan  # a zero return stays no return
    return local
