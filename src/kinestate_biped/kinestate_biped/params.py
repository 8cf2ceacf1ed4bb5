"""Parameters of the biped estimator. Forces are shares of body weight, so they scale with mass."""

import re
from dataclasses import dataclass

from kinestate_core import ParameterError, param
from kinestate_core.params import EstimatorParams, retired
from kinestate_core.types import GRAVITY

WRENCH_CHANNELS = ("fz", "tx", "ty")
SAME_ROBOT = (0.7, 1.3)
"""What the feet may weigh, as a share of `mass`, before that must be another robot's."""
_MOST_CELLS = 64
_TAKEN = {*WRENCH_CHANNELS, "fx", "fy", "tz", "x", "y", "z", "qx", "qy", "qz", "qw", "air"}
_BW = "body weights"


def _share(default: float, description: str, unit: str = _BW) -> float:
    return param(default, description, unit=unit, low=1e-5, high=10.0, tunable=True)


def _seconds(default: float, description: str, low: float = 0.0) -> float:
    return param(default, description, unit="s", low=low, high=100.0, tunable=True)


@dataclass(frozen=True, kw_only=True)
class BipedParams(EstimatorParams):
    """The robot, its foot sensors and the tests. The defaults are the paper's Table I biped."""

    method: str = param("robust", "Ours, or the published one.", choices=("robust", "paper"))
    mend: bool = param(
        True,
        "Publish mended forces. False passes every reading through, and only flags.",
        tunable=True,
    )
    mass: float = param(
        114.0,
        "Mass of the whole robot. At this default it is the URDF's, or else the robot is weighed.",
        unit="kg",
        low=0.01,
        high=1e4,
    )
    com_height: float = param(
        0.69, "Height of the CoM above the soles, for the pendulum.", unit="m", low=0.01, high=10.0
    )
    com_position: tuple[float, ...] = param(
        (0.0, 0.0, 0.0),
        "The CoM in the base frame, used while none is supplied.",
        unit="m",
        low=-10.0,
        high=10.0,
        length=3,
    )
    foot: str = param(
        "auto",
        "What a foot measures: cells, a wrench, or force (fz alone). Auto follows what arrives.",
        choices=("auto", "cells", "wrench", "force"),
    )
    cell_x: tuple[float, ...] = param(
        (0.12, 0.12, -0.12, -0.12),
        "Forward position of each cell in the sole frame; for a wrench, the sole's corners.",
        unit="m",
        low=-2.0,
        high=2.0,
    )
    cell_y: tuple[float, ...] = param(
        (0.075, -0.075, 0.075, -0.075),
        "Leftward position of each cell, the same on both feet.",
        unit="m",
        low=-2.0,
        high=2.0,
    )
    cell_names: tuple[str, ...] = param(
        (), "Names of a foot's cells. By default fl, fr, rl, rr for four, else c1, c2 and so on."
    )
    weight_scale: float = param(
        1.0, "What the healthy feet read, over the robot's weight.", low=0.05, high=20.0
    )
    cell_zeros: tuple[float, ...] = param(
        (), "What each cell reads in the air, left foot first.", unit="N", low=-1e6, high=1e6
    )
    wrench_zeros: tuple[float, ...] = param(
        (),
        "What fz, tx and ty read in the air, left foot first.",
        unit="N, N m",
        low=-1e6,
        high=1e6,
        length=6,
    )
    imu_time_constant: float = _seconds(
        0.005, "Of each of the two low-pass stages that take vibration out of the acceleration."
    )
    sensor_noise: float = _share(0.002, "One sigma of a cell's reading.")
    dead_band: float = param(
        0.02,
        "Load below which a cell may read exactly zero, as an FSR does; 0 if it never does.",
        unit=_BW,
        low=0.0,
        high=1.0,
        tunable=True,
    )
    repeat_time: float = _seconds(
        0.3, "A noisy sensor that repeats one value for this long is frozen.", low=0.01
    )
    clearance: float = param(
        0.008,
        "A foot this far above the other is in the air.",
        unit="m",
        low=1e-4,
        high=1.0,
        tunable=True,
    )
    settle_time: float = retired(0.15)
    air_noise: float = _share(0.002, "One sigma of a cell's slow wander in the air.")
    air_allowance: float = _share(0.02, "Most that a healthy cell reads in the air.")
    pull_allowance: float = retired(0.05)
    total_noise: float = _share(
        0.02, "One sigma of the total force against the IMU's, until a walk has shown it."
    )
    moment_noise: float = _share(0.01, "Likewise, of the ZMP.", unit="m")
    twist_noise: float = _share(
        0.03, "Likewise, of the load patterns on a foot that give neither force nor moment."
    )
    total_allowance: float = _share(
        0.04, "Smoothed error of the total force beyond which the sensors are inconsistent."
    )
    moment_allowance: float = _share(
        0.04, "Lasting error of the ZMP beyond which the sensors are inconsistent.", unit="m"
    )
    gain_allowance: float = param(
        0.12, "Largest relative gain error of a healthy sensor.", low=0.01, high=1.0, tunable=True
    )
    com_source: str = param(
        "auto",
        "Paper: take the CoM as supplied, or filter it from the planned ZMP. Auto tries both.",
        choices=("auto", "supplied", "zmp"),
    )
    com_sway: float = _share(
        0.05, "Paper: the CoM's sideways offset when single support starts (eq. 7).", unit="m"
    )
    force_weight: float = _share(0.01, "Paper: the diagonal of W (eq. 21).", unit="m²")
    fault_time_constant: float = _seconds(
        1.0, "Paper: T sqrt(R/Q) of the Kalman filter (Table II).", low=0.001
    )
    fault_smoothing: float = _seconds(0.5, "Paper: time constant of the fault's low-pass.")
    cell_thresholds: tuple[float, ...] = param(
        (),
        "Paper: threshold of each cell, left foot first (eq. 33). By default 8 % of body weight.",
        unit="N",
        low=0.0,
        tunable=True,
    )
    wrench_thresholds: tuple[float, ...] = param(
        (),
        "Paper: thresholds of fz, tx and ty, left foot first.",
        unit="N, N m",
        low=0.0,
        length=6,
        tunable=True,
    )

    @property
    def weight(self) -> float:
        """One body weight, N."""
        return self.mass * GRAVITY

    @property
    def mass_is_set(self) -> bool:
        """Whether `mass` was given, or confirmed by a calibration."""
        return self.mass != BipedParams.mass or self.weight_scale != 1

    @property
    def cells(self) -> tuple[str, ...]:
        """The names of one foot's cells."""
        count = len(self.cell_x)
        usual = ("fl", "fr", "rl", "rr") if count == 4 else (f"c{i + 1}" for i in range(count))
        return self.cell_names or tuple(usual)

    def check(self) -> None:
        super().check()
        count = len(self.cell_x)
        if not 1 <= count <= _MOST_CELLS:
            raise ParameterError(f"parameter 'cell_x' must have 1 to {_MOST_CELLS} items")
        lengths = {"cell_names": count, "cell_zeros": 2 * count, "cell_thresholds": 2 * count}
        for name, length in {"cell_y": count, **lengths}.items():
            given = len(getattr(self, name))
            if given != length and (given or name == "cell_y"):
                raise ParameterError(
                    f"parameter '{name}' must have {length} items to match cell_x, not {given}"
                )
        for name in self.cells:
            if not re.fullmatch("[a-z0-9]+", name) or name in _TAKEN or self.cells.count(name) > 1:
                raise ParameterError(
                    f"parameter 'cell_names' cannot have {name!r}: names are unique, in lower-case "
                    "letters and digits, and not those of a wrench or a pose"
                )
