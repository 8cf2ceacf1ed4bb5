"""The virtual force sensor: from the joint torques, or else a rigid body on springs."""

from kinestate_biped.common.packing import Inputs
from kinestate_biped.common.state import Body, Tuning
from kinestate_biped.robust.beliefs import Model
from kinestate_core.jit import compilable
from kinestate_core.records import Records
from kinestate_core.types import GRAVITY, Array, Vector

_FOOT_GAP = 0.15  # of `clearance`: the gap at which a foot has half its stiffness
_SLACK = 0.05  # m: the ZMP's error over the points' spread of load, both as shares of the weight
_TIGHT = 1e-3  # m: the same for a centre of pressure that is to be met
_ITERATIONS = 8


@compilable
def ground_wrench(body: Body, model: Model) -> Vector:
    """Return the vertical force (N) and its first moments about the CoM (N m) that move the robot.

    With specific force a and the CoM at height h, these are m a_z and -m h a_xy, since the ground's
    force points at the CoM while the angular momentum is steady.
    """
    total, lean = body.mass * body.accel[1, 2], -body.mass * body.height
    x, y = lean * body.accel[1, 0], lean * body.accel[1, 1]
    return (total, x + model.zmp_bias[0] * total, y + model.zmp_bias[1] * total)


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
            dx, dy = p.level[0] - zmp_x, p.level[1] - zmp_y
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
        depth = 1 + tilt_x * (p.level[0] - zmp_x) + tilt_y * (p.level[1] - zmp_y)
        p.force = p.stiffness * (depth if depth > 1e-12 else 1e-12)
        carried += p.force
    for i in range(len(points)):
        points[i].force *= total / carried


@compilable
def _on_springs(body: Body, points: Records, tuning: Tuning, model: Model) -> None:
    """Share the ground's wrench between both feet. A spring softens as it leaves the ground."""
    count = len(points) // 2
    total, moment_x, moment_y = ground_wrench(body, model)
    for i in range(len(points)):
        gap = body.clearance[i // count] / tuning.clearance
        raised = (points[i].level[2] + body.height) / tuning.clearance - gap
        touch = max(0.0, 1 - gap / 2) / (1 + (gap / _FOOT_GAP) ** 2)
        points[i].stiffness = touch / (1 + raised * raised)
    # Where the ZMP is a body's height away, it is far beyond the feet, and only its side matters.
    divisor = max(total, (abs(moment_x) + abs(moment_y)) / (abs(body.height) + _SLACK), 1e-12)
    distribute(points, max(total, 0.0), moment_x / divisor, moment_y / divisor, _SLACK**2)


@compilable
def _from_torques(body: Body, points: Records, given: Inputs) -> None:
    """Share each foot's wrench among its own points."""
    count = len(points) // 2
    for side in range(2):
        wrench, axes = given.joint_wrenches[side], body.sole_axes[side]
        divisor = max(wrench[0], _TIGHT * body.mass * GRAVITY)
        along, across = -wrench[2] / divisor, wrench[1] / divisor
        x = body.soles[side, 0] + along * axes[0, 0] + across * axes[1, 0]
        y = body.soles[side, 1] + along * axes[0, 1] + across * axes[1, 1]
        foot = points[side * count : (side + 1) * count]
        for i in range(count):
            foot[i].stiffness = 1.0
        distribute(foot, max(wrench[0], 0.0), x, y, _TIGHT**2)


@compilable
def estimate_forces(
    body: Body,
    channels: Records,
    points: Records,
    tuning: Tuning,
    given: Inputs,
    model: Model,
    sense: Array,
) -> None:
    """Set the virtual force of every contact point, and what each sensor would read of them."""
    each, count = sense.shape
    if not body.has_soles:
        for i in range(len(points)):
            points[i].force = max(body.mass * body.accel[1, 2], 0.0) / len(points)
    elif given.has_torques:
        _from_torques(body, points, given)
    else:
        _on_springs(body, points, tuning, model)
    for i in range(len(channels)):
        channels[i].virtual = 0.0
        for j in range(count):
            channels[i].virtual += sense[i % each, j] * points[channels[i].side * count + j].force
