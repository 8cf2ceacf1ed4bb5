"""Results appear whole or not at all, and never in the place of an input or a stranger's file."""

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path

from kinestate_core.errors import OutputError
from kinestate_runtime.files.rows import reason

_SUMMARY = "summary.json"
_RESULT = re.compile(r"\w+\.csv|(report|index)\.html|bag")
_HIDDEN = ".kinestate-"
_MAX_SUMMARY_BYTES = 64 << 20


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into an `OutputError` that names the path."""
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: Exception) -> OutputError:
    """Return the error for a result that cannot be written."""
    return OutputError(f"{path}: cannot be written: {reason(error)}; make room or write elsewhere")


@contextlib.contextmanager
def staged_folder(
    path: str | Path, inputs: Iterable[Path], ours: Collection[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder whose entries, if all goes well, replace those of `path`.

    Args:
        path: The folder of results. It is created if need be, and may hold other people's files.
        inputs: Files and folders that must not be replaced.
        ours: Every name that such a result may have. What an earlier result wrote, by the `files`
            of its `summary.json`, is replaced or removed, also if another estimator made it.

    Raises:
        OutputError: An input or a stranger's file is in the way, or the disk fails.
    """
    path, inputs = Path(path), list(inputs)
    with writing(path):
        if os.path.lexists(path) and not path.is_dir():
            raise OutputError(f"{path} is a file, and the results need a folder; choose another")
        earlier = _earlier_files(path, ours)
        for name in ours:
            _spare_inputs(path / name, inputs)
            if earlier is None and os.path.lexists(path / name):
                raise _in_the_way(path / name)
        with _workspace(path) as (new, old):
            yield new
            names = {entry.name for entry in new.iterdir()}
            earlier = _earlier_files(path, {*ours, *names}) or set()
            for name in names:
                _spare_inputs(path / name, inputs)
                if name not in earlier and os.path.lexists(path / name):
                    raise _in_the_way(path / name)
            for name in earlier - names:
                if name in ours or _RESULT.fullmatch(name):
                    _spare_inputs(path / name, inputs)
                    names.add(name)
            _swap(path, new, old, sorted(names, key=lambda name: (name == _SUMMARY, name)))


@contextlib.contextmanager
def staged_file(
    path: str | Path, inputs: Iterable[Path], replaceable: Callable[[Path], bool]
) -> Iterator[Path]:
    """Yield a free path of the same name, for a file or bag that then takes the place of `path`.

    Raises:
        OutputError: `path` is an input, or exists and is not `replaceable`; or the disk fails.
    """
    path, inputs = Path(path), list(inputs)

    def check() -> None:
        _spare_inputs(path, inputs)
        if path.name in ("", "..") or (os.path.lexists(path) and not replaceable(path)):
            raise _in_the_way(path)

    with writing(path):
        check()
        with _workspace(path.parent) as (new, old):
            yield new / path.name
            check()
            if (new / path.name).is_file() and not path.is_dir():
                _sync(new)
                (new / path.name).replace(path)
            elif (new / path.name).exists():
                _swap(path.parent, new, old, [path.name])


def discard_unfinished(folder: Path) -> None:
    """Remove what a killed process had staged in a folder, and the folder if that was all."""
    with contextlib.suppress(OSError):
        for hidden in list(folder.glob(f"{_HIDDEN}*")):
            shutil.rmtree(hidden)
            if not any(folder.iterdir()):
                folder.rmdir()


def _in_the_way(path: Path) -> OutputError:
    return OutputError(f"{path} exists and is not an earlier result; move it or write elsewhere")


def _spare_inputs(target: Path, inputs: Sequence[Path]) -> None:
    """Refuse a target that is an input, holds one, or is a part of one."""
    if not target.exists():
        return
    for source in inputs:
        given = Path(source).absolute()
        real = given.resolve()
        places = (real, *real.parents, given.parent.resolve())
        part = real.is_dir() and (real / target.name).exists() and real.samefile(target.parent)
        if any(place.exists() and place.samefile(target) for place in places) or (
            part and target.suffix in (".db3", ".mcap", ".zstd", ".yaml")
        ):
            raise OutputError(f"{target} would replace the input {source}; write elsewhere")


def _earlier_files(folder: Path, ours: Collection[str]) -> set[str] | None:
    """Return the names that an earlier result in the folder wrote, or None if there is none."""
    path = folder / _SUMMARY
    try:
        if not path.is_file() or path.stat().st_size > _MAX_SUMMARY_BYTES:
            return None
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(summary, dict) or not {"format_version", "estimator"} <= summary.keys():
        return None
    files = summary.get("files")
    return {_SUMMARY, *map(str, files if isinstance(files, list) else ours)}


@contextlib.contextmanager
def _workspace(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Yield hidden folders for new and old entries, on the same disk, and leave no trace."""
    created = [place for place in (folder, *folder.parents) if not place.exists()]
    hidden = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        hidden = Path(tempfile.mkdtemp(prefix=_HIDDEN, dir=folder))
        (hidden / "new").mkdir()
        (hidden / "old").mkdir()
        yield hidden / "new", hidden / "old"
        created.clear()
    except OutputError as error:
        raise OutputError(str(error).replace(f"{hidden}{os.sep}new", str(folder))) from None
    finally:
        if hidden is not None:
            shutil.rmtree(hidden, ignore_errors=True)
        for place in created:
            with contextlib.suppress(OSError):
                place.rmdir()


def _sync(folder: Path) -> None:
    """Have the files on the disk before they get their names, in case the power fails."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())


def _swap(folder: Path, new: Path, old: Path, names: Sequence[str]) -> None:
    """Move the named entries out and the new ones in; on any failure, move them all back."""
    _sync(new)
    moves = [(folder / name, old / name) for name in names if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in names if os.path.lexists(new / name)]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.rename(source)
        raise
