"""What goes into the biped estimator, and what comes out."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from kinestate_biped.common.feet import Feet
from kinestate_core.transforms import Pose
from kinestate_core.types import Array, Quaternion, Vector


class Fault(enum.IntEnum):
    """What is wrong with a sensor. The numbers are those of `kinestate_msgs/SensorFault`."""

    NONE = 0
    OFFSET = 1
    DRIFT = 2
    FROZEN = 3
    GAIN = 4
    SATURATION = 5
    DROPOUT = 6
    REVERSED = 7
    UNCLASSIFIED = 8
    """Beyond its threshold: the paper's method does not tell kinds apart."""
    INCONSISTENT = 9
    """The sensors disagree with the IMU, and no single one can be blamed yet."""
    MISWIRED = 10
    """Each raised foot reads load that the other lacks. No single sensor is blamed."""
    SPIKE = 11


class Contact(enum.IntEnum):
    """What carries the robot. The numbers and meanings are `kinestate_msgs/ContactState`'s."""

    UNKNOWN = 0
    ON_FEET = 1
    UNEVEN = 2
    LEANING = 3
    HOISTED = 4
    FALLEN = 5
    STALLED = 6


FAULT_NAMES = tuple(fault.name.lower() for fault in Fault)
CONTACT_NAMES = tuple(contact.name.lower() for contact in Contact)

# `BipedEstimate.packed` holds these, then each run of a value per sensor, then the virtual cells.
ZMP_X, ZMP_Y, ZMP_Z, HAS_ZMP, MASS, VERDICT, CONTACT, HAS_SOLES, HEAD = range(9)
MEASURED, PRESENT, RECOVERED, VIRTUAL, SIGMA, SIZE, KIND, RUNS = range(8)


class FaultEvent(NamedTuple):
    """A fault that has appeared, changed its kind or cleared.

    Attributes:
        stamp: When it was reported, ns.
        sensor: Such as `r_fl` or `l_tx`; empty where no single one can be blamed.
        kind: `Fault.NONE` once it has cleared.
        size: In the sensor's unit: the offset, the frozen value or the ceiling; for a drift, that
            per second; for a gain, the factor; for an inconsistency, the excess force in N.
        onset: When it is thought to have begun, ns.
    """

    stamp: int
    sensor: str
    kind: Fault
    size: float
    onset: int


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
        joint_wrenches: fz, tx and ty of the left sole, then of the right, as the joint torques
            give them, N and N m. They take the place of the virtual sensor's own.
        mass: The robot's mass by its model, kg, for use where the parameter is not set.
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
    joint_wrenches: Sequence[float] | None = None
    mass: float | None = None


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
        return self.packed[HEAD + which * count : HEAD + (which + 1) * count]

    @property
    def runs(self) -> Array:
        """All that is known per sensor, as rows from `MEASURED` to `KIND`."""
        end = HEAD + RUNS * len(self.feet.names)
        return self.packed[HEAD:end].reshape(RUNS, -1)

    @property
    def sensors(self) -> tuple[str, ...]:
        """The sensors' names, left foot first."""
        return self.feet.names

    @property
    def measured(self) -> list[float | None]:
        """The readings; None where there is none."""
        pairs = zip(self._run(MEASURED).tolist(), self._run(PRESENT), strict=True)
        return [value if present else None for value, present in pairs]

    @property
    def recovered(self) -> Array:
        """The readings with their faults removed."""
        return self._run(RECOVERED)

    @property
    def sigma(self) -> Array:
        """One sigma of `recovered`."""
        return self._run(SIGMA)

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with each sensor."""
        return [Fault(int(kind)) for kind in self._run(KIND)]

    @property
    def sizes(self) -> Array:
        """The size of each fault, as in `FaultEvent`. For the paper's method, the filtered eta."""
        return self._run(SIZE)

    @property
    def has_kinematics(self) -> bool:
        """Whether the soles' poses were known."""
        return bool(self.packed[HAS_SOLES])

    @property
    def virtual(self) -> Array | None:
        """What the virtual sensor reads; None without kinematics."""
        return self._run(VIRTUAL) if self.has_kinematics else None

    @property
    def virtual_cells(self) -> Array | None:
        """(2, n) virtual force at each foot's contact points; None without kinematics."""
        start = HEAD + RUNS * len(self.feet.names)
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
        x, y, z, known = self.packed[ZMP_X : HAS_ZMP + 1].tolist()
        return (x, y, z) if known else None

    @property
    def inconsistent(self) -> bool:
        """Whether the forces disagree with the IMU in a way that no known fault explains."""
        return bool(self.packed[VERDICT])

    @property
    def mass(self) -> float:
        """The robot's mass as its feet weigh it, kg."""
        return float(self.packed[MASS])

    @property
    def contact(self) -> Contact:
        """What carries the robot."""
        return Contact(int(self.packed[CONTACT]))
