"""The wheels' motion without their noise, for the filter's sensitivity to the inertia.

Noise in that sensitivity would count as excitation, and bias the inertia since it is in the
innovation too. So the track is predicted from earlier readings, and stands still if the wheels do.
"""

from typing import Any

import numpy as np

from kinestate_core.jit import compilable
from kinestate_core.types import Vector
from kinestate_core.vectors import minus, vector

WHEEL_TRACK = np.dtype(
    [
        ("smooth", float, 3),  # N m s
        ("slope", float, 3),  # N m
        ("sure", float, 3),  # the result, N m s
        ("place", float, 3),  # where the wheels were when they last clearly moved
        ("moving", np.int64, 3),  # for how many more rows they count as moving
    ],
    align=True,
)

_BAND = 5.0  # sigma: no noise reaches this far
_GAIN, _SLOPE_GAIN = 0.2, 0.02
_LINGER = 100  # rows


@compilable
def follow(track: Any, row: Any, sigma: float) -> Vector:
    """Take a row's wheel momentum, of this noise, and return how much it has surely changed."""
    before, band = vector(track.sure), _BAND * sigma
    for i in range(3):
        reading = row.wheels[i]
        expected = track.smooth[i] + row.dt * track.slope[i]
        near = min(max(expected, reading - band), reading + band)
        if not row.driven:
            track.smooth[i] = track.sure[i] = track.place[i] = reading
            track.slope[i] = 0.0
            continue
        track.smooth[i] = near + _GAIN * (reading - near)
        track.slope[i] += (_SLOPE_GAIN * (reading - near) + _GAIN * (near - expected)) / row.dt
        if abs(near - track.place[i]) > band:
            track.place[i], track.moving[i] = near, _LINGER
        if track.moving[i]:
            track.sure[i] = near
            track.moving[i] -= 1
    return minus(vector(track.sure), before)
