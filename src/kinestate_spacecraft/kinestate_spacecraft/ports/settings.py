"""The estimator's parameters, with those that only its topics need."""

from dataclasses import dataclass

from kinestate_core import param
from kinestate_runtime.settings import GyroSettings
from kinestate_spacecraft.params import SpacecraftParams


@dataclass(frozen=True, kw_only=True)
class SpacecraftSettings(SpacecraftParams, GyroSettings):
    """Everything that the spacecraft node and a replay can be told."""

    inertial_frame: str = param("world", "The frame that the attitude is given in.")
    body_frame: str = param("base_link", "The body's frame.")
    publish_tf: bool = param(False, "Publish the body's pose in the inertial frame on `/tf`.")
