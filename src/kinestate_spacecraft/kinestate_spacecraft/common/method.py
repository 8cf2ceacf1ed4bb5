"""What the estimator asks of a method."""

from collections.abc import Sequence
from typing import Any, Protocol

from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.samples import InertiaStep, SpacecraftEstimate


class Method(Protocol):
    """A filter over the rows of a `Window`, which it is given when it is built."""

    @property
    def steps(self) -> Sequence[InertiaStep]:
        """The latest steps of the inertia, oldest first."""

    def step(self, stamp: int, settles: bool) -> SpacecraftEstimate:
        """Filter the window's staged row and commit it, or raise and change nothing."""

    def make_room(self, number: int) -> None:
        """Let go of the window's oldest rows, which are about to be dropped."""

    def finish(self) -> SpacecraftEstimate | None:
        """Complete the work that is spread over samples, and return any better last estimate."""

    def mistake(self) -> str:
        """Say which input seems to be given wrongly; empty if none does."""

    def advice(self) -> str:
        """Say why some term of the inertia is not observable; empty if all are."""

    def retune(self, params: SpacecraftParams) -> None:
        """Adopt new tunable parameters."""

    def health(self) -> dict[str, Any]:
        """Return how well the model fits the readings, in plain types."""
