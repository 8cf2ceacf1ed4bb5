"""Finds the series of frames in a folder, and reads it one file at a time."""

import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from kinestate_core import BadSampleError, InputError
from kinestate_runtime import clouds
from kinestate_runtime.clouds import RangeFrame
from kinestate_runtime.files.frames import names, pcd, ply, png
from kinestate_runtime.files.rows import Recording, Rows, reason, unreadable
from kinestate_runtime.files.series import MAX_FRAME_BYTES

MAX_FILES = 1_000_000
COLUMN = "points"

_READERS: dict[str, Callable[[bytes], Any]] = {".pcd": pcd.read, ".ply": ply.read, ".png": png.read}
_MAX_SERIES = 8  # that are looked into
_TRIES = 3  # files of a series, before it is taken to hold no range data


def is_frames(path: Path) -> bool:
    """Tell whether a path is a frame, or a folder in which frames are no mere illustrations."""
    if not path.is_dir():
        return path.suffix.lower() in _READERS
    try:
        listed = _files_in(path)
    except OSError:
        return False
    count = sum(Path(name).suffix.lower() in _READERS for name in listed)
    return count > 0 and 3 * count > len(listed)


def open_frames(path: Path, wanted: Sequence[str], sample_rate: float = 0.0) -> Rows:
    """Open a folder of frames. Each row's one cell is a `RangeFrame` or a depth image.

    Args:
        path: The folder, or one frame.
        wanted: The columns asked for. The frames are `points`.
        sample_rate: In Hz, for files whose names hold a counter or nothing; else 0.

    Raises:
        InputError: No frame can be read, their times are unknown, or there are several series.
    """
    return _Frames(path, wanted, sample_rate)


def _files_in(folder: Path) -> list[str]:
    """List the visible files, and one more than the limit at most."""
    with os.scandir(folder) as entries:
        found = (entry.name for entry in entries if entry.name[0] != "." and entry.is_file())
        return list(itertools.islice(found, MAX_FILES + 1))


def _read(file: Path) -> Any:
    """Return a file's frame, or raise `ValueError` with the reason why it has none."""
    try:
        if (size := file.stat().st_size) > MAX_FRAME_BYTES:
            raise ValueError(f"it has {size >> 20} MiB, over the {MAX_FRAME_BYTES >> 20} MiB limit")
        return _READERS[file.suffix.lower()](file.read_bytes())
    except (OSError, BadSampleError) as error:
        raise ValueError(reason(error)) from None


class _Frames(Recording):
    def __init__(self, path: Path, wanted: Sequence[str], sample_rate: float) -> None:
        super().__init__(path)
        self.columns = tuple(name for name in wanted if name == COLUMN)
        self._folder, self._done = path if path.is_dir() else path.parent, 0
        try:
            series = self._series(_files_in(path) if path.is_dir() else [path.name])
        except OSError as error:
            raise unreadable(path, error) from None
        stems = [Path(name).stem for name in series]
        if (stamps := names.times(stems)) is None:
            if not sample_rate and len(series) > 1:
                raise InputError(
                    f"{path}: names such as {series[0]!r} hold no time; set sample_rate, in Hz"
                )
            stamps = names.counted(stems, sample_rate or 1.0)
        elif sample_rate:
            self.warn("the names hold the frames' times, so sample_rate is not used")
        self._frames = sorted(zip(stamps, series, strict=True))

    def _series(self, listed: list[str]) -> list[str]:
        """Return the longest series of readable frames whose names differ only in their numbers."""
        if len(listed) > MAX_FILES:
            raise InputError(f"{self.path}: more files than the limit of {MAX_FILES:,}; split it")
        patterns: dict[str, list[str]] = {}
        for name in sorted(listed):
            if Path(name).suffix.lower() in _READERS:
                patterns.setdefault(re.sub(r"\d+(\.\d+)?", "#", name.lower()), []).append(name)
        if all(len(series) == 1 for series in patterns.values()):  # they are not numbered
            patterns = {"*": [name for (name,) in patterns.values()]} if patterns else {}
        longest = sorted(patterns.values(), key=len, reverse=True)[:_MAX_SERIES]
        faults = [self._fault(series) for series in longest]
        readable = [series for series, fault in zip(longest, faults, strict=True) if not fault]
        if not readable:
            complaint = faults[0] if faults else "it has no .pcd, .ply or .png file"
            raise InputError(f"{self.path}: no frame can be read; {complaint}")
        # A camera's infrared images have 16 bits too.
        chosen, *rivals = [each for each in readable if "depth" in each[0].lower()] or readable
        if rivals and 2 * len(rivals[0]) > len(chosen):
            raise InputError(
                f"{self.path}: {chosen[0]!r} and {rivals[0][0]!r} start two series of frames; "
                "keep one in the folder"
            )
        if others := [repr(series[0]) for series in readable if series is not chosen]:
            self.warn(f"files like {', '.join(others)} are not of the series, and are left out")
        return chosen

    def _fault(self, series: list[str]) -> str:
        """Say why a series cannot be read, if files from all over it cannot."""
        faults = []
        for name in series[:: -(-len(series) // _TRIES)]:
            try:
                _read(self._folder / name)
            except ValueError as error:
                faults.append(f"{name}: {error}")
            else:
                return ""
        return faults[0]

    def fraction(self) -> float:
        return self._done / len(self._frames)

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        for stamp, name in self._frames:
            self._done += 1
            try:
                frame = _read(self._folder / name) if self.columns else None
            except ValueError as error:
                self.drop("unreadable_frame", f"files like {name!r} are skipped: {error}")
                continue
            if isinstance(frame, RangeFrame) and frame.times is not None:
                try:
                    frame = RangeFrame(frame.points, clouds.seconds_after(stamp, frame.times))
                except ValueError:
                    self.warn(
                        "the points' own times are on another clock than the names, and unused"
                    )
                    frame = RangeFrame(frame.points)
            yield stamp, [frame] * len(self.columns)
