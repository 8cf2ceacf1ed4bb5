"""NPZ files: series of frames, streamed, and small sets of arrays, read whole."""

import contextlib
import itertools
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from kinestate_core import InputError
from kinestate_core.types import Table
from kinestate_runtime.files.columns import headers, units
from kinestate_runtime.files.rows import Recording, Rows, UnsettledError, reason, unreadable
from kinestate_runtime.files.staging import writing
from kinestate_runtime.files.tables import cells

MAX_WHOLE_BYTES = 1 << 30
"""Unpacked size of what is read whole."""
MAX_FRAME_BYTES = 256 << 20
"""Unpacked size of one frame of one array."""
MAX_ARRAYS = 10_000

_BATCH_BYTES = 1 << 18
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, OSError),
    *(ValueError, TypeError, SyntaxError, RuntimeError, OverflowError),
)


def open_series(
    path: str | Path,
    wanted: Sequence[str],
    renames: Mapping[str, str] = {},
    sample_rate: float = 0.0,
) -> Rows:
    """Open an NPZ series to stream it frame by frame. The arguments are as for `open_table`.

    A cell is a float for an array of one axis, else that frame's read-only array. An array whose
    first axis is not the time, such as a single 4 x 4 pose, is repeated in every row.

    Raises:
        InputError: The file is damaged or beyond the limits, now or while iterating.
    """
    return _Series(Path(path), wanted, renames, sample_rate)


def read_arrays(path: str | Path) -> Table:
    """Read every array of an NPZ file, or raise `InputError`. Nothing is ever unpickled."""
    path = Path(path)
    with _open(path) as archive, _reading(path), contextlib.ExitStack() as stack:
        members = _members(path, archive)
        _limit(path, "its arrays", sum(m.file_size for m in members.values()), MAX_WHOLE_BYTES)
        arrays = {}
        for name, member in members.items():
            stream = stack.enter_context(archive.open(member))
            arrays[name] = _Array.at(path, name, member, stream).whole().copy()
        return arrays


def write_series(path: str | Path, table: Mapping[str, Any]) -> None:
    """Write arrays as a compressed NPZ file, the same bytes each time, or raise `OutputError`."""
    with writing(Path(path)), zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, values in table.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, np.asarray(values, order="C"), allow_pickle=False)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{path}: a damaged NPZ file ({reason(error)}); save it again") from None


