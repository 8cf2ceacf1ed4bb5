"""A robot's URDF through Pinocchio: its frames, its mass, and its soles and CoM by joint angles."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from kinestate_core import InputError, ParameterError
from kinestate_core.transforms import Pose
from kinestate_core.types import Array, Vector

_LARGEST = 16 << 20  # bytes
_SIDES = ({"l", "left", "lf"}, {"r", "right", "rf"})
_EXTRA_WORDS = {"link", "frame", "leg", "foot", "center", "centre"}


def read_urdf(path: str) -> bytes:
    """Return the content of a URDF file."""
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > _LARGEST:
            raise InputError(f"the URDF {path} is larger than {_LARGEST >> 20} MiB")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the URDF {path}: {error.strerror}") from None


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", name)}


def find_sole(links: Iterable[str], side: int) -> str | None:
    """Return the only link with a sole's usual name, such as `left_sole_link` or `LSole`."""
    found = [link for link in links if _words(link) & _SIDES[side]]
    found = [link for link in found if _words(link) - _SIDES[side] - _EXTRA_WORDS == {"sole"}]
    return found[0] if len(found) == 1 else None


def _pose(pinocchio: Any, placement: Any) -> Pose:
    x, y, z, *quaternion = pinocchio.SE3ToXYZQUAT(placement).tolist()
    return Pose((x, y, z), tuple(quaternion))


class UrdfModel:
    """A robot whose root is free to move.

    Attributes:
        model: Pinocchio's, without gravity.
        links: The names of its links.
        soles: Those of the left and the right sole.
        frames: Pinocchio's numbers of the base and of both soles.
        joints: The names of its revolute, continuous and prismatic joints.
        legs: Those that lie between the base and a sole.
        mass: kg; None if its links have none.
    """

    def __init__(self, xml: str | bytes, source: str, base: str, soles: Sequence[str]) -> None:
        """Read a URDF. `source` names it in errors; an empty name of a sole is to be found."""
        try:
            import pinocchio
        except ImportError:
            raise ParameterError(f"{source} needs Pinocchio: pip install '.[urdf]'") from None
        try:
            text = ElementTree.tostring(ElementTree.fromstring(xml), encoding="unicode")
            model = pinocchio.buildModelFromXML(text, pinocchio.JointModelFreeFlyer())
        except ElementTree.ParseError as error:
            raise InputError(f"the URDF {source} is not XML: {error}") from None
        except (ValueError, RuntimeError):
            raise InputError(f"{source} is not a valid URDF; expand a xacro file first") from None
        model.gravity.setZero()
        self.pinocchio, self.model, self._data = pinocchio, model, model.createData()
        self.links = [str(frame.name) for frame in model.frames if frame.type == pinocchio.BODY]
        self.soles = [name or find_sole(self.links, side) or "" for side, name in enumerate(soles)]
        for name, parameter, usual in (
            (base, "base_frame", {"imu", "base", "pelvis", "torso"}),
            (self.soles[0], "left_sole_frame", {"sole", "foot", "ankle"}),
            (self.soles[1], "right_sole_frame", {"sole", "foot", "ankle"}),
        ):
            if name not in self.links:
                candidates = [link for link in self.links if _words(link) & usual] or self.links
                lacking = f"link '{name}'" if name else "link with a sole's usual name"
                raise ParameterError(
                    f"{source} has no {lacking}; set {parameter} to one of {', '.join(candidates)}"
                )
        self.frames = [model.getFrameId(name, pinocchio.BODY) for name in (base, *self.soles)]
        moving = [i for i in range(1, model.njoints) if model.joints[i].nv == 1]
        self.joints = tuple(str(model.names[i]) for i in moving)
        self.velocities = np.array([model.joints[i].idx_v for i in moving], int)
        self._positions = np.array([model.joints[i].idx_q for i in moving], int)
        self._continuous = [k for k, i in enumerate(moving) if model.joints[i].nq == 2]
        to_base, *to_soles = (set(model.supports[self._joint_of(i)]) for i in self.frames)
        between = (to_base ^ to_soles[0]) | (to_base ^ to_soles[1])
        self.legs = tuple(str(model.names[i]) for i in moving if i in between)
        self.mass = float(pinocchio.computeTotalMass(model)) or None
        self._neutral = pinocchio.neutral(model)

    def _joint_of(self, frame: int) -> int:
        found = self.model.frames[frame]
        return int(found.parentJoint if hasattr(found, "parentJoint") else found.parent)

    def configuration(self, angles: Array) -> Array:
        """Return Pinocchio's q for the angles of `joints`, with the root at the origin."""
        q: Array = self._neutral.copy()
        q[self._positions] = angles
        for k in self._continuous:
            slot = self._positions[k]
            q[slot : slot + 2] = math.cos(angles[k]), math.sin(angles[k])
        return q

    def solve(self, q: Array) -> tuple[Pose, Pose, Vector | None]:
        """Return both soles and the CoM in the base frame. A URDF without masses has no CoM."""
        pinocchio, model, data = self.pinocchio, self.model, self._data
        centre = pinocchio.centerOfMass(model, data, q)
        base, left, right = (pinocchio.updateFramePlacement(model, data, i) for i in self.frames)
        com = tuple(base.actInv(centre).tolist()) if self.mass else None
        return _pose(pinocchio, base.actInv(left)), _pose(pinocchio, base.actInv(right)), com

    def fixed_to_sole(self, link: str, side: int) -> Pose | None:
        """Return a link's pose in a sole's frame, unless it is unknown or a joint lies between."""
        if link not in self.links:
            return None
        frames = (self.frames[1 + side], self.model.getFrameId(link, self.pinocchio.BODY))
        if self._joint_of(frames[0]) != self._joint_of(frames[1]):
            return None
        sole, other = (self.model.frames[i].placement for i in frames)
        return _pose(self.pinocchio, sole.actInv(other))
