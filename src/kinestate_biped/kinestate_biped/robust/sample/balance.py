"""The balance of the whole robot: its first weighing, and whether the forces still agree."""

import math

from kinestate_biped.common.state import Body, Pair, Tuning, blend
from kinestate_biped.params import SAME_ROBOT
from kinestate_biped.robust.beliefs import Model
from kinestate_biped.robust.sample.signal import LONGEST_STRIDE
from kinestate_biped.robust.sample.virtual import ground_wrench
from kinestate_biped.samples import Contact, Fault
from kinestate_core.jit import compilable
from kinestate_core.records import Records
from kinestate_core.types import GRAVITY

LIGHTEST = 0.1
"""The mass that a robot is taken to have until its feet bear something, kg."""

_AVERAGING = 1.0  # s, of a weighing and of the ZMP's error: a push is over by then
_SMOOTHING = 0.15  # s, of the total force: longer than an impact


class Balance:
    """The smoothed residuals of the force and the moment."""

    load: float  # N
    accel: float  # vertical specific force, smoothed alike
    shake: float  # and its mean departure from that
    zmp_error: Pair
    weighed_time: float
    calm_from: float


@compilable
def _weigh(balance: Balance, body: Body, model: Model, tuning: Tuning, dt: float) -> None:
    """Weigh the robot in its first second on its feet, and again if it was hanging until now."""
    mass = balance.load / max(balance.accel, GRAVITY / 2)
    if not model.mass_known and mass > SAME_ROBOT[1] * body.mass:
        balance.weighed_time = 0.0
    plausible = not model.mass_known or abs(mass / body.mass - 1) < tuning.gain_allowance
    if balance.weighed_time < _AVERAGING and plausible:
        balance.weighed_time += dt
        k = blend(dt, balance.weighed_time / 2)
        body.mass = max(body.mass + k * (mass - body.mass), LIGHTEST)
        for i in range(2):
            bias = model.zmp_bias[i] + balance.zmp_error[i]
            model.zmp_bias[i] = min(max(bias, -tuning.moment_allowance), tuning.moment_allowance)
            balance.zmp_error[i] = 0.0


@compilable
def check_balance(
    balance: Balance,
    body: Body,
    channels: Records,
    model: Model,
    tuning: Tuning,
    complete: bool,
    last_step: float,
    dt: float,
) -> None:
    """Give the verdict on the robot as a whole, and find it leaning. It changes no reading."""
    load = x = y = 0.0
    for i in range(len(channels)):
        c = channels[i]
        load, x, y = load + c.force * c.value, x + c.lever[0] * c.value, y + c.lever[1] * c.value
    total, moment_x, moment_y = ground_wrench(body, model)
    on_feet = body.contact == Contact.ON_FEET.value or body.contact == Contact.UNEVEN.value
    k = blend(dt, _SMOOTHING)
    balance.accel += k * (body.raw_accel[2] - balance.accel)
    balance.shake += k * (abs(body.raw_accel[2] - balance.accel) - balance.shake)
    balance.load += k * ((load if on_feet else body.mass * body.raw_accel[2]) - balance.load)
    k, weight = blend(dt, _AVERAGING), body.mass * GRAVITY
    errors = (
        x - moment_x * load / max(total, weight / 2),
        y - moment_y * load / max(total, weight / 2),
    )
    for i in range(2):
        error = errors[i] / max(weight, abs(load)) if on_feet and body.has_soles else 0.0
        balance.zmp_error[i] += k * (error - balance.zmp_error[i])
    if on_feet and complete:
        _weigh(balance, body, model, tuning, dt)

    excess = balance.load - body.mass * balance.accel
    # An IMU that shakes is not moving as the CoM does.
    allowance = tuning.total_allowance * weight + body.mass * balance.shake
    off_total = abs(excess) > (allowance / 2 if body.verdict else allowance)
    zmp_error = math.hypot(balance.zmp_error[0], balance.zmp_error[1])
    # One sensor on a foot does not say where on the sole the force acts.
    off_moment = len(channels) > 2 and zmp_error > tuning.moment_allowance
    settled = balance.weighed_time >= _AVERAGING or (model.mass_known and body.clock > _AVERAGING)
    if on_feet and settled and (off_total or off_moment or model.doubted):
        if body.clock >= balance.calm_from:
            body.onset = max(body.clock - _SMOOTHING, 0.0)
        balance.calm_from = body.clock + _AVERAGING
    if on_feet and off_moment and not off_total and body.clock - last_step > LONGEST_STRIDE:
        body.contact = Contact.LEANING.value
    body.verdict, body.size = Fault.INCONSISTENT.value * (body.clock < balance.calm_from), excess
    if model.crossed_load:
        body.verdict, body.size = Fault.MISWIRED.value, model.crossed_load
