"""Every parameter of the gait node."""

from dataclasses import dataclass

from kinestate_core import param
from kinestate_gait.params import GaitParams
from kinestate_runtime.settings import ImuSettings


@dataclass(frozen=True, kw_only=True)
class GaitSettings(GaitParams, ImuSettings):
    """The estimator's parameters, the input path's, and the frames."""

    world_frame: str = param(
        "world", "Frame of the state and the markers: z up, where the foot started."
    )
    foot_frame: str = param(
        "foot", "Frame of imu/data: at the IMU, with x forward, y left and z up."
    )
    publish_tf: bool = param(
        False, "Send world_frame to foot_frame on /tf. Leave it off if the foot has a parent."
    )
