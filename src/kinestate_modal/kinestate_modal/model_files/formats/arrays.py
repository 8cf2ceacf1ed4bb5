"""The two formats that people write themselves: NPZ arrays and a CSV table of points."""

import contextlib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.model import real_array, vertex_indices
from kinestate_modal.model_files.content import LINE, QUAD, TRIANGLE, Content, Mode
from kinestate_runtime.files.layout import Layout
from kinestate_runtime.files.series import read_arrays
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.files.text import Lines

_COLUMN = re.compile(r"mode_?(\d{1,6})_?([xyz])")


def read_npz(path: Path) -> Content:
    """Read `vertices` and `modes`, with any of `faces`, `bars`, `omega` and `alpha`."""
    arrays = read_arrays(path)
    for name in ("vertices", "modes"):
        if name not in arrays:
            raise InputError(f"it has no array '{name}', only {', '.join(arrays) or 'none':.200}")
    positions = real_array("vertices", arrays["vertices"], ("v", 3)).astype(float)
    shapes = real_array("modes", arrays["modes"], ("m", len(positions), 3))
    omega, alpha = (
        real_array(name, arrays.get(name, np.full(len(shapes), unknown)), (len(shapes),)).tolist()
        for name, unknown in (("omega", math.nan), ("alpha", 0.0))
    )
    if bad := [value for value in omega if "omega" in arrays and not 0 <= value < math.inf]:
        raise InputError(f"its 'omega' holds {bad[0]}, which is not a frequency")
    nodes = np.arange(len(positions))
    modes = [
        Mode(nodes, shape, frequency / (2 * np.pi), decay)
        for shape, frequency, decay in zip(shapes, omega, alpha, strict=True)
    ]
    content = Content(nodes, positions, modes)
    quads = "faces" in arrays and arrays["faces"].shape[1:] == (4,)
    for name, kind in (("faces", QUAD if quads else TRIANGLE), ("bars", LINE)):
        if name in arrays:
            rows = real_array(name, arrays[name], (name[0], kind.corners))
            content.add(kind, vertex_indices(name, rows, len(nodes)))
    return content


def read_csv(path: Path) -> Content:
    """Read a row per point: `x`, `y`, `z`, and `mode_1_x` ... A component left out is zero."""
    table = read_table(path)
    if missing := [axis for axis in "xyz" if axis not in table]:
        raise InputError(f"it has no column '{missing[0]}', only {', '.join(table):.200}")
    positions = np.column_stack([_numbers(axis, table[axis]) for axis in "xyz"])
    shapes: dict[int, Array] = {}
    for name, column in table.items():
        if match := _COLUMN.fullmatch(name):
            shape = shapes.setdefault(int(match[1]), np.zeros(positions.shape))
            shape[:, "xyz".index(match[2])] = _numbers(name, column)
        elif re.match(r"mode_?\d", name):
            raise InputError(f"column '{name}' must name a direction, as 'mode_1_z' does")
    if not shapes:
        raise InputError(f"it has no columns such as 'mode_1_z', only {', '.join(table):.200}")
    nodes = np.arange(len(positions)) + 1
    modes = [Mode(nodes, shapes[number]) for number in sorted(shapes)]
    return Content(nodes, positions, modes, converted=_states_unit(path))


def _states_unit(path: Path) -> bool:
    """Say whether the header gives the positions a unit, from which `read_table` converts them."""
    with contextlib.closing(Lines(path)) as lines:
        headings = Layout(path, lines, ()).headings
    stated = {bool(heading.unit) for heading in headings if heading.name in ("x", "y", "z")}
    if len(stated) > 1:
        raise InputError("only some of x, y and z have a unit; give one to all three or to none")
    return True in stated


def _numbers(name: str, column: NDArray[Any]) -> Array:
    if column.dtype.kind not in "fiu":
        raise InputError(f"column '{name}' holds text, not only numbers")
    if not (good := np.isfinite(column)).all():
        raise InputError(f"column '{name}' has no number in data row {good.argmin() + 1}")
    return column.astype(np.float64)
