"""The soles and the CoM from joint angles and a URDF, through Pinocchio."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from kinestate_core import InputError, ParameterError
from kinestate_core.transforms import Pose
from kinestate_core.types import Vector

_LARGEST = 16 << 20  # bytes


def _read(path: Path) -> str:
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(f"the URDF {path} is larger than {_LARGEST >> 20} MiB")
        return ElementTree.tostring(ElementTree.fromstring(path.read_bytes()), encoding="unicode")
    except OSError as error:
        raise InputError(f"cannot read the URDF {path}: {error.strerror}") from None
    except ElementTree.ParseError as error:
        raise InputError(f"the URDF {path} is not XML: {error}") from None


class UrdfModel:
    """Forward kinematics of a robot.

    Attributes:
        joints: The names of its revolute, continuous and prismatic joints.
        legs: Those that lie between the base and a sole.
    """

    def __init__(self, path: str, base: str, soles: tuple[str, str]) -> None:
        try:
            import pinocchio
        except ImportError:
            raise ParameterError(
                "parameter 'urdf' needs Pinocchio: pip install 'kinestate[urdf]'"
            ) from None
        self._pinocchio = pinocchio
        try:
            self._model = model = pinocchio.buildModelFromXML(_read(Path(path).expanduser()))
        except (ValueError, RuntimeError):
            raise InputError(f"{path} is not a valid URDF; expand a xacro file first") from None
        for frame in (base, *soles):
            if not model.existFrame(frame, pinocchio.BODY):
                raise ParameterError(
                    f"{path} has no link '{frame}'; set base_frame, left_sole_frame and "
                    "right_sole_frame"
                )
        self._frames = [model.getFrameId(frame, pinocchio.BODY) for frame in (base, *soles)]
        self._data, self._q = model.createData(), pinocchio.neutral(model)
        moving = [i for i in range(1, model.njoints) if model.joints[i].nv == 1]
        self._slots = [(model.joints[i].idx_q, model.joints[i].nq == 2) for i in moving]
        self.joints = tuple(str(model.names[i]) for i in moving)
        to_base, *to_soles = (set(model.supports[model.frames[i].parent]) for i in self._frames)
        between = (to_base ^ to_soles[0]) | (to_base ^ to_soles[1])
        self.legs = tuple(str(model.names[i]) for i in moving if i in between)
        # Pinocchio leaves the root link, which it takes as fixed to the world, out of the CoM.
        root = model.inertias[0]
        self._moving_mass = float(pinocchio.computeTotalMass(model))
        self._mass, self._root_moment = self._moving_mass + root.mass, root.mass * root.lever

    def solve(self, angles: Sequence[float]) -> tuple[Pose, Pose, Vector | None]:
        """Return both soles and the CoM in the base frame. A URDF without masses has no CoM."""
        pinocchio, model, data = self._pinocchio, self._model, self._data
        for angle, (slot, continuous) in zip(angles, self._slots, strict=True):
            if continuous:
                self._q[slot : slot + 2] = math.cos(angle), math.sin(angle)
            else:
                self._q[slot] = angle
        centre = pinocchio.centerOfMass(model, data, self._q)
        base, *soles = (pinocchio.updateFramePlacement(model, data, i) for i in self._frames)
        left, right = (pinocchio.SE3ToXYZQUAT(base.actInv(sole)).tolist() for sole in soles)
        com = None
        if self._moving_mass > 0 and np.isfinite(centre).all():
            x, y, z = base.actInv((self._moving_mass * centre + self._root_moment) / self._mass)
            com = (float(x), float(y), float(z))
        return Pose(tuple(left[:3]), tuple(left[3:])), Pose(tuple(right[:3]), tuple(right[3:])), com
