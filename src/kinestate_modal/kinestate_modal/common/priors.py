"""What is believed before any data: the band of each frequency, the damping and the poses."""

from dataclasses import dataclass

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.oscillators import Layout
from kinestate_modal.params import ModalParams

_MARGIN = 1.12  # how far beyond its band a frequency is followed, to see that it has left
_DAMPING_RATIOS = (-0.02, 0.7)


@dataclass(frozen=True, eq=False)
class Priors:
    """Fixed beliefs. Arrays are (m,).

    Attributes:
        layout: Of the state.
        omega: The model's frequencies, rad/s.
        low: The lowest that each may truly be.
        high: The highest.
        omega_sigma: The standard deviation of a frequency that may be anywhere in its band.
        alpha: The model's decay rates, 1/s.
        largest: A deflection beyond belief, m.
    """

    layout: Layout
    omega: Array
    low: Array
    high: Array
    omega_sigma: Array
    alpha: Array
    largest: float

    @classmethod
    def of(cls, model: ModalModel, params: ModalParams, size: float) -> "Priors":
        """Return those for a model that is `size` metres across."""
        low, high = (model.omega / (1 + sign * params.frequency_band) for sign in (1, -1))
        layout = Layout(len(model.omega), params.sensors)
        return cls(layout, model.omega, low, high, (high - low) / 12**0.5, model.alpha, size / 4)

    @property
    def alpha_scale(self) -> Array:
        """The scale of a decay rate's error. Its tails are long: a few modes die fast."""
        return np.asarray(0.005 * self.omega + 0.5 * self.alpha, float)

    def limits(self) -> tuple[Array, Array]:
        """Return the lowest and the highest state allowed."""
        lower, upper = np.full(self.layout.size, -np.inf), np.full(self.layout.size, np.inf)
        lower[self.layout.omega], upper[self.layout.omega] = self.low / _MARGIN, self.high * _MARGIN
        lower[self.layout.alpha] = _DAMPING_RATIOS[0] * self.omega
        upper[self.layout.alpha] = _DAMPING_RATIOS[1] * self.omega + 2 * self.alpha
        for part in (self.layout.a, self.layout.b, self.layout.offset):
            lower[part], upper[part] = -4 * self.largest, 4 * self.largest
        return lower, upper
