"""The gait phase: by the load cells while they can be believed, and otherwise by the IMU."""

import math

from kinestate_core.jit import inlined
from kinestate_gait.common import force_phase, imu_phase
from kinestate_gait.common.force_phase import ForcePhase
from kinestate_gait.common.imu_phase import ImuPhase, Motion
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import FORCE_OK, SWING


class Phases:
    """Both detectors, the code of the cells' status, and the code of the phase in force."""

    imu: ImuPhase
    force: ForcePhase
    status: int
    phase: int


@inlined
def restart(state: Phases, weighted: bool) -> None:
    """Begin, or resume after a gap; `weighted` says that the IMU reads just gravity."""
    imu_phase.restart(state.imu, weighted)
    force_phase.miss(state.force)


@inlined
def update(
    state: Phases, motion: Motion, heel: float, toe: float, dt: float, params: GaitParams
) -> None:
    """Take the foot's motion and its loads in N, which are NaN if absent."""
    imu_phase.update(state.imu, motion, dt)
    if math.isnan(heel + toe):
        force_phase.miss(state.force)
    else:
        force_phase.update(state.force, heel, toe, state.imu, motion.still, dt, params)
    state.status = force_phase.status(state.force)
    state.phase = state.force.phase if state.status == FORCE_OK else state.imu.phase


@inlined
def unloaded(state: Phases) -> float:
    """Return for how many seconds the cells have had the foot in the air; NaN if they do not.

    A landing that the IMU saw, and they missed, is a reason to doubt them.
    """
    force = state.force
    missed = force.awaited and state.imu.phase != SWING
    airborne = force_phase.status(force) == FORCE_OK and force.phase == SWING and not missed
    return force.age if airborne else math.nan
