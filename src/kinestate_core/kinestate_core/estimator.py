"""The protocol that every estimator follows."""

from typing import Protocol, TypeVar

ParamsT_contra = TypeVar("ParamsT_contra", contravariant=True)
SampleT_contra = TypeVar("SampleT_contra", contravariant=True)
EstimateT_co = TypeVar("EstimateT_co", covariant=True)


class Estimator(Protocol[ParamsT_contra, SampleT_contra, EstimateT_co]):
    """A causal estimator that takes its time from the samples' stamps, never from a clock.

    The constructor takes the parameters and does all compilation, so that no update waits for it.
    """

    def update(self, sample: SampleT_contra) -> EstimateT_co:
        """Take the next sample and return the estimate at its stamp.

        Raises:
            BadSampleError: The sample is unusable or out of order, or the step failed
                numerically. The state is then as it was before the call.
        """

    def reset(self) -> None:
        """Forget everything, as if newly constructed."""

    def interrupt(self) -> None:
        """Note a gap before the next sample: keep what was learned, integrate nothing across it."""

    def retune(self, params: ParamsT_contra) -> None:
        """Adopt parameters that differ only in their tunable fields, keeping the state."""
