"""The soles and the CoM as robots publish them: on topics, as joint angles, or in TF."""

import math
from collections.abc import Mapping
from typing import Any

from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.ports.urdf import UrdfModel
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_core.types import Vector
from kinestate_runtime.inputs import Input, JointInput, PoseInput, Reading, VectorInput

POINT = "geometry_msgs/msg/PointStamped"

Kinematics = tuple[Pose | None, Pose | None, Vector | None]
"""The left sole, the right sole and the CoM in the base frame."""

_NOTHING: Kinematics = (None, None, None)
_TF_HOLD = 0.1  # s
_TF_PERIOD = 4_000_000  # ns: a lookup costs more than the rest of a step, and legs move slowly


class KinematicsSource:
    """Finds the kinematics of each sample, from the first source that has them.

    Attributes:
        inputs: What it needs to be read.
        uses_tf: Whether it looks up transforms.
        source: Where the last ones came from: topics, urdf, tf or none.
        trouble: Why a source that is there could not be used, or empty.
    """

    def __init__(self, settings: BipedSettings) -> None:
        choice, self._base = settings.kinematics, settings.base_frame
        self._soles = (settings.left_sole_frame, settings.right_sole_frame)
        self._tries_tf = choice in ("auto", "tf")
        self.uses_tf = choice != "none"
        self.inputs: list[Input[Any]] = []
        if choice in ("auto", "topics"):
            self.inputs += [
                PoseInput(
                    f"{side}_sole",
                    f"{side}_sole/pose",
                    f"The {name} sole in the base frame.",
                    columns=tuple(f"{side}_{c}" for c in ("x", "y", "z", "qx", "qy", "qz", "qw")),
                    frame=self._base,
                )
                for side, name in (("l", "left"), ("r", "right"))
            ]
        if choice != "none":
            about, columns = "The centre of mass in the base frame.", ("com_x", "com_y", "com_z")
            self.inputs.append(
                VectorInput("com", "com", about, columns=columns, frame=self._base, msgtype=POINT)
            )
        self._model = None
        if settings.urdf and choice in ("auto", "urdf"):
            self._model = UrdfModel(settings.urdf, self._base, self._soles)
        if choice in ("auto", "urdf"):
            self.inputs.append(self._joint_input())
        self.reset()

    def _joint_input(self) -> JointInput:
        joints, legs = (self._model.joints, self._model.legs) if self._model else ((), ())
        return JointInput(
            "joint_states",
            "joint_states",
            "Joint angles, used where `urdf` is set.",
            columns=tuple(f"q_{joint}" for joint in joints),
            optional_columns=tuple(f"q_{joint}" for joint in joints if joint not in legs),
            names=joints,
            keep_bad=True,
        )

    def reset(self) -> None:
        """Forget the joints and the transforms seen so far."""
        self.source, self.trouble = "none", ""
        self._angles: dict[str, tuple[float, int]] = {}
        self._solved: tuple[int | None, Kinematics] = (None, _NOTHING)
        self._looked_up: tuple[int | None, Kinematics] = (None, _NOTHING)

    def find(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> Kinematics:
        """Return the soles and the CoM, with None for what is unknown. It never drops a sample."""
        found, source, trouble = _NOTHING, "none", ""
        left, right, com = readings.get("l_sole"), readings.get("r_sole"), readings.get("com")
        try:
            if left is not None and right is not None:
                found = (self._in_base(left, tf), self._in_base(right, tf), None)
                source = "topics"
            elif self._model is not None and "joint_states" in readings:
                found, source = self._from_joints(self._model, readings["joint_states"]), "urdf"
            elif self._tries_tf:
                found, source = self._from_tf(stamp, tf), "tf"
            if com is not None:
                centre = com.value
                if com.frame and com.frame != self._base:
                    centre = tf.lookup(self._base, com.frame, com.stamp, _TF_HOLD).apply(centre)
                found = (found[0], found[1], centre)
        except MissingTransformError as error:
            trouble = str(error)
        if found[0] is not None:
            self.source, self.trouble = source, trouble
        else:
            self.source, self.trouble = "none", trouble or self.trouble
        return found

    def _in_base(self, reading: Reading, tf: TransformTree) -> Pose:
        pose: Pose = reading.value
        if not reading.frame or reading.frame == self._base:
            return pose
        return tf.lookup(self._base, reading.frame, reading.stamp, _TF_HOLD).compose(pose)

    def _from_joints(self, model: UrdfModel, reading: Reading) -> Kinematics:
        """Merge the joints, which several drivers may publish in parts. Unheard arms are at 0."""
        if reading.stamp != self._solved[0]:
            for name, angle in zip(model.joints, reading.value, strict=True):
                if not math.isnan(angle):
                    self._angles[name] = (angle, reading.stamp)
            oldest, never = reading.stamp - _TF_HOLD * 1e9, (0.0, -math.inf)
            if unheard := [leg for leg in model.legs if self._angles.get(leg, never)[1] < oldest]:
                self.trouble = f"joint_states lacks {', '.join(unheard)}"
                self._solved = (reading.stamp, _NOTHING)
            else:
                angles = [self._angles.get(name, never)[0] for name in model.joints]
                self._solved = (reading.stamp, model.solve(angles))
        return self._solved[1]

    def _from_tf(self, stamp: int, tf: TransformTree) -> Kinematics:
        last = self._looked_up[0]
        if last is None or not 0 <= stamp - last < _TF_PERIOD:
            self._looked_up = (stamp, _NOTHING)
            left, right = (tf.lookup(self._base, sole, stamp, _TF_HOLD) for sole in self._soles)
            self._looked_up = (stamp, (left, right, None))
        return self._looked_up[1]
