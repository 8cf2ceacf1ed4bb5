"""The biped's parameters, with those that only its topics and files need."""

from dataclasses import dataclass

from kinestate_biped.params import BipedParams
from kinestate_core import param
from kinestate_runtime.settings import ImuSettings


@dataclass(frozen=True, kw_only=True)
class BipedSettings(BipedParams, ImuSettings):
    """Everything that the biped node and its replay can be told."""

    kinematics: str = param(
        "auto",
        "Where the soles' poses come from. Auto takes topics, else the URDF, else TF.",
        choices=("auto", "topics", "urdf", "tf", "none"),
    )
    urdf: str = param("", "Path of the robot's URDF. By default, `/robot_description`.")
    base_frame: str = param(
        "base_link", "The trunk's frame, near the IMU; markers and the ZMP are in it."
    )
    left_sole_frame: str = param(
        "l_sole", "The left sole's frame, with z out of the ground. A URDF's usual name is found."
    )
    right_sole_frame: str = param("r_sole", "The right sole's frame.")
