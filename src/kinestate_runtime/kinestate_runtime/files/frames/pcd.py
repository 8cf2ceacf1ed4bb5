"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

import struct

import numpy as np

from kinestate_runtime import clouds
from kinestate_runtime.clouds import RangeFrame
from kinestate_runtime.files.frames import records
from kinestate_runtime.files.frames.records import Field, whole_number
from kinestate_runtime.files.series import MAX_FRAME_BYTES

_TYPES = {"f4", "f8", *(kind + size for kind in "iu" for size in "1248")}
_SIZES = struct.Struct("<II")  # packed and unpacked


def read(data: bytes) -> RangeFrame:
    """Return a file's points, or raise `ValueError`."""
    lines, body = records.split_header(data, "data")
    header = {key: values for key, *values in lines}
    fields = _fields(header)
    (width, *_), (height, *_) = (header.get(key) or ["1"] for key in ("width", "height"))
    stated = header.get("points")
    count = whole_number(stated[0]) if stated else whole_number(width) * whole_number(height)
    clouds.check_count(count)
    encoding = " ".join(header["data"])
    if encoding == "ascii":
        return records.from_text(body, fields, count)
    if encoding == "binary":
        return records.from_binary(body, fields, count)
    if encoding != "binary_compressed":
        raise ValueError(f"its DATA is {encoding[:40]!r}, not ascii, binary or binary_compressed")
    fields = [field for field in fields if field.name != "_"]  # padding is not stored
    unpacked = _unpacked(body, count * sum(field.size for field in fields))
    return records.from_binary(unpacked, fields, count, by_field=True)


def _fields(header: dict[str, list[str]]) -> list[Field]:
    names = header.get("fields") or header.get("columns", [])
    kinds, sizes, lengths = (
        header.get(key) or [usual] * len(names)
        for key, usual in (("type", "f"), ("size", "4"), ("count", "1"))
    )
    if not len(names) == len(kinds) == len(sizes) == len(lengths):
        raise ValueError("its FIELDS, TYPE, SIZE and COUNT differ in length")
    codes = [kind + size for kind, size in zip(kinds, sizes, strict=True)]
    if unknown := set(codes) - _TYPES:
        raise ValueError(f"it has a field of the unknown type {min(unknown)[:20]!r}")
    return [
        Field(name, np.dtype(f"<{code}"), whole_number(length))
        for name, code, length in zip(names, codes, lengths, strict=True)
    ]


def _unpacked(body: memoryview, size: int) -> memoryview:
    from kinestate_runtime.files.frames import lzf  # it loads the compiler

    if size > MAX_FRAME_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_FRAME_BYTES >> 20} MiB")
    plain = np.empty(size, np.uint8)
    if size:
        length = _SIZES.unpack_from(body)[0] if len(body) >= _SIZES.size else 0
        packed = np.frombuffer(body[_SIZES.size :][:length], np.uint8).copy()
        if lzf.decompress(packed, plain) != size:
            raise ValueError("its compressed data is damaged or cut short")
    return plain.data
