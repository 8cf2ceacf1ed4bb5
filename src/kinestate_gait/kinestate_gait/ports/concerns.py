"""Puts what is wrong with the sensors into words, each with its remedy."""

import math

from kinestate_core import rotations
from kinestate_core.types import GRAVITY, Quaternion
from kinestate_gait.samples import ForceStatus, Health

_LONGEST_UNRESTED = 10.0  # s
_FORCE = {
    ForceStatus.ABSENT: "heel or toe force is missing",
    ForceStatus.STUCK: "the heel or toe cell is stuck or bears no load while the foot walks",
    ForceStatus.LOADED_IN_SWING: "the heel or toe cell read a load in mid-swing and was re-zeroed",
}


def concerns(
    health: Health, force: ForceStatus, unmeasured: bool, mounting: Quaternion
) -> dict[str, str]:
    """Return sentences under steady keys.

    Args:
        health: The estimator's.
        force: The state of the cells; `OK` if none are expected.
        unmeasured: Whether most of the latest strides could not be measured.
        mounting: The rotation in force from the sensor's axes to the foot's.
    """
    found = {}
    if force is not ForceStatus.OK:
        found[f"force {force.value}"] = f"{_FORCE[force]}; phases come from the IMU alone"
    remedy = (
        "which makes attitude, length and terrain less certain; set the sensor to a wider range"
    )
    if health.gyro_range:
        found["gyro clips"] = (
            f"the gyro clips at {math.degrees(health.gyro_range):.0f} deg/s, {remedy}"
        )
    if health.accel_range:
        found["accel clips"] = (
            f"the accelerometer clips at {health.accel_range / GRAVITY:.1f} g, {remedy}"
        )

    if health.contradicted:
        found["gyro"] = (
            "the accelerometer contradicts the gyro at every landing; check gyro_unit, the signs "
            "of the gyro's axes, and the rate of the clock"
        )
    elif health.turn_scale:
        found["gyro"] = (
            f"the foot seems to turn {health.turn_scale:.2f} times as far as it does, so the clock "
            "runs at the wrong rate or the gyro's scale is off; check the stamps or sample_rate"
        )
    elif health.misalignment:
        rpy = rotations.to_rpy(rotations.multiply(health.misalignment, mounting))
        found["mounting"] = (
            "the strides do not lie along the IMU's x axis with z up; if the wearer walks forward, "
            f"set mounting_rpy to [{', '.join(f'{angle:.3f}' for angle in rpy)}], or calibrate"
        )
    elif unmeasured:
        found["unknown strides"] = (
            "most strides cannot be measured; check gyro_unit and that the IMU is fixed to the "
            "foot, or lower still_vigour"
        )

    if health.free_fall:
        found["free fall"] = "the IMU is in free fall; the attitude follows the gyro alone"
    elif health.unrested > _LONGEST_UNRESTED:
        found["no rest"] = (
            f"the foot has not rested for {health.unrested:.0f} s, so the attitude is coarse; "
            "check the IMU's units, or raise still_rate and still_accel"
        )
    return found
