"""What the estimator asks of a method."""

from typing import Any, Protocol

from kinestate_core import BadSampleError
from kinestate_spacecraft.common.excitation import Observability
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.samples import SpacecraftEstimate


class Method(Protocol):
    """A filter over the rows of a `Window`, which it is given when it is built.

    Attributes:
        params: May be replaced through `retune`.
        excited: What the motion so far allows to be known.
    """

    params: SpacecraftParams
    excited: Observability

    def step(self, stamp: int, settles: bool) -> SpacecraftEstimate:
        """Filter the window's staged row and commit it, or raise and change nothing."""

    def make_room(self, number: int) -> None:
        """Let go of the window's oldest rows, which are about to be dropped."""

    def retune(self, params: SpacecraftParams) -> None:
        """Adopt new tunable parameters."""

    def health(self) -> dict[str, Any]:
        """Return how well the model fits the readings, in plain types."""


def numerical_failure() -> BadSampleError:
    """Return the error of a step that went wrong."""
    return BadSampleError("numerical", "the filter's step failed numerically and was rolled back")
