"""Writes one element with one mode of 12.5 Hz, in each format's own order of nodes.

A node is named by its corner, or by the two corners of its edge.
"""

from typing import NamedTuple

import numpy as np
import pytest


class Element(NamedTuple):
    corners: list
    area: float
    triangles: tuple  # linear, quadratic
    frd: tuple
    uff: tuple
    vtu: tuple
    card: tuple
    edges: str  # as CalculiX and Nastran list them
    uff_order: str
    vtk_edges: str = ""


TRIANGLE, SQUARE = [(0, 0, 0), (3, 0, 0), (0, 4, 0)], [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)]
ELEMENTS = {
    "triangle": Element(
        *(TRIANGLE, 6, (1, 4), (7, 8), (91, 92), ("triangle", "triangle6"), ("CTRIA3", "CTRIA6")),
        edges="01 12 20",
        uff_order="0 01 1 12 2 20",
    ),
    "quad": Element(
        *(SQUARE, 4, (2, 6), (9, 10), (94, 95), ("quad", "quad8"), ("CQUAD4", "CQUAD8")),
        edges="01 12 23 30",
        uff_order="0 01 1 12 2 23 3 30",
    ),
    "tetra": Element(
        [*TRIANGLE, (0, 0, 1)],
        *(16, (4, 16), (3, 6), (111, 118), ("tetra", "tetra10"), ("CTETRA",) * 2),
        edges="01 12 20 03 13 23",
        uff_order="0 01 1 12 2 20 03 13 23 3",
    ),
    "pyramid": Element(
        [*SQUARE, (1, 1, 0.75)],
        *(9, (6, 22), (), (312,), ("pyramid", "pyramid13"), ("CPYRAM",) * 2),
        edges="01 12 23 30 04 14 24 34",
        uff_order="0 1 2 3 4",
    ),
    "wedge": Element(
        TRIANGLE + [(x, y, 1) for x, y, _ in TRIANGLE],
        *(24, (8, 26), (2, 5), (112, 113), ("wedge", "wedge15"), ("CPENTA",) * 2),
        edges="01 12 20 03 14 25 34 45 53",
        uff_order="0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
        vtk_edges="01 12 20 34 45 53 03 14 25",
    ),
    "brick": Element(
        SQUARE + [(x, y, 1) for x, y, _ in SQUARE],
        *(16, (12, 36), (1, 4), (115, 116), ("hexahedron", "hexahedron20"), ("CHEXA",) * 2),
        edges="01 12 23 30 04 15 26 37 45 56 67 74",
        uff_order="0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
        vtk_edges="01 12 23 30 45 56 67 74 04 15 26 37",
    ),
}


def bending(points):
    x, y, z = np.transpose(points)
    return np.c_[0.1 * y * z, -0.2 * x, x**2]


def strip():
    vertices = np.array([(x, y, 0.0) for x in range(5) for y in range(2)])
    return vertices, np.arange(8)[:, None] + np.arange(3)


def area(model):
    a, b, c = model.vertices[model.faces].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def nodes(element, quadratic, edges="", order=""):
    """Return the element's node numbers, shuffled and with gaps, and their positions."""
    names = order.split() or [*map(str, range(len(element.corners))), *edges.split()]
    names = [name for name in names if quadratic or len(name) == 1]
    points = np.array([np.mean([element.corners[int(c)] for c in name], axis=0) for name in names])
    return 100 + 3 * np.random.default_rng(0).permutation(len(points)), points


def frd(folder, name, quadratic):
    element = ELEMENTS[name]
    ids, points = nodes(element, quadratic, element.edges)

    def vectors(values):
        rows = zip(ids, values, strict=True)
        return [f" -1{i:10d}" + "".join(f"{v:12.5E}" for v in row) for i, row in rows]

    lines = ["    1C", f"    2C{len(ids):30d}{1:38d}", *vectors(points), " -3"]
    lines += [f"    3C{1:30d}{1:38d}", f" -1{1:10d}{element.frd[quadratic]:5d}    0    1"]
    lines += [" -2" + "".join(f"{i:10d}" for i in ids[at : at + 10]) for at in (0, 10)] + [" -3"]
    for result, kind in (("DISP", " 0    1          "), ("DISP", " 2    2MODAL     ")):
        lines += [f"  100CL  101 12.50000000{len(ids):12d}{'':20}{kind} 1", f" -4  {result}"]
        lines += [" -5  D1          1    2    1    0", *vectors(bending(points))[::-1], " -3"]
    (folder / "m.frd").write_text("\n".join([*lines, " 9999\n"]))
    return folder / "m.frd"


def uff_set(number, *records):
    def line(record):
        if isinstance(record, str):
            return record
        return "".join(f"{v:13.5E}" if isinstance(v, float) else f"{v:10d}" for v in record)

    return "\n".join(["    -1", f"{number:6d}", *map(line, records), "    -1\n"])


