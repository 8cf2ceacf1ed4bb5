"""What goes into the biped estimator, and what comes out."""

from collections.abc import Sequence
from typing import NamedTuple

from kinestate_biped.common import state
from kinestate_biped.common.faults import Fault, FaultEvent
from kinestate_biped.common.feet import Feet
from kinestate_core.transforms import Pose
from kinestate_core.types import Array, Quaternion, Vector


class BipedSample(NamedTuple):
    """The signals of one moment; None for what is missing. The base's origin is at the IMU.

    A force that is NaN, infinite or absurd is that sensor's dropout. Anything else must be finite.

    Attributes:
        stamp: Nanoseconds.
        left_cells: Normal force on each cell, positive under load, N.
        right_cells: Likewise.
        left_wrench: fx, fy, fz, tx, ty, tz of the ground on the foot, in the sole frame, N and N m.
        right_wrench: Likewise.
        accel: Specific force in the base frame, m/s².
        gyro: Angular rate in the base frame, rad/s.
        quat_xyzw: The base's attitude in a gravity-aligned world.
        left_sole: The sole's pose in the base frame.
        right_sole: Likewise.
        com: The centre of mass in the base frame, m.
        planned_zmp: The planned ZMP from the base's origin, along the world's x and y, m.
    """

    stamp: int
    left_cells: Sequence[float] | None = None
    right_cells: Sequence[float] | None = None
    left_wrench: Sequence[float] | None = None
    right_wrench: Sequence[float] | None = None
    accel: Vector | None = None
    gyro: Vector | None = None
    quat_xyzw: Quaternion | None = None
    left_sole: Pose | None = None
    right_sole: Pose | None = None
    com: Vector | None = None
    planned_zmp: Sequence[float] | None = None


class BipedEstimate(NamedTuple):
    """Forces and faults at one moment. Arrays have an entry per sensor, in N or N m.

    Attributes:
        stamp: The sample's, ns.
        events: Faults that appeared, changed or cleared at this sample.
        feet: The kind of foot and its sensors.
        sample: What it was estimated from.
        packed: The numbers, which the properties unpack on demand.
    """

    stamp: int
    events: tuple[FaultEvent, ...]
    feet: Feet
    sample: BipedSample
    packed: Array

    def _run(self, which: int) -> Array:
        count = len(self.feet.names)
        return self.packed[state.HEAD + which * count : state.HEAD + (which + 1) * count]

    @property
    def runs(self) -> Array:
        """All that is known per sensor, as rows in the order that `state` gives."""
        end = state.HEAD + state.RUNS * len(self.feet.names)
        return self.packed[state.HEAD : end].reshape(state.RUNS, -1)

    @property
    def sensors(self) -> tuple[str, ...]:
        """The sensors' names, left foot first."""
        return self.feet.names

    @property
    def measured(self) -> list[float | None]:
        """The readings; None where there is none."""
        pairs = zip(self._run(state.MEASURED).tolist(), self._run(state.PRESENT), strict=True)
        return [value if present else None for value, present in pairs]

    @property
    def recovered(self) -> Array:
        """The readings with their faults removed."""
        return self._run(state.RECOVERED)

    @property
    def sigma(self) -> Array:
        """One sigma of `recovered`."""
        return self._run(state.SIGMA)

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with each sensor."""
        return [Fault(int(kind)) for kind in self._run(state.KIND)]

    @property
    def sizes(self) -> Array:
        """The size of each fault, as in `FaultEvent`. For the paper's method, the filtered eta."""
        return self._run(state.SIZE)

    @property
    def has_kinematics(self) -> bool:
        """Whether the soles' poses were known."""
        return bool(int(self.packed[state.PARTS]) & state.HAS_SOLES)

    @property
    def virtual(self) -> Array | None:
        """What the virtual sensor reads; None without kinematics."""
        return self._run(state.VIRTUAL) if self.has_kinematics else None

    @property
    def virtual_cells(self) -> Array | None:
        """(2, n) virtual force at each foot's contact points; None without kinematics."""
        start = state.HEAD + state.RUNS * len(self.feet.names)
        return self.packed[start:].reshape(2, -1) if self.has_kinematics else None

    @property
    def cells(self) -> Array:
        """(2, n) recovered force at each foot's contact points."""
        cells: Array = self.recovered.reshape(2, -1).dot(self.feet.to_cells.T)
        return cells

    @property
    def wrenches(self) -> Array:
        """(2, 3) recovered fz, tx and ty of each foot, in its sole frame."""
        wrenches: Array = self.recovered.reshape(2, -1).dot(self.feet.to_wrench.T)
        return wrenches

    @property
    def zmp(self) -> Vector | None:
        """The recovered forces' ZMP in the base frame, m; None without kinematics or load."""
        x, y, z, known = self.packed[state.ZMP : state.HAS_ZMP + 1].tolist()
        return (x, y, z) if known else None

    @property
    def inconsistent(self) -> bool:
        """Whether the forces disagree with the IMU in a way that no known fault explains."""
        return bool(self.packed[state.INCONSISTENT])

    @property
    def mass(self) -> float:
        """The robot's mass as its feet weigh it, kg."""
        return float(self.packed[state.MASS])
