"""Long work that is done a small piece at a time, and can be copied and pickled midway."""

from collections.abc import Callable, Generator
from typing import Any, Generic, TypeVar

import numpy as np

from kinestate_core.failures import NUMERICAL_ERRORS

T = TypeVar("T")

Work = Generator[None, None, T]
"""A computation that yields between pieces of a few hundred microseconds, and returns a T."""


class Job(Generic[T]):
    """Work that depends on its arguments alone, and changes none of them.

    Its state is therefore those arguments and a count of pieces, from which a copy finds its place.

    Attributes:
        done: Whether the work has ended.
        result: What it returned; None until then, and if the data were too wild to compute with.
    """

    def __init__(self, work: Callable[..., Work[T]], *arguments: Any) -> None:
        self._recipe, self._pieces = (work, *arguments), 0
        self._work = work(*arguments)
        self.done = False
        self.result: T | None = None

    def advance(self) -> None:
        """Do the next piece."""
        self._pieces += 1
        try:
            with np.errstate(all="ignore"):
                next(self._work)
        except StopIteration as end:
            self.done, self.result = True, end.value
        except NUMERICAL_ERRORS:
            self.done = True

    def finish(self) -> T | None:
        """Do all that is left, and return the result."""
        while not self.done:
            self.advance()
        return self.result

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, self._recipe, {"pieces": self._pieces}

    def __setstate__(self, state: dict[str, int]) -> None:
        for _ in range(state["pieces"]):
            self.advance()
