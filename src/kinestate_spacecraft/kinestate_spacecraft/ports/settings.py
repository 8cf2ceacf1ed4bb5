"""The estimator's parameters, with those that only its topics need."""

import math
from dataclasses import dataclass

from kinestate_core import ParameterError, param
from kinestate_runtime.settings import GyroSettings
from kinestate_spacecraft.params import SpacecraftParams


@dataclass(frozen=True, kw_only=True)
class SpacecraftSettings(SpacecraftParams, GyroSettings):
    """Everything that the spacecraft node and a replay can be told."""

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
    inertial_frame: str = param("world", "The frame that the attitude is given in.")
    body_frame: str = param("base_link", "The body's frame.")
    publish_tf: bool = param(False, "Publish the body's pose in the inertial frame on `/tf`.")

    def check(self) -> None:
        super().check()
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
