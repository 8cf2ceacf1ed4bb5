"""Parameters of the gait estimator."""

from dataclasses import dataclass

from kinestate_core import param
from kinestate_core.params import EstimatorParams


def _tuning(default: float, description: str, unit: str, low: float, high: float) -> float:
    return param(default, description, unit=unit, low=low, high=high, tunable=True)


@dataclass(frozen=True, kw_only=True)
class GaitParams(EstimatorParams):
    """The defaults serve any pace. Those marked "Paper" default to its values."""

    method: str = param(
        "robust",
        "robust: a Kalman filter with zero-velocity updates. paper: the time-varying "
        "complementary filter.",
        choices=("robust", "paper"),
    )

    gyro_noise: float = _tuning(0.002, "Noise density of the gyro at rest.", "rad/√s", 1e-6, 1.0)
    accel_noise: float = _tuning(
        0.02, "Noise density of the accelerometer at rest.", "m/s/√s", 1e-5, 10.0
    )
    gyro_bias_sigma: float = param(
        0.03, "How large the gyro bias may be at the start.", unit="rad/s", low=0.0, high=0.5
    )
    gyro_bias_walk: float = _tuning(2e-4, "How fast the gyro bias wanders.", "rad/s/√s", 0.0, 0.1)
    accel_delay: float = _tuning(
        0.0, "How much later than the gyro the accelerometer reports.", "s", -0.05, 0.05
    )
    still_rate: float = _tuning(
        0.9, "At a slow pace, a still foot turns slower than this.", "rad/s", 0.01, 5.0
    )
    still_accel: float = _tuning(
        1.0, "At a slow pace, a still foot accelerates less than this.", "m/s^2", 0.05, 5.0
    )
    still_vigour: float = _tuning(
        8.0,
        "Both limits double when the foot's mean motion is this many times them. Lower it if a "
        "runner's stances are missed.",
        "",
        1.0,
        1000.0,
    )
    still_time: float = _tuning(
        0.04, "At a slow pace, how long both limits must hold.", "s", 0.005, 0.5
    )

    contact_share: float = _tuning(
        0.05, "A cell is loaded above this share of the foot's recent peak load.", "", 0.005, 0.5
    )
    min_load: float = _tuning(
        10.0, "A cell is never loaded below this. Keep it above the cells' noise.", "N", 1e-3, 1e4
    )

    min_stride: float = _tuning(0.15, "A shorter move of the foot is not a stride.", "m", 0.01, 2.0)
    ramp_slope: float = _tuning(0.06, "Ground steeper than this is a ramp.", "rad", 0.005, 0.5)
    stair_rise: float = _tuning(
        0.1, "A rise that the slope does not explain is a stair above this.", "m", 0.01, 1.0
    )
    stair_length: float = _tuning(1.3, "No stride on stairs is longer than this.", "m", 0.1, 10.0)
    max_stance: float = _tuning(
        3.0,
        "A longer stance is a pause. So is one of 1.5 times the latest strides.",
        "s",
        0.1,
        60.0,
    )

    load_threshold: float = _tuning(
        150.0, "Paper: the load at which a cell is half high (x0).", "N", 0.0, 1e5
    )
    load_sensitivity: float = _tuning(
        0.03, "Paper: how sharply a cell goes from low to high (s).", "1/N", 1e-5, 100.0
    )
    transition_threshold: float = _tuning(
        0.1, "Paper: two phases above this membership make a transition (mu0).", "", 0.001, 0.5
    )
    cutoff_low: float = _tuning(
        0.03, "Paper: the cut-off in swing and in transitions.", "rad/s", 0.0, 1000.0
    )
    cutoff_high: float = _tuning(
        5.36, "Paper: the cut-off in stance. Equal cut-offs give a fixed filter.", "rad/s", 0.0, 1e3
    )
    mid_stance_only: bool = param(
        False,
        "Paper: use the high cut-off in mid-stance alone, which is far more accurate.",
        tunable=True,
    )
