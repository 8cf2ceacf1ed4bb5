"""Each foot's wrench from the joint torques, by inverse dynamics.

With a free base, M(q) a + h(q, v) = S' tau + J_l' w_l + J_r' w_r gives six equations for the trunk
and one for each joint of the legs. They are solved for both wrenches by least squares, such that
neither foot pulls or has its centre of pressure off its sole. No level ground is assumed.
"""

import numpy as np
import quadprog

from kinestate_biped.common.state import blend
from kinestate_biped.ports.settings import BipedSettings
from kinestate_biped.ports.urdf import UrdfModel
from kinestate_core.stamps import SECOND
from kinestate_core.types import Array, Vector

# An equation's weight is a joint torque's error over its own. The trunk's come from the IMU.
_TRUNK_FORCE, _TRUNK_MOMENT = 0.12, 0.5  # the first times the leg's length
_DAMPING = 1e-8  # keeps straight legs, which cannot tell how they share a load, solvable
_LEAST_LEVER = 1e-3  # m, so that a line or point foot still has an inside


class WrenchObserver:
    """Follows the joints and the IMU. Rates and accelerations are smoothed differences."""

    def __init__(self, robot: UrdfModel, settings: BipedSettings) -> None:
        self._robot, self._data = robot, robot.model.createData()
        self._smoothing, self._max_gap = settings.imu_time_constant, settings.max_gap
        self._legs = np.array([robot.joints.index(name) for name in robot.legs], int)
        self._rows = np.concatenate([np.arange(6), robot.velocities[self._legs]])
        leg = np.linalg.norm(robot.solve(robot.configuration(np.zeros(len(robot.joints))))[0][0])
        trunk = np.repeat([_TRUNK_FORCE * leg, _TRUNK_MOMENT], 3)
        self._weights = np.concatenate([trunk, np.ones(len(self._legs))])
        limits = np.zeros((4, 6))  # each row times a wrench is at least 0
        limits[:, 3:5] = (-1, 0), (1, 0), (0, 1), (0, -1)
        x, y = np.array(settings.cell_x), np.array(settings.cell_y)
        limits[:, 2] = np.array([y.max(), -y.min(), x.max(), -x.min()]) + _LEAST_LEVER
        self._limits = np.kron(np.eye(2), limits).T
        self._damping, self._zeros = _DAMPING * np.eye(12), np.zeros(8)
        self._stamp: int | None = None

    def update(
        self, stamp: int, angles: Array, efforts: Array, imu: tuple[Vector, Vector, Vector]
    ) -> tuple[float, ...] | None:
        """Return fz, tx and ty of the left sole and of the right, or None if there are no torques.

        Args:
            stamp: Of the joints, ns.
            angles: Of every joint of the model.
            efforts: Likewise. Drivers without them leave them out, or at zero.
            imu: The rate, the specific force and the IMU's position, in the base frame.
        """
        torques = efforts[self._legs]
        if not (torques.any() and np.isfinite(torques).all()):
            return None
        self._differentiate(stamp, angles, np.array(imu[0]))
        robot, pinocchio, model = self._robot, self._robot.pinocchio, self._robot.model
        q = robot.configuration(angles)
        needed = pinocchio.rnea(model, self._data, q, *self._motion(q, imu))[self._rows]
        needed[6:] -= torques
        pinocchio.computeJointJacobians(model, self._data, q)
        soles = [
            pinocchio.getFrameJacobian(model, self._data, i, pinocchio.LOCAL)
            for i in robot.frames[1:]
        ]
        design = np.concatenate(soles)[:, self._rows] * self._weights
        normal, target = design @ design.T + self._damping, design @ (needed * self._weights)
        try:
            found = quadprog.solve_qp(normal, target, self._limits, self._zeros)[0].tolist()
        except ValueError:  # its word for finding no solution
            return None
        return (*found[2:5], *found[8:11])

    def _differentiate(self, stamp: int, angles: Array, gyro: Array) -> None:
        """Update the rates of the joints and of the base, and their derivatives."""
        dt = 0.0 if self._stamp is None else (stamp - self._stamp) / SECOND
        if 0 < dt <= self._max_gap:
            turned = (angles - self._angles + np.pi) % (2 * np.pi) - np.pi
            k = blend(dt, self._smoothing)
            change = k * (np.concatenate([turned / dt, gyro]) - self._rates)
            self._rates += change
            self._accelerations += k * (change / dt - self._accelerations)
        else:
            self._rates: Array = np.concatenate([0 * angles, gyro])
            self._accelerations: Array = 0 * self._rates
        self._stamp = stamp
        self._angles: Array = angles

    def _motion(self, q: Array, imu: tuple[Vector, Vector, Vector]) -> tuple[Array, Array]:
        """Return Pinocchio's v and a, in a frame that falls freely and moves with the IMU."""
        robot, pinocchio, data = self._robot, self._robot.pinocchio, self._data
        model, base = robot.model, robot.frames[0]
        v, a = np.zeros(model.nv), np.zeros(model.nv)
        v[robot.velocities], a[robot.velocities] = self._rates[:-3], self._accelerations[:-3]
        # The root does what the joints between it and the IMU leave over.
        pinocchio.forwardKinematics(model, data, q, v)
        to_root = pinocchio.updateFramePlacement(model, data, base)
        to_base = pinocchio.SE3(np.eye(3), np.array(imu[2]))
        measured = to_base.act(pinocchio.Motion(np.zeros(3), self._rates[-3:]))
        v[:6] = to_root.act(measured - pinocchio.getFrameVelocity(model, data, base)).vector
        pinocchio.forwardKinematics(model, data, q, v, a)
        measured = to_base.act(pinocchio.Motion(np.array(imu[1]), self._accelerations[-3:]))
        a[:6] = to_root.act(measured - pinocchio.getFrameAcceleration(model, data, base)).vector
        return v, a
