"""What counts as a numerical failure, and when an estimator has had enough of them."""

from numpy.linalg import LinAlgError

NUMERICAL_ERRORS = (ArithmeticError, LinAlgError)
"""Any other exception is a bug, and is left to show itself."""

PATIENCE = 50
"""Failed steps in a row after which the state is at fault, and not the samples."""


class Failures:
    """A count of failed steps, from which two good steps take one away.

    So a filter that fails at every other step is given up too, and one that fails rarely never is.
    """

    def __init__(self) -> None:
        self._level, self._taken = 0.0, 0

    def add(self, taken: int) -> bool:
        """Count a failure, given the samples taken so far; return whether to start afresh."""
        self._level = max(0.0, self._level - (taken - self._taken) / 2) + 1
        self._taken = taken
        return self._level >= PATIENCE