def uff_nodes(points):
    return uff_set(15, *([i, 0, 0, 1, *point] for i, point in enumerate(points, 1)))


def uff_55(values, reals, analysis=2, data_type=2):
    form = [1, analysis, 2, 8, data_type, values.shape[1] // (2 if data_type == 5 else 1)]
    rows = [record for i, row in enumerate(values, 1) for record in ([i], row)]
    return uff_set(55, *["NONE"] * 5, form, [2, len(reals), 1, 1], reals, *rows)


def uff(folder, name, quadratic):
    element = ELEMENTS[name]
    ids, points = nodes(element, quadratic, order=element.uff_order)
    places = [r for i, point in zip(ids, points, strict=True) for r in ([i, 0, 0, 11], point)]
    values = [r for i, row in zip(ids, bending(points), strict=True) for r in ([i], row)]
    connectivity = [ids[at : at + 8] for at in range(0, len(ids), 8)]
    spring = ([2, 136, 1, 1, 7, 2], ids[:2])
    header = ([1], "mode", [1], *["NONE"] * 5, [1, 2, 2, 8, 2, 3], [0] * 8, [0, 0])
    (folder / "m.uff").write_text(
        uff_set(2411, *places)
        + uff_set(2412, [1, element.uff[quadratic], 1, 1, 7, len(ids)], *connectivity, *spring)
        + uff_set(2414, *header, [0.0, 12.5, 0.0, 0.0, 0.0, 0.0], [0.0] * 6, *values)
    )
    return folder / "m.uff"


def vtu(folder, name, quadratic):
    pytest.importorskip("meshio")
    from meshio._vtk_common import meshio_to_vtk_type

    element = ELEMENTS[name]
    _, points = nodes(element, quadratic, element.vtk_edges or element.edges)

    def array(label, values, kind="Int32"):
        parts = 'NumberOfComponents="3"' if kind == "Float64" else ""
        text = " ".join(map(str, np.ravel(values).tolist()))
        return f'<DataArray type="{kind}" Name="{label}" {parts} format="ascii">{text}</DataArray>'

    (folder / "m.vtu").write_text(
        '<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>'
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="1">'
        f"<Points>{array('Points', points, 'Float64')}</Points><Cells>"
        + array("connectivity", range(len(points)))
        + array("offsets", len(points))
        + array("types", meshio_to_vtk_type[element.vtu[quadratic]])
        + f"</Cells><PointData>{array('mode_1', bending(points), 'Float64')}</PointData>"
        "</Piece></UnstructuredGrid></VTKFile>"
    )
    return folder / "m.vtu"


def op2(folder, name, quadratic):
    element = ELEMENTS[name]
    ids, points = nodes(element, quadratic, element.edges)
    lines = [
        f"GRID    {i:8d}{'':8}" + "".join(f"{v:8.3f}" for v in point)
        for i, point in zip(ids, points, strict=True)
    ]
    fields = [f"{field:8d}" for field in (1, 1, *ids)]
    for at in range(0, len(fields), 8):
        lines.append(f"{'+' if at else element.card[quadratic]:8}" + "".join(fields[at : at + 8]))
    (folder / "m.bdf").write_text("\n".join(lines) + "\n")
    return op2_result(folder, ids, bending(points))


def add_complex_mode(model, ids, shape, pole):
    from pyNastran.op2.tables.oug.oug_eigenvectors import ComplexEigenvectorArray

    model.eigenvectors[2] = ComplexEigenvectorArray.add_complex_modes_case(
        "OUGV1",
        np.c_[ids, np.ones_like(ids)].astype(np.int32),
        np.c_[shape, 0 * shape][None].astype(np.complex64),
        isubcase=2,
        modes=np.array([1], np.int32),
        eigrs=np.array([pole.real]),
        eigis=np.array([pole.imag]),
    )
    model.eigenvectors[2].table_code = 7
    model.eigenvectors[2].eigns = [pole.real]  # where the writer looks for the real part


def op2_result(folder, ids, shape, model=None):
    model = model or pytest.importorskip("pyNastran.op2.op2").OP2(debug=None, mode="msc")
    from pyNastran.op2.tables.oug.oug_eigenvectors import RealEigenvectorArray

    model.eigenvectors[1] = RealEigenvectorArray.add_modal_case(
        "OUGV1",
        np.c_[ids, np.ones_like(ids)].astype(np.int32),
        np.c_[shape, 0 * shape][None].astype(np.float32),
        isubcase=1,
        modes=np.array([1], np.int32),
        eigenvalues=np.array([(2 * np.pi * 12.5) ** 2]),
        mode_cycles=np.array([12.5]),
    )
    model.eigenvectors[1].table_code = 7  # eigenvectors, not displacements
    model.write_op2(str(folder / "m.op2"), nastran_format="msc")
    return folder / "m.op2"
