"""The soles and the CoM as robots publish them: on topics, as joint angles, or in TF."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kinestate_biped.ports.dynamics import WrenchObserver
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.ports.urdf import UrdfModel, read_urdf
from kinestate_core import InputError, ParameterError
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_core.types import Vector
from kinestate_runtime.inputs import (
    ImuInput,
    Input,
    JointStateInput,
    PoseInput,
    Reading,
    TextInput,
    VectorInput,
)

POINT = "geometry_msgs/msg/PointStamped"
TF_HOLD = 0.1
"""Seconds for which a transform stays good."""

_TF_PERIOD = 4_000_000  # ns: a lookup costs more than the rest of a step, and legs move slowly
_ABSENT = (math.nan,) * 3
_ABSURD = 1e6  # for an angle or an effort


class Kinematics(NamedTuple):
    """The fields of a `BipedSample` with the same names."""

    left_sole: Pose | None = None
    right_sole: Pose | None = None
    com: Vector | None = None
    joint_wrenches: tuple[float, ...] | None = None


_NOTHING = Kinematics()


class KinematicsSource:
    """Finds the kinematics of each sample, from the first source that has them.

    Attributes:
        inputs: What it needs to be read.
        model: The robot's, once there is one.
        base: The base's frame.
        soles: The left and the right sole's.
        source: Where the last ones came from: topics, urdf, tf or none.
        trouble: Why a source that is there could not be used, or empty.
    """

    def __init__(self, settings: BipedSettings, imu: ImuInput) -> None:
        self._settings, self._imu, choice = settings, imu, settings.kinematics
        self.base = settings.base_frame
        self.soles = [settings.left_sole_frame, settings.right_sole_frame]
        self.model: UrdfModel | None = None
        self._description: object = None
        self._refusal = ""
        self.inputs: list[Input[Any]] = []
        if choice in ("auto", "topics"):
            self.inputs += [
                PoseInput(
                    f"{side}_sole",
                    f"{side}_sole/pose",
                    f"The {name} sole in the base frame.",
                    columns=tuple(f"{side}_{c}" for c in ("x", "y", "z", "qx", "qy", "qz", "qw")),
                    frame=self.base,
                )
                for side, name in (("l", "left"), ("r", "right"))
            ]
        if choice != "none":
            about, columns = "The centre of mass in the base frame.", ("com_x", "com_y", "com_z")
            self.inputs.append(
                VectorInput("com", "com", about, columns=columns, frame=self.base, msgtype=POINT)
            )
        if choice in ("auto", "urdf"):
            if settings.urdf:
                self._load(read_urdf(settings.urdf), settings.urdf, self.base)
            else:
                about = "The URDF, unless `urdf` is set."
                self.inputs.append(TextInput("robot_description", "/robot_description", about))
            joints, legs = (self.model.joints, self.model.legs) if self.model else ((), ())
            about = "Joint angles, and torques as efforts; in a table, q_JOINT and tau_JOINT."
            self.inputs.append(
                JointStateInput("joint_states", "joint_states", about, names=joints, needed=legs)
            )
        self.reset()

    def reset(self) -> None:
        """Forget the joints and the transforms seen so far."""
        self.source, self.trouble = "none", ""
        self._observer: WrenchObserver | None = None
        self._solved: tuple[int | None, Kinematics] = (None, _NOTHING)
        self._looked_up: tuple[int | None, Kinematics] = (None, _NOTHING)

    def find(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> Kinematics:
        """Return the kinematics, with None for what is unknown. It never drops a sample."""
        if (text := readings.get("robot_description")) and text.value is not self._description:
            self._describe(text.value, readings.get("imu"))
        found, source, trouble = _NOTHING, "none", self._refusal
        left, right, com = readings.get("l_sole"), readings.get("r_sole"), readings.get("com")
        try:
            if self.model is not None and "joint_states" in readings:
                found, source = self._from_joints(self.model, readings), "urdf"
            if left is not None and right is not None:
                soles = self._in_base(left, tf), self._in_base(right, tf)
                found, source = Kinematics(*soles, *found[2:]), "topics"
            elif found.left_sole is None and self._settings.kinematics in ("auto", "tf"):
                trouble = trouble or self.trouble * (source == "urdf")
                found, source = self._from_tf(stamp, tf), "tf"
            if com is not None:
                centre = com.value
                if com.frame and com.frame != self.base:
                    centre = tf.lookup(self.base, com.frame, com.stamp, TF_HOLD).apply(centre)
                found = Kinematics(found[0], found[1], centre, found[3])
        except MissingTransformError as error:
            trouble = trouble or str(error)
        if found.left_sole is not None:
            self.source, self.trouble = source, trouble
        else:
            self.source, self.trouble = "none", trouble or self.trouble
        return found

    def _load(self, xml: str | bytes, source: str, base: str) -> None:
        """Read a URDF. A sole whose parameter is at its default is found by its usual names."""
        names = ("left_sole_frame", "right_sole_frame")
        given = [getattr(self._settings, name) for name in names]
        soles = [s * (s != getattr(BipedSettings, n)) for s, n in zip(given, names, strict=True)]
        self.model, self._observer = UrdfModel(xml, source, base, soles), None
        self.base, self.soles = base, self.model.soles
        self._imu.body_frame = base

    def _describe(self, xml: str, imu: Reading | None) -> None:
        """Adopt a description. One that lacks the default base has it at the IMU's frame."""
        base = self._settings.base_frame
        if base == BipedSettings.base_frame and f'"{base}"' not in xml.replace("'", '"'):
            if imu is None:
                return
            base = imu.frame or base
        self._description, self.model, self._refusal = xml, None, ""
        try:
            self._load(xml, "robot_description", base)
        except (InputError, ParameterError) as error:
            self._refusal = str(error)

    def _in_base(self, reading: Reading, tf: TransformTree) -> Pose:
        pose: Pose = reading.value
        if not reading.frame or reading.frame == self.base:
            return pose
        return tf.lookup(self.base, reading.frame, reading.stamp, TF_HOLD).compose(pose)

    def _from_joints(self, model: UrdfModel, readings: Mapping[str, Reading]) -> Kinematics:
        """Solve once per message. Arms that have not been heard are at 0."""
        stamp, joints, _ = readings["joint_states"]
        if stamp == self._solved[0]:
            return self._solved[1]
        values = np.array([joints.get(name, _ABSENT) for name in model.joints]).reshape(-1, 3)
        values[~(np.abs(values) < _ABSURD)] = math.nan
        angles, found = values[:, 0], _NOTHING
        unheard = [model.joints[i] for i in np.flatnonzero(np.isnan(angles))]
        if lacking := [name for name in unheard if name in model.legs]:
            self.trouble = f"joint_states lacks {', '.join(lacking)}"
        else:
            angles, wrenches = np.nan_to_num(angles) if unheard else angles, None
            if (imu := readings.get("imu")) and model.mass and self._settings.method == "robust":
                self._observer = self._observer or WrenchObserver(model, self._settings)
                motion = (imu.value[0], imu.value[1], (self._imu.mounting or Pose()).position)
                wrenches = self._observer.update(stamp, angles, values[:, 2], motion)
            found = Kinematics(*model.solve(model.configuration(angles)), wrenches)
        self._solved = (stamp, found)
        return found

    def _from_tf(self, stamp: int, tf: TransformTree) -> Kinematics:
        last = self._looked_up[0]
        if last is None or not 0 <= stamp - last < _TF_PERIOD:
            self._looked_up = (stamp, _NOTHING)
            left, right = (tf.lookup(self.base, sole, stamp, TF_HOLD) for sole in self.soles)
            self._looked_up = (stamp, Kinematics(left, right))
        return self._looked_up[1]
