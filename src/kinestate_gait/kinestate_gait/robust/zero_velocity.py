"""The zero-velocity test, whose threshold follows the pace.

With a the foot's acceleration and w its angular rate,

    motion = hypot(|a| / still_accel, |w| / still_rate),    vigour = the mean motion of late,

and the foot rests once motion < c has held for still_time (1 + 1/c) / 2, where c = 1 + (vigour /
still_vigour)². So the test is strict for a slow swing, and lenient for a runner's stance, which is
short and never quite still.
"""

import math

from kinestate_core.jit import inlined
from kinestate_core.types import GRAVITY
from kinestate_gait.params import GaitParams

_SMOOTHING = 0.005  # s, so that a fast IMU's noise counts no more than a slow one's
_HARDEST_REST = 2 * GRAVITY  # not even a sprinter's foot is at rest beyond this
_PACE = 1.0  # s, about one stride


class ZeroVelocityTest:
    """The test's signals.

    Attributes:
        motion: The statistic, slightly smoothed.
        vigour: Its mean over about a stride.
        quiet: For how many seconds it has been below the threshold.
        passed: Whether that is long enough.
    """

    motion: float
    vigour: float
    quiet: float
    passed: bool


@inlined
def update(
    state: ZeroVelocityTest, accel: float, rate: float, dt: float, params: GaitParams
) -> None:
    """Take the size of the acceleration in m/s² and of the angular rate in rad/s."""
    motion = math.sqrt((accel / params.still_accel) ** 2 + (rate / params.still_rate) ** 2)
    state.motion += (motion - state.motion) * (dt / (dt + _SMOOTHING) if dt else 1.0)
    state.vigour += (state.motion - state.vigour) * dt / (dt + _PACE)
    widest = _HARDEST_REST / params.still_accel
    threshold = min(1 + (state.vigour / params.still_vigour) ** 2, widest)
    state.quiet = state.quiet + dt if dt and state.motion < threshold else 0.0
    state.passed = state.quiet >= params.still_time * (1 + 1 / threshold) / 2
