"""The program that `rst.py` runs: an Ansys result in, plain arrays out."""

import importlib
import sys
from pathlib import Path

import numpy as np

_MODAL = 2  # the type of analysis
_MOTIONS = ("UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ")


def unpack(source: Path, target: Path) -> None:
    """Write the arrays, or exit with the reason why the result holds no usable modes."""
    read = importlib.import_module("ansys.mapdl.reader").read_binary
    result = read(source, ignore_cyclic=True, read_mesh=False)
    header = result._resultheader
    if 4 * header["ptrend"] > source.stat().st_size:
        sys.exit("it is cut short")
    if header["kan"] != _MODAL or header["cpxrst"] or header["nSector"] > 1:
        sys.exit("it must come from an undamped modal analysis of the whole structure")
    result = read(source, ignore_cyclic=True)
    grid = result.mesh._parse_vtk(null_unallowed=True)
    values = []
    for index in range(result.nsets):
        # In the nodes' own axes: the library turns no rotations, and compound angles wrongly.
        solved, solution = result.nodal_solution(index, in_nodal_coord_sys=True)
        columns = dict(zip(result.result_dof(index), solution.T, strict=False))
        values.append(np.transpose([columns.get(name, 0.0 * solved) for name in _MOTIONS]))
    np.savez(
        target,
        nodes=grid.point_data["ansys_node_num"].astype(np.int64),
        positions=grid.points,
        kinds=grid.celltypes,
        starts=grid.offset[:-1],
        cells=grid.cell_connectivity,
        angled=result.mesh.nnum,
        angles=result.mesh.node_angles,
        solved=solved.astype(np.int64),
        values=values,
        hertz=result.time_values,
        units=str(header["units"]),
    )


if __name__ == "__main__":
    unpack(*map(Path, sys.argv[1:]))
