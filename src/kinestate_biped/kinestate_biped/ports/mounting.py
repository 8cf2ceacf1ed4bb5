"""Moves a wrench between the frame that its sensor reports in and the sole's."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_biped.ports.kinematics import KinematicsSource
from kinestate_core import rotations
from kinestate_core.stamps import SECOND
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_runtime.inputs import Reading

_Sparse = list[list[tuple[int, float]]]

_DIGITS = 7  # a URDF's right angles are no more exact; the rest would mix the channels


def _wrench_map(pose: Pose) -> _Sparse:
    """Return the 6 x 6 map of a wrench from a frame to its parent, as each row's nonzero terms."""
    turn = np.array(rotations.to_matrix(pose.quat_xyzw))
    shift = np.cross(pose.position, turn, axisb=0, axisc=0)
    matrix = np.block([[turn, 0 * turn], [shift, turn]]).round(_DIGITS)
    return [[(j, term) for j, term in enumerate(row) if term] for row in matrix.tolist()]


def _apply(matrix: _Sparse, wrench: Sequence[float]) -> tuple[float, ...]:
    """Multiply, so that a missing channel spoils only those that depend on it."""
    return tuple([sum([term * wrench[j] for j, term in row]) for row in matrix])


class WrenchMounting:
    """Where one foot's force-torque sensor sits, by the URDF or else by TF.

    Attributes:
        frame: The frame that its wrenches come in; empty until one has named it.
        is_resolved: Whether that frame is placed. Until then it is taken to be the sole's.
    """

    def __init__(self, kinematics: KinematicsSource, side: int) -> None:
        self._kinematics, self._side = kinematics, side
        self.frame, self.is_resolved = "", True
        self._maps: tuple[_Sparse, _Sparse] | None = None
        self._known_for: tuple[str, object] = ("", None)
        self._tried = 0
        self._last: tuple[Sequence[float], Sequence[float]] = ((), ())

    def to_sole(self, reading: Reading | None, tf: TransformTree) -> Sequence[float] | None:
        """Return a reading as the wrench in the sole's frame."""
        if reading is None:
            return None
        stamp, wrench, frame = reading
        known = (frame, self._kinematics.model) == self._known_for
        if not known or not (self.is_resolved or 0 <= stamp - self._tried < SECOND // 10):
            self._place(stamp, frame, tf)
        moved: Sequence[float] = wrench
        if self._maps is not None:
            moved = _apply(self._maps[0], wrench)
            self._last = (wrench, moved)
        return moved

    def from_sole(self, wrench: tuple[float, ...]) -> Sequence[float]:
        """Return a wrench in `frame`. The last reading comes back exactly as it was."""
        if self._maps is None:
            return wrench
        return self._last[0] if wrench == self._last[1] else _apply(self._maps[1], wrench)

    def _place(self, stamp: int, frame: str, tf: TransformTree) -> None:
        model, sole = self._kinematics.model, self._kinematics.soles[self._side]
        self.frame, self._known_for, self._tried = frame, (frame, model), stamp
        pose = Pose() if frame.lstrip("/") in ("", sole) else None
        pose = pose or (model.fixed_to_sole(frame.lstrip("/"), self._side) if model else None)
        try:
            pose = pose or tf.lookup(sole, frame, stamp, math.inf)
        except MissingTransformError:
            pose = None
        self.is_resolved, self._maps = pose is not None, None
        if pose is not None and pose != Pose():
            self._maps = (_wrench_map(pose), _wrench_map(pose.inverse()))
