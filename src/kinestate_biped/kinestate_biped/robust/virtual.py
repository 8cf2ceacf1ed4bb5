"""The virtual force sensor: a rigid body on springs, from the IMU and the kinematics alone."""

from kinestate_biped.common.state import Record, Records
from kinestate_core.jit import compilable
from kinestate_core.types import Array, Vector

_FOOT_GAP = 0.15  # of `clearance`: the gap at which a foot has half its stiffness
_FORCE_SPREAD = 0.2  # body weights, one sigma of a point's force before the ZMP is known
_ITERATIONS = 8


@compilable
def ground_wrench(robot: Record, mass: float) -> Vector:
    """Return the vertical force (N) and its first moments about the CoM (N m) that move a mass.

    With specific force a and the CoM at height h, these are m a_z and -m h a_xy, since the ground's
    force points at the CoM while the angular momentum is steady.
    """
    lean = -mass * robot.height
    return (mass * robot.accel[1, 2], lean * robot.accel[1, 0], lean * robot.accel[1, 1])


@compilable
def distribute(points: Records, total: float, zmp_x: float, zmp_y: float, slack: float) -> None:
    """Share a force between the contact points of both feet, so that none pulls.

    It minimises sum(f² / stiffness) + |sum(f (p - zmp))|² / slack, with sum(f) = total and f >= 0.
    The minimum is f = stiffness max(0, 1 + b.(p - zmp)) up to a factor, as under a rigid plate, so
    only the plate's tilt b and the set of loaded points are sought.
    """
    tilt_x = tilt_y = 0.0
    for _ in range(_ITERATIONS):
        x = y = xy = 0.0
        xx = yy = slack
        for i in range(len(points)):
            p = points[i]
            dx, dy = p.level_x - zmp_x, p.level_y - zmp_y
            if 1 + tilt_x * dx + tilt_y * dy > 0:
                x, y = x + p.stiffness * dx, y + p.stiffness * dy
                xx, yy = xx + p.stiffness * dx * dx, yy + p.stiffness * dy * dy
                xy += p.stiffness * dx * dy
        before = (tilt_x, tilt_y)
        determinant = xx * yy - xy * xy
        tilt_x, tilt_y = (xy * y - yy * x) / determinant, (xy * x - xx * y) / determinant
        if (tilt_x, tilt_y) == before:
            break
    carried = 0.0
    for i in range(len(points)):
        p = points[i]
        depth = 1 + tilt_x * (p.level_x - zmp_x) + tilt_y * (p.level_y - zmp_y)
        p.force = p.stiffness * (depth if depth > 1e-12 else 1e-12)
        carried += p.force
    for i in range(len(points)):
        points[i].force *= total / carried


@compilable
def estimate_forces(
    robot: Record, sensors: Records, points: Records, tuning: Record, maps: Array
) -> None:
    """Set the virtual force of every contact point, and what each sensor would read of them.

    Without kinematics, each foot is given what the other's sensors leave of the total.
    """
    each, count = len(sensors) // 2, len(points) // 2
    total, moment_x, moment_y = ground_wrench(robot, robot.mass)
    total = max(total, 1e-6 * tuning.weight)
    for side in range(2):
        if robot.has_soles:
            gap = robot.clearance[side]
            touch = max(0.0, 1 - gap / (2 * tuning.clearance))
            touch /= 1 + (gap / (_FOOT_GAP * tuning.clearance)) ** 2
            for i in range(side * count, (side + 1) * count):
                raised = (points[i].level_z + robot.height - gap) / tuning.clearance
                points[i].stiffness = touch / (1 + raised * raised)
        else:
            share = total
            for i in range((1 - side) * each, (2 - side) * each):
                known = sensors[i].present and not sensors[i].rebuilt
                share -= sensors[i].force * sensors[i].value if known else total / (2 * each)
            for i in range(side * count, (side + 1) * count):
                points[i].force = max(share, 0.0) / count
    if robot.has_soles:
        slack = (tuning.moment_noise / (_FORCE_SPREAD * tuning.weight)) ** 2
        zmp_x, zmp_y = moment_x / total + robot.bias[0], moment_y / total + robot.bias[1]
        distribute(points, total, min(max(zmp_x, -9), 9), min(max(zmp_y, -9), 9), slack)
    for side in range(2):
        for j in range(each):
            reading = 0.0
            for i in range(count):
                reading += maps[j, i] * points[side * count + i].force
            sensors[side * each + j].virtual = reading
