"""The names of the files that go with a recording."""

from pathlib import Path

_SUFFIXES = (".gz", ".csv", ".tsv", ".txt", ".npz", ".bag", ".db3", ".mcap")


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
