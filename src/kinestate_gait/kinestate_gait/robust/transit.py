"""What a move from rest to rest shows about the sensor, whichever way that is mounted.

If the gyro, or the clock, reads too much by a share k, the attitude errs by k times the angle a
turned so far, and the velocity by k times the integral of a x f. The error on landing gives k.
"""

from typing import Annotated

from kinestate_core import rotations
from kinestate_core.jit import inlined
from kinestate_core.records import Triple
from kinestate_core.types import Array
from kinestate_core.vectors import ZERO, dot, minus, plus, quaternion, store, vector
from kinestate_gait.common.cycle import SHORTEST_SWING
from kinestate_gait.params import GaitParams
from kinestate_gait.robust import inertial, navigation
from kinestate_gait.robust.navigation import Navigation

_WEAK_LEVER = 1.0  # m/s; a foot that hardly turns says little about k, and counts as saying 0


class Transit:
    """One move, in the samples' axes as they lay at the rest before it.

    Attributes:
        up: The vertical, a unit vector.
        travel: The displacement, m.
        rocking: The integral of w w' over the move, with w the angular rate; rad²/s.
        mismatch: The velocity error on landing, as a share of the top speed.
        overturn: The share k that explains it.
        clipped: Whether a sensor clipped, which explains it too.
    """

    up: Triple
    travel: Triple
    rocking: Annotated[Array, (3, 3)]
    mismatch: float
    overturn: float
    clipped: bool


class Transits:
    """The move under way.

    Attributes:
        latest: It is whole only at the sample that completes it.
        done: Whether the latest sample did.
        clipped: Whether a sensor has clipped since the move before.
        position: Of the latest rest, m.
        quat: The attitude when that was at its stillest.
        stillest: The weight of that moment; 0 if there has been none since the latest gap.
        angle: Turned since that rest, about the world's axes, rad.
        sensitivity: The integral of angle x specific force, m/s.
    """

    latest: Transit
    done: bool
    clipped: bool
    position: Triple
    quat: Annotated[Array, (4,)]
    stillest: float
    angle: Triple
    sensitivity: Triple


@inlined
def restart(state: Transits) -> None:
    """Give up the move under way, at the start or after a gap."""
    state.done, state.stillest = False, 0.0


@inlined
def update(state: Transits, nav: Navigation, still: bool, dt: float, params: GaitParams) -> None:
    """Take a sample before its zero-velocity update."""
    ins, rocking = nav.filter, state.latest.rocking
    attitude, rate = inertial.attitude(ins), minus(vector(nav.gyro), vector(ins.bias))
    for i in range(3):
        for j in range(3):
            rocking[i, j] = (0.0 if state.done else rocking[i, j]) + rate[i] * rate[j] * dt
    state.done = False
    if not still:
        angle = plus(vector(state.angle), dt, rotations.rotate(attitude, rate))
        push = rotations.cross(angle, rotations.rotate(attitude, vector(nav.accel)))
        store(state.angle, angle)
        store(state.sensitivity, plus(vector(state.sensitivity), dt, push))
        state.clipped = state.clipped or nav.gyro_clipping.clipped or nav.accel_clipping.clipped
        return

    travel = minus(vector(ins.position), vector(state.position))
    swung = nav.unrested >= SHORTEST_SWING and rotations.norm(travel) > params.min_stride
    if swung and state.stillest:
        move, back = state.latest, rotations.conjugate(quaternion(state.quat))
        store(move.up, rotations.rotate(back, (0.0, 0.0, 1.0)))
        store(move.travel, rotations.rotate(back, travel))
        error, lever = vector(ins.velocity), vector(state.sensitivity)
        move.mismatch, move.clipped = rotations.norm(error) / nav.top_speed, state.clipped
        move.overturn = dot(error, lever) / (dot(lever, lever) + _WEAK_LEVER**2)
        state.done, state.clipped, state.stillest = True, False, 0.0
    store(state.position, vector(ins.position))
    store(state.angle, ZERO)
    store(state.sensitivity, ZERO)
    weight = navigation.stillness(nav)
    state.stillest /= 1 + dt  # so that a long rest is judged by its end
    if weight >= state.stillest and nav.aligned:
        store(state.quat, attitude)
        state.stillest = weight
