"""Ansys results, which PyMAPDL Reader unpacks in a process of its own.

Its compiled code can crash on a damaged file, and it loads VTK, which a node has no room for.
"""

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from kinestate_core import InputError
from kinestate_modal.model_files import content as shapes
from kinestate_modal.model_files.content import Content, Mode

_CELLS = {  # by VTK's numbers for the linear and the quadratic cell
    (3, 21): shapes.LINE,
    (5, 22): shapes.TRIANGLE,
    (9, 23): shapes.QUAD,
    (10, 24): shapes.TETRAHEDRON,
    (14, 27): shapes.PYRAMID,
    (13, 26): shapes.WEDGE,
    (12, 25): shapes.BRICK,
}
_METRES = {"SI": 1.0, "MKS": 1.0, "CSG": 0.01, "MPA": 0.001, "uMKS": 1e-6}
_METRES |= {"U.S. Customary units (feet)": 0.3048, "U.S. Customary units (inches)": 0.0254}


def read(path: Path) -> Content:
    """Read the mesh and the modes of an undamped modal analysis."""
    from scipy.spatial.transform import Rotation

    with tempfile.TemporaryDirectory() as folder, np.load(_unpack(path, Path(folder))) as file:
        found = dict(file)
    nodes, starts = found["nodes"], found["starts"]
    content = Content(nodes, found["positions"], [], unit=_METRES.get(str(found["units"])))
    for kinds, shape in _CELLS.items():
        for kind, count in zip(kinds, (shape.corners, shape.nodes), strict=True):
            if len(first := starts[found["kinds"] == kind]):
                content.add(shape, nodes[found["cells"][first[:, None] + np.arange(count)]])
    turned = found["angles"].any(axis=1)
    axes = {
        node: Rotation.from_euler("ZXY", angles, degrees=True).as_matrix().T
        for node, angles in zip(found["angled"][turned], found["angles"][turned], strict=True)
    }
    for values, hertz in zip(found["values"], found["hertz"].tolist(), strict=True):
        given = np.isfinite(values).all(axis=1)
        content.modes.append(Mode(found["solved"][given], values[given], hertz).turned(axes))
    return content


def _unpack(path: Path, folder: Path) -> Path:
    try:
        installed = importlib.util.find_spec("ansys.mapdl.reader")
    except ImportError:
        installed = None
    if not installed:
        raise InputError("reading it needs PyMAPDL Reader: pip install ansys-mapdl-reader")
    script, out = Path(__file__).with_name("rst_unpack.py"), folder / "result.npz"
    done = subprocess.run([sys.executable, script, path, out], capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = said if done.returncode > 0 else "it is damaged or cut short"
        raise InputError(f"PyMAPDL Reader cannot read it: {reason:.160}")
    return out
