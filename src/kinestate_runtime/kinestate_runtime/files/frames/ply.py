"""The vertices of PLY files, in text or in binary of either byte order."""

import numpy as np

from kinestate_runtime import clouds
from kinestate_runtime.clouds import RangeFrame
from kinestate_runtime.files.frames import records
from kinestate_runtime.files.frames.records import Field, whole_number

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_OLD_NAMES = {"char": "int8", "short": "int16", "int": "int32", "float": "float32"}
_OLD_NAMES |= {"uchar": "uint8", "ushort": "uint16", "uint": "uint32", "double": "float64"}
_TYPES = {*_OLD_NAMES.values(), "int64", "uint64"}


def read(data: bytes) -> RangeFrame:
    """Return a file's vertices, or raise `ValueError`."""
    lines, body = records.split_header(data, "end_header")
    encoding = next((words[1] for words in lines if words[0] == "format" and words[1:]), "")
    if lines[0] != ["ply"] or encoding not in _ORDERS:
        raise ValueError("it is not a PLY file")
    earlier_lines = earlier_bytes = 0
    for name, count, properties in _elements(lines):
        if name == "vertex":
            clouds.check_count(count)
            fields = [_field(words, _ORDERS[encoding]) for words in properties]
            if encoding == "ascii":
                return records.from_text(body, fields, count, min(earlier_lines, len(body)))
            return records.from_binary(body[earlier_bytes:], fields, count)
        earlier_lines += count
        if count and encoding != "ascii":
            earlier_bytes += count * sum(_field(words, "=").size for words in properties)
    raise ValueError("it has no vertices")


def _elements(lines: list[list[str]]) -> list[tuple[str, int, list[list[str]]]]:
    """Return each element's name, its count, and the words of each of its properties."""
    elements: list[tuple[str, int, list[list[str]]]] = []
    for keyword, *words in lines:
        if keyword == "element" and len(words) == 2:
            elements.append((words[0], whole_number(words[1]), []))
        elif keyword == "property" and elements:
            elements[-1][2].append(words)
    return elements


def _field(words: list[str], order: str) -> Field:
    if len(words) != 2 or (kind := _OLD_NAMES.get(words[0], words[0])) not in _TYPES:
        raise ValueError(f"the property {' '.join(words)[:60]!r} is not a plain number")
    return Field(words[1].removeprefix("scalar_"), np.dtype(order + np.dtype(kind).str[1:]))
