"""The names of the table columns, read and written."""

from kinestate_spacecraft.common.inertia import NAMES


def _axes(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + axis for axis in "xyz")


ATTITUDE = (*_axes("q"), "qw")
RATE, TORQUE, WHEELS = _axes("w"), _axes("u"), _axes("h")
INERTIA = tuple(f"j_{name}" for name in NAMES)
INERTIA_SIGMA = tuple(f"{column}_sigma" for column in INERTIA)
ATTITUDE_SIGMA, RATE_SIGMA = _axes("attitude_sigma_"), _axes("rate_sigma_")
BIAS, DISTURBANCE = _axes("bias_"), _axes("disturbance_")
ATTITUDE_INNOVATION, RATE_INNOVATION = _axes("attitude_innovation_"), _axes("rate_innovation_")
ATTITUDE_READING = tuple(f"reading_{column}" for column in ATTITUDE)
RATE_READING = tuple(f"reading_{column}" for column in RATE)
