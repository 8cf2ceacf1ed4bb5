"""What is believed before any data: the band of each frequency, and the damping."""

from dataclasses import dataclass

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.params import ModalParams

_USUAL_DAMPING = 0.02  # the scale of a structure's damping ratios


@dataclass(frozen=True, eq=False)
class Priors:
    """Fixed beliefs. Arrays are (m,).

    Attributes:
        omega: The model's frequencies, rad/s.
        low: The lowest that each may truly be.
        high: The highest.
        omega_sigma: The standard deviation of a frequency that may be anywhere in its band.
        alpha: The model's decay rates, 1/s.
        alpha_sigma: Their standard deviation.
        largest: A deflection beyond belief, m.
    """

    omega: Array
    low: Array
    high: Array
    omega_sigma: Array
    alpha: Array
    alpha_sigma: Array
    largest: float

    @classmethod
    def of(cls, model: ModalModel, params: ModalParams, size: float) -> "Priors":
        """Return those for a model that is `size` metres across."""
        low, high = (model.omega / (1 + sign * params.frequency_band) for sign in (1, -1))
        sigmas = (high - low) / np.sqrt(12), _USUAL_DAMPING * model.omega + 2 * model.alpha
        return cls(model.omega, low, high, sigmas[0], model.alpha, sigmas[1], size / 4)
