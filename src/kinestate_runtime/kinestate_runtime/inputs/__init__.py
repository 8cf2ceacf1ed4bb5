"""Inputs: one kind per message type, each checking its values for topics, bags and tables alike."""

from kinestate_runtime.inputs.base import Input, Reading, Role
from kinestate_runtime.inputs.geometry import PoseInput, QuaternionInput, VectorInput, WrenchInput
from kinestate_runtime.inputs.imu import GyroInput, ImuInput, ImuReading
from kinestate_runtime.inputs.joints import JointInput, JointStateInput
from kinestate_runtime.inputs.text import TextInput

__all__ = [
    "GyroInput",
    "ImuInput",
    "ImuReading",
    "Input",
    "JointInput",
    "JointStateInput",
    "PoseInput",
    "QuaternionInput",
    "Reading",
    "Role",
    "TextInput",
    "VectorInput",
    "WrenchInput",
]
