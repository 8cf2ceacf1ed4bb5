"""Parameters of the spacecraft estimator."""

import math
from dataclasses import dataclass

import numpy as np

from kinestate_core import ParameterError, param
from kinestate_core.params import EstimatorParams
from kinestate_core.types import Array
from kinestate_spacecraft.common import inertia


@dataclass(frozen=True, kw_only=True)
class SpacecraftParams(EstimatorParams):
    """What the estimator is told about the body and its sensors. Noise is one sigma per sample."""

    method: str = param(
        "robust",
        "A fit of the momentum balance beside a Kalman filter, or the published predictive filter.",
        choices=("robust", "paper"),
    )
    initial_inertia: tuple[float, ...] = param(
        (),
        "First guess, as matrix entries xx yy zz xy xz yz. Left out, the robust method finds the "
        "size from the data, and the paper method starts from 1 kg m².",
        unit="kg m²",
        low=-1e12,
        high=1e12,
        length=6,
    )
    initial_attitude: tuple[float, ...] = param(
        (),
        "First guess, as a quaternion x y z w. Left out, the first reading is taken.",
        low=-2.0,
        high=2.0,
        length=4,
    )
    initial_rate: tuple[float, ...] = param(
        (),
        "First guess. Left out, the first reading is taken.",
        unit="rad/s",
        low=-100.0,
        high=100.0,
        length=3,
    )
    attitude_noise: float = param(
        1e-3,
        "Noise of the attitude about each axis: twice that of a quaternion component.",
        unit="rad",
        low=1e-8,
        high=1.0,
        tunable=True,
    )
    rate_noise: float = param(
        1e-3, "Noise of the gyro.", unit="rad/s", low=1e-9, high=10.0, tunable=True
    )
    wheel_noise: float = param(
        0.0,
        "Noise of the wheel momentum along each body axis.",
        unit="N m s",
        low=0.0,
        high=1e6,
        tunable=True,
    )
    torque_noise: float = param(
        0.0,
        "How far the torque applied scatters about the torque reported.",
        unit="N m",
        low=0.0,
        high=1e6,
        tunable=True,
    )
    gyro_bias_sigma: float = param(
        0.01, "How large the gyro's bias may be at the start.", unit="rad/s", low=0.0, high=1.0
    )
    actuator_scale_sigma: float = param(
        0.0,
        "Relative uncertainty of the torque or wheel calibration. It passes straight into the "
        "inertia, so it widens the reported sigma.",
        low=0.0,
        high=1.0,
        tunable=True,
    )
    rate_weight: float = param(
        5e5,
        "Paper method: the block of W for the rate's model error. Lower follows the sensors more.",
        unit="s⁴/rad²",
        low=1e-9,
        high=1e18,
        tunable=True,
    )
    inertia_weight: float = param(
        15.9,
        "Paper method: the block of W for the inertia's model error, times the squared mean "
        "moment of the first guess. The default is the paper's 5e-4 for the paper's body.",
        unit="s²",
        low=1e-9,
        high=1e18,
        tunable=True,
    )
    wheel_names: tuple[str, ...] = param(
        (), "The wheels' joints in `wheel_speeds`, or their columns in a table, in rad/s."
    )
    wheel_axes: tuple[float, ...] = param(
        (), "Each wheel's spin axis in body axes, as x y z, one wheel after another."
    )
    wheel_inertias: tuple[float, ...] = param(
        (),
        "Each wheel's inertia about its spin axis, or one value for all.",
        unit="kg m²",
        low=1e-15,
        high=1e6,
    )
    mass: float = param(
        0.0,
        "The mass on an air bearing, to give the offset of its centre in metres; 0 if not known.",
        unit="kg",
        low=0.0,
        high=1e9,
    )

    def check(self) -> None:
        super().check()
        if self.initial_inertia:
            least, middle, most = inertia.principal(self.initial_inertia)[0]
            if least < max(1e-15, 1e-6 * most) or most > 1.01 * (least + middle):
                raise ParameterError(
                    "parameter 'initial_inertia' is not that of a body: its principal moments "
                    f"{least:.4g}, {middle:.4g} and {most:.4g} must be positive, and none above "
                    "the sum of the others (the order is xx yy zz xy xz yz)"
                )
        if self.initial_attitude and abs(math.hypot(*self.initial_attitude) - 1) > 0.1:
            raise ParameterError("parameter 'initial_attitude' must be a unit quaternion, x y z w")
        self._check_wheels()

    def _check_wheels(self) -> None:
        count, axes = len(self.wheel_names), self.wheel_axes
        if len(set(self.wheel_names)) < count:
            raise ParameterError("parameter 'wheel_names' names a wheel twice")
        if len(axes) != 3 * count:
            raise ParameterError(
                f"parameter 'wheel_axes' must have 3 items for each of the {count} 'wheel_names', "
                f"not {len(axes)}"
            )
        if not all(1e-6 < math.hypot(*axes[i : i + 3]) < 1e6 for i in range(0, len(axes), 3)):
            raise ParameterError("parameter 'wheel_axes' has an axis that is no direction")
        if len(self.wheel_inertias) not in (min(count, 1), count):
            raise ParameterError(
                "parameter 'wheel_inertias' must have one item, or one for each of the "
                f"{count} 'wheel_names', not {len(self.wheel_inertias)}"
            )

    @property
    def wheel_matrix(self) -> Array:
        """Each wheel's momentum per unit of speed as a row, in kg m²."""
        axes = np.reshape(self.wheel_axes, (-1, 3))
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        return np.asarray(axes / lengths * np.reshape(self.wheel_inertias, (-1, 1)))

    @property
    def guess(self) -> inertia.Terms:
        """The inertia to start from, in kg m²."""
        return inertia.as_terms(self.initial_inertia or (1.0, 1.0, 1.0, 0.0, 0.0, 0.0))
