"""What the readers of recordings have in common."""

import json
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from kinestate_core import InputError

T = TypeVar("T")


class Rows(Protocol):
    """A table or series, read once from start to end in bounded memory.

    Attributes:
        columns: Those of the wanted columns that exist, in the order asked for, without `t`.
        warnings: What was converted, assumed or skipped. It grows as rows are read.
        dropped: Rows skipped, by cause.
        converted: The columns whose header states a unit that was converted to SI.
    """

    columns: tuple[str, ...]
    warnings: list[str]
    dropped: Counter[str]
    converted: set[str]

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row's stamp in nanoseconds, and its cells in the order of `columns`."""

    def fraction(self) -> float:
        """Return how much has been read, from 0 to 1."""

    def __enter__(self) -> "Rows": ...

    def __exit__(self, *error: object) -> None: ...


class Recording:
    """A reader's bookkeeping: what it must close, what it dropped and what it has to say."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.dropped: Counter[str] = Counter()
        self.converted: set[str] = set()
        self._resources = ExitStack()

    def warn(self, text: str) -> None:
        """Add a warning about this file, once."""
        if (warning := f"{self.path.name or self.path}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def drop(self, cause: str, text: str) -> None:
        """Count a dropped row, and describe the first of each cause."""
        self.dropped[cause] += 1
        if self.dropped[cause] == 1:
            self.warn(text)

    @contextmanager
    def _opening(self) -> Iterator[ExitStack]:
        """Keep what is opened within for `__exit__`, or close it at once if that fails."""
        with self._resources as resources:
            yield resources
            self._resources = resources.pop_all()

    def __enter__(self: T) -> T:
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()


class UnsettledError(InputError):
    """A recording can be read once the user has made a choice.

    Attributes:
        entries: The entries of `column_map` for the likeliest choice. With none, it lacks a
            `sample_rate`.
    """

    def __init__(self, message: str, entries: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.entries = tuple(entries)


def column_map(entries: Sequence[str]) -> str:
    """Return the flag that sets `column_map`, ready for a shell."""
    items = (
        e if re.fullmatch(r"[\w=./()-]+", e) else json.dumps(e, ensure_ascii=False) for e in entries
    )
    return f"-p {shlex.quote('column_map:=[' + ', '.join(items) + ']')}"


def unreadable(path: Path, error: Exception) -> InputError:
    """Return the error for a file that cannot be opened or read."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: no such file")
    return InputError(f"{path}: cannot be read: {reason(error)}")


def reason(error: BaseException) -> str:
    """Return a foreign exception's message on one short line."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:200]
