"""The contact state: whether the feet alone carry the robot, as the parity equations assume."""

import math

from kinestate_biped.common.packing import Inputs
from kinestate_biped.common.state import Body, Tuning, blend
from kinestate_biped.samples import Contact
from kinestate_core.jit import compilable
from kinestate_core.records import Records, Triple
from kinestate_core.types import GRAVITY

_UPRIGHT = math.cos(math.radians(30))  # no friction holds a robot that leans further from its feet
_HELD = 0.1  # s for which a slow driver may repeat a whole sample
_UNLOADED = 0.25  # s without load that no step or hop takes
_LITTLE = 0.25  # share of the expected load below which the feet are not what carries the robot
_TERRAIN = 1.0  # s over which the ground is judged


class Support:
    """The evidence on what carries the robot."""

    accel: Triple  # the last sample's
    stalled_time: float
    unloaded_time: float
    roughness: float  # the mean height of the load above the lowest contact point, m
    uneven: bool


@compilable
def has_stalled(support: Support, given: Inputs, dt: float) -> bool:
    """Return whether the IMU has been repeating its last value, as a stalled logger's does."""
    changed = not given.has_accel
    for i in range(3):
        changed |= given.accel[i] != support.accel[i]
        support.accel[i] = given.accel[i]
    support.stalled_time = 0.0 if changed else support.stalled_time + dt
    return support.stalled_time > _HELD


@compilable
def _has_fallen(body: Body) -> bool:
    """Return whether the CoM is no longer above the feet; without kinematics, the trunk's axis."""
    if not body.has_soles:
        return bool(body.axes[2, 2] < _UPRIGHT)
    x, y = (body.soles[0, 0] + body.soles[1, 0]) / 2, (body.soles[0, 1] + body.soles[1, 1]) / 2
    return body.height < _UPRIGHT * math.sqrt(x * x + y * y + body.height**2)


@compilable
def classify(
    support: Support, body: Body, channels: Records, sensors: Records, tuning: Tuning, dt: float
) -> int:
    """Return the `Contact`, leaning apart, from the sensors that can be trusted."""
    load = expected = raised = 0.0
    trusted = 0
    for i in range(len(channels)):
        c = channels[i]
        if not sensors[i].rebuilt:
            load, expected = load + c.force * c.value, expected + c.force * c.virtual
            raised += (c.lever[2] + c.force * body.height) * c.value
            trusted += 1
    weight = body.mass * GRAVITY
    if body.has_soles or trusted == len(channels):
        if load > max(expected, weight / 2) / 2:
            support.unloaded_time = 0.0
        elif min(_LITTLE * expected, expected - _LITTLE * weight) > max(load, 0.0):
            support.unloaded_time += dt
    support.roughness += blend(dt, _TERRAIN) * (raised / weight - support.roughness)
    if not body.has_imu:
        return Contact.UNKNOWN.value
    if _has_fallen(body):
        return Contact.FALLEN.value
    if trusted == 0:
        return Contact.UNKNOWN.value
    if support.unloaded_time > _UNLOADED:
        return Contact.HOISTED.value
    uneven = body.has_soles and support.roughness > tuning.clearance / (1 + support.uneven)
    support.uneven = uneven
    return Contact.UNEVEN.value if uneven else Contact.ON_FEET.value
