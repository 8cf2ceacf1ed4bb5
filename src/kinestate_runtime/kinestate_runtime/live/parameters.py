"""Declares the settings as ROS parameters, and applies changes to the tunable ones."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from kinestate_core import KinestateError
from kinestate_runtime.param_text import limits
from kinestate_runtime.plugin import Ports


def declare_parameters(node: Any, ports: Ports[Any, Any, Any]) -> None:
    """Declare each with its description. The types are dynamic, so that `1` serves for `1.0`."""
    specs = ports.settings.specs()
    for name, value in ports.settings.as_mapping().items():
        descriptor = ParameterDescriptor(
            description=specs[name].description,
            additional_constraints=limits(specs[name]),
            read_only=not specs[name].tunable,
            dynamic_typing=True,
        )
        if isinstance(value, tuple):
            value = list(value)
        node.declare_parameter(name, value, descriptor, ignore_override=True)

    # Humble has no callback after a change, so this one both checks and applies it.
    def change(parameters: Sequence[Any]) -> Any:
        changes = {
            parameter.name: () if parameter.type_ == Parameter.Type.NOT_SET else parameter.value
            for parameter in parameters
            if parameter.name in specs
        }
        try:
            if changes:
                ports.retune(dataclasses.replace(ports.settings, **changes))
        except KinestateError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
