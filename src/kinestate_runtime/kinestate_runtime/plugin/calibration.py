"""What a calibration is given, and what it gives back."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

from kinestate_runtime.plugin.ports import SampleT


@dataclass(frozen=True)
class Log(Generic[SampleT]):
    """One recording. Each loop over it, or call of `stretches`, reads it afresh.

    Attributes:
        name: For messages to the user.
        stretches: Yields the runs of samples between gaps. Each is void once the next is taken.
    """

    name: str
    stretches: Callable[[], Iterable[Iterable[SampleT]]]

    def __iter__(self) -> Iterator[SampleT]:
        return itertools.chain.from_iterable(self.stretches())


class Samples(Iterator[SampleT]):
    """An iterator over the samples of all recordings, once. `logs` has each of them, at will."""

    def __init__(self, logs: Sequence[Log[SampleT]]) -> None:
        self.logs = logs
        self._rest = itertools.chain.from_iterable(logs)

    def __next__(self) -> SampleT:
        return next(self._rest)


def logs_of(samples: Iterable[SampleT]) -> Sequence[Log[SampleT]]:
    """Return the recordings that samples come from. A program's own count as one without gaps."""
    if isinstance(samples, Samples):
        return samples.logs
    kept = list(samples)
    return [Log("the recording", lambda: [kept])]


@dataclass(frozen=True, eq=False)
class Calibration(Mapping[str, Any]):
    """What a calibration found. It reads as the mapping `params`.

    Attributes:
        params: The parameters found, by name.
        verdict: Lines to print, as they are.
        warnings: Sentences on what makes the result doubtful.
        files: For a parameter that is a path: the end of the file's name, such as `model.npz`,
            and its content. It is written beside the parameter file, which then names it.
    """

    params: Mapping[str, Any]
    verdict: Sequence[str] = ()
    warnings: Sequence[str] = ()
    files: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.params[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.params)

    def __len__(self) -> int:
        return len(self.params)