def _open(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except OSError as error:
        raise unreadable(path, error) from None
    except _DAMAGE:
        raise InputError(f"{path}: not an NPZ file, or cut short; use numpy.savez") from None


def _members(path: Path, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
    if not 0 < len(members) <= MAX_ARRAYS:
        raise InputError(f"{path}: {len(members)} arrays; an NPZ file may have 1 to {MAX_ARRAYS:,}")
    return members


def _limit(path: Path, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path}: {what} would unpack to {size >> 20:,} MiB, beyond the limit of "
            f"{limit >> 20:,} MiB"
        )


class _Array(NamedTuple):
    """An array in the archive, with its stream at the first value."""

    path: Path
    name: str
    stream: IO[bytes]
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @classmethod
    def at(cls, path: Path, name: str, member: zipfile.ZipInfo, stream: IO[bytes]) -> "_Array":
        reader: Any = npy
        first = reader.read_magic(stream) == (1, 0)
        read = reader.read_array_header_1_0 if first else reader.read_array_header_2_0
        array = cls(path, name, stream, *read(stream))
        if array.dtype.hasobject:
            raise InputError(
                f"{path}: array {name!r} holds pickled Python objects, which are never loaded; "
                "save plain numbers, with frames padded to one length by NaN"
            )
        if min(array.shape, default=0) < 0 or array.size > member.file_size:
            raise ValueError(f"array {name!r} is shorter than its shape {array.shape}")
        return array

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def _read(self, shape: tuple[int, ...]) -> Any:
        data = self.stream.read(math.prod(shape) * self.dtype.itemsize)
        return np.ndarray(shape, self.dtype, data, order="F" if self.fortran_order else "C")

    def whole(self) -> Any:
        _limit(self.path, f"array {self.name!r}", self.size, MAX_WHOLE_BYTES)
        return self._read(self.shape)

    def batches(self) -> Iterator[Any]:
        """Yield some frames at a time; all at once if they are stored interleaved."""
        count, *frame = self.shape
        if self.fortran_order and frame:
            yield self.whole()
            return
        step = max(1, _BATCH_BYTES * count // max(1, self.size))
        for start in range(0, count, step):
            yield self._read((min(step, count - start), *frame))


class _Series(Recording):
    def __init__(
        self, path: Path, wanted: Sequence[str], renames: Mapping[str, str], sample_rate: float
    ) -> None:
        super().__init__(path)
        with self._opening() as stack, _reading(path):
            archive = stack.enter_context(_open(path))
            members = list(_members(path, archive).items())
            headings = [headers.heading(name) for name, _ in members]
            found = headers.select(path, headings, wanted, renames)

            def array(index: int) -> _Array:
                name, member = members[index]
                return _Array.at(path, name, member, stack.enter_context(archive.open(member)))

            self._done, self._count = 0, 0
            time = found.pop("t", None)
            arrays = [(array(own.column), own) for own in found.values()]
            if time is not None:
                self._stamps = self._times(array(time.column), time.unit)
            elif sample_rate:
                self._count = next((each.shape[0] for each, _ in arrays if each.shape), 0)
                self._stamps = (round(i * 1e9 / sample_rate) for i in range(self._count))
            else:
                raise UnsettledError(
                    f"{path}: no time column among {headers.listed([h.text for h in headings])}; "
                    "name it 't', or set sample_rate"
                )
            self._cells = [self._column(each, own.unit, own.sign) for each, own in arrays]
            self.columns = tuple(found)

    def _times(self, array: _Array, unit: str) -> Iterator[int | None]:
        self._count = math.prod(array.shape)
        if array.dtype.kind not in "fiuMm" or not 0 < self._count == max(array.shape, default=1):
            raise InputError(
                f"{self.path}: array {array.name!r} must hold a time in seconds for each frame, "
                f"not {array.dtype} of shape {array.shape}"
            )
        batches = array._replace(shape=(self._count,)).batches()
        if array.dtype.kind in "Mm":
            kind, unit = array.dtype.kind, "ns"
            batches = (batch.astype(f"{kind}8[ns]").view(np.int64) for batch in batches)
        first = next(batches)
        unit = unit or cells.unit_since_1970(first[:1000].tolist())
        if (size := units.nanoseconds(unit)) is None:
            raise InputError(f"{self.path}: {unit!r} is not a unit of time; use s, ms, us or ns")
        if unit != "s" and array.dtype.kind not in "Mm":
            self.warn(f"array {array.name!r} is read as {unit}")
        batches = itertools.chain([first], batches)
        return (_stamp(time, size) for batch in batches for time in batch.tolist())

    def _column(self, array: _Array, unit: str, sign: float) -> Iterator[Any]:
        what = f"array {array.name!r}"
        if units.si_factor(unit, array.name) != 1.0:
            raise InputError(f"{self.path}: {what} is in {unit!r}; convert it to SI")
        if sign < 0:
            raise InputError(f"{self.path}: {what} takes no sign in column_map; save it negated")
        if array.dtype.kind not in "fiubU":
            raise InputError(f"{self.path}: {what} must hold real numbers, not {array.dtype}")
        if array.shape[:1] == (self._count,) and array.shape != (4, 4):
            _limit(
                self.path, f"a frame of {what}", array.size // max(1, self._count), MAX_FRAME_BYTES
            )
            return (cell for batch in array.batches() for cell in _frames(batch))
        if len(array.shape) > 2 or (len(array.shape) == 1 and array.shape[0] > 16):
            raise InputError(
                f"{self.path}: {what} has {array.shape[0]:,} frames for {self._count:,} times; "
                "save one frame for each time"
            )
        _limit(self.path, what, array.size, MAX_FRAME_BYTES)
        return itertools.repeat(_frames(array.whole()[np.newaxis])[0])

    def fraction(self) -> float:
        return self._done / max(1, self._count)

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        with _reading(self.path):
            for stamp, *row in zip(self._stamps, *self._cells, strict=False):
                self._done += 1
                if stamp is None:
                    self.drop(
                        "unreadable_time", f"frames like {self._done}, with no time, are skipped"
                    )
                else:
                    yield stamp, row


def _frames(batch: Any) -> Any:
    if batch.ndim > 1:
        return batch
    return (batch if batch.dtype.kind == "U" else batch.astype(np.float64)).tolist()


def _stamp(time: float, unit: int) -> int | None:
    try:
        return cells.exact_stamp(str(time), unit)
    except ValueError:
        return None
