"""The wheels' motion without their noise, for the filter's sensitivity to the inertia.

Noise in that sensitivity would count as excitation, and bias the inertia since it is in the
innovation too. So the track is predicted from earlier readings, and stands still if the wheels do.
"""

from kinestate_core.jit import compilable
from kinestate_core.records import Triple
from kinestate_core.types import Vector
from kinestate_core.vectors import minus, vector
from kinestate_spacecraft.common.window import Row

_BAND = 5.0  # sigma: no noise reaches this far
_GAIN, _SLOPE_GAIN = 0.2, 0.02
_LINGER = 100  # rows


class WheelTrack:
    """An alpha-beta filter of the wheels' momentum.

    Attributes:
        smooth: Its value in N m s, and `slope` its rate in N m.
        sure: The result.
        place: Where the wheels were when they last clearly moved.
        moving: For how many more rows they count as moving.
    """

    smooth: Triple
    slope: Triple
    sure: Triple
    place: Triple
    moving: Triple


@compilable
def follow(track: WheelTrack, row: Row, sigma: float) -> Vector:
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
        if track.moving[i] > 0:
            track.sure[i] = near
            track.moving[i] -= 1
    return minus(vector(track.sure), before)
