"""What every Kinestate estimator stands on: parameters, stamps, rotations and errors."""

from kinestate_core.errors import BadSampleError, InputError, KinestateError, ParameterError
from kinestate_core.estimator import Estimator
from kinestate_core.params import Params, param

__all__ = [
    "BadSampleError",
    "Estimator",
    "InputError",
    "KinestateError",
    "ParameterError",
    "Params",
    "param",
]
