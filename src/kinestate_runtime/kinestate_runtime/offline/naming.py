"""The names of the files that go with a recording."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

_SUFFIXES = (
    ".gz",
    ".csv",
    ".tsv",
    ".txt",
    ".npz",
    ".bag",
    ".db3",
    ".mcap",
    ".xlsx",
    ".parquet",
    ".zip",
)


def stem(recording: Path) -> str:
    """Return a recording's name without its format: `walk` for `walk.csv.gz`."""
    name = recording.name if recording.name not in ("", "..") else recording.resolve().name
    for suffix in _SUFFIXES:
        if name.lower().endswith(suffix) and len(name) > len(suffix):
            name = name[: -len(suffix)]
    return name


def companion(recording: Path, ending: str) -> Path:
    """Return a file beside a recording: `walk_truth.csv` for `walk.csv.gz` and `truth.csv`."""
    return recording.parent / f"{stem(recording)}_{ending}"


def folder_names(recordings: Sequence[Path], reserved: Iterable[str]) -> list[Path]:
    """Return a relative folder for each recording's results, by which the recording can be told.

    It is the stem. If two have the same, all keep their path from the folder that they share
    (`s1/left`), and those still alike keep their format (`left_csv`). Case does not count.
    """
    paths = [Path(os.path.abspath(recording)) for recording in recordings]  # noqa: PTH100
    names = [Path(stem(path).strip(".") or "recording") for path in paths]
    if len(set(map(_folded, names))) < len(names):
        shared = os.path.commonpath([path.parent for path in paths])
        names = [p.parent.relative_to(shared) / name for p, name in zip(paths, names, strict=True)]
    taken = {name.lower() for name in reserved}
    names = [
        Path(f"{name.parts[0]}_", *name.parts[1:]) if name.parts[0].lower() in taken else name
        for name in names
    ]
    taken |= {_folded(parent) for name in names for parent in name.parents}
    counts, folders = Counter([*map(_folded, names), *taken]), []
    for path, name in zip(paths, names, strict=True):
        if counts[_folded(name)] > 1:
            name = name.with_name(path.name.replace(".", "_") or name.name)
        numbered = (name.with_name(f"{name.name}_{count}") for count in itertools.count(2))
        folder = next(
            each for each in itertools.chain([name], numbered) if _folded(each) not in taken
        )
        taken.add(_folded(folder))
        folders.append(folder)
    return folders


def _folded(path: Path) -> str:
    return path.as_posix().lower()
