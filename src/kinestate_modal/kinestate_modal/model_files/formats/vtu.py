"""VTK unstructured grids, with one vector per point for each mode. They hold no frequencies."""

import base64
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from kinestate_core import InputError
from kinestate_modal.model_files import content as shapes
from kinestate_modal.model_files import reading
from kinestate_modal.model_files.content import Content, Mode

# By the start of meshio's name for a cell.
_CELLS = {
    "line": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quad": shapes.QUAD,
    "tetra": shapes.TETRAHEDRON,
    "pyramid": shapes.PYRAMID,
    "wedge": shapes.WEDGE,
    "hexahedron": shapes.BRICK,
}
# Names of a mode's array, the likeliest first. The numbers in the names order the modes.
_NAMES = ("mode|eigen|shape", "disp|solution|^u")
_NOT_SHAPES = re.compile(r"rot|imag|_im\b", re.IGNORECASE)
_CHUNK = 1 << 20


def read(path: Path) -> Content:
    """Read the cells, and the point vectors with names such as `mode_1`."""
    vtu = reading.optional("meshio.vtu", "meshio")
    with reading.library_errors("meshio"):
        # meshio 5.3 reads these two cells, and then fails to find them in its own table.
        for name in ("wedge15", "pyramid13"):
            reading.optional("meshio._mesh", "meshio").topological_dimension.setdefault(name, 3)
        cells = _check_sizes(path.read_bytes())
        grid = vtu.read(str(path))
    if grid.points.shape[1:] != (3,):
        raise InputError("its points do not have three coordinates")
    if (read_cells := sum(len(block.data) for block in grid.cells)) != cells:
        raise InputError(f"only {read_cells} of its {cells} cells are of types that meshio reads")
    nodes = np.arange(len(grid.points))
    vectors = [name for name, data in grid.point_data.items() if data.shape == (len(nodes), 3)]
    modes = [Mode(nodes, grid.point_data[name]) for name in _mode_names(vectors)]
    content = Content(nodes, grid.points.astype(float), modes)
    for block in grid.cells:
        shape, rows = _CELLS.get(block.type.rstrip("0123456789")), block.data
        if shape is not None:
            content.add(shape, rows)
        elif block.type == "polygon":
            for corner in range(2, rows.shape[1]):
                content.add(shapes.TRIANGLE, rows[:, [0, corner - 1, corner]])
        elif block.type != "vertex":
            raise InputError(f"cells of type {block.type} are not supported; export their surface")
    return content


def _mode_names(vectors: list[str]) -> list[str]:
    candidates = [name for name in vectors if not _NOT_SHAPES.search(name)]
    for pattern in _NAMES:
        found = [name for name in candidates if re.search(pattern, name, re.IGNORECASE)]
        if found:
            return sorted(found, key=lambda name: [int(n) for n in re.findall(r"\d{1,9}", name)])
    names = ", ".join(map(repr, vectors)) or "none"
    raise InputError(f"it has no point vector with a name such as 'mode_1', only {names:.200}")


def _check_sizes(file: bytes) -> int:
    """Refuse a file that unpacks beyond the limit, as meshio would not. Return its cell count."""
    text, appended, raw = file, b"", False
    if mark := re.search(rb"(<AppendedData[^>]*>)\s*_", file):
        text = file[: mark.end(1)] + b"</AppendedData></VTKFile>"
        appended, raw = file[mark.end() :], b"raw" in mark[1]
    if b"<!DOCTYPE" in text:
        raise InputError("it has a DOCTYPE, which VTK does not write")
    root = ElementTree.fromstring(text)
    if compressor := root.get("compressor"):
        if compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(f"{compressor:.40} is not supported; save it with zlib")
        order = ">" if root.get("byte_order") == "BigEndian" else "<"
        word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        size = 0
        for array in root.iter("DataArray"):
            if array.get("format") == "appended":
                blocks = _blocks(memoryview(appended)[int(array.attrib["offset"]) :], word, raw)
            elif array.get("format") == "binary":
                blocks = _blocks(memoryview((array.text or "").strip().encode()), word, False)
            else:
                continue
            for block in blocks:
                for length in _unpacked(block, "LZMA" in compressor):
                    reading.check_bytes(size := size + length, "unpacked, it")
    return sum(int(piece.attrib["NumberOfCells"]) for piece in root.iter("Piece"))


def _blocks(data: memoryview, word: "np.dtype[np.generic]", raw: bool) -> Iterator[bytes]:
    """Yield an array's packed blocks. Its header is their count, two sizes, and their lengths."""

    def take(start: int, size: int) -> tuple[bytes, int]:
        end = start + (size if raw else -(-size // 3) * 4)
        return (bytes(data[start:end]) if raw else base64.b64decode(data[start:end]))[:size], end

    if len(data):
        (count,) = np.frombuffer(take(0, word.itemsize)[0], word).tolist()
        header, start = take(0, (3 + count) * word.itemsize)
        lengths = np.frombuffer(header, word).tolist()[3:]
        packed, at = take(start, sum(lengths))[0], 0
        for length in lengths:
            yield packed[at : (at := at + length)]


def _unpacked(block: bytes, is_lzma: bool) -> Iterator[int]:
    """Unpack a block a piece at a time, and yield the length of each piece."""
    if is_lzma:
        unpacker = lzma.LZMADecompressor()
        while not unpacker.eof and (piece := unpacker.decompress(block, _CHUNK)):
            block = b""
            yield len(piece)
        if unpacker.unused_data:
            raise InputError("one of its packed blocks holds more than one stream")
    else:
        inflater = zlib.decompressobj()
        while not inflater.eof and (piece := inflater.decompress(block, _CHUNK)):
            block = inflater.unconsumed_tail
            yield len(piece)
