"""Each format, on small files written here."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinestate_core import InputError, ParameterError
from kinestate_modal.model_files import load_model, reading
from modal.model_files import writers
from modal.model_files.writers import ELEMENTS, area, bending, strip


def write(path, text, encoding="utf-8"):
    path.write_text(text, encoding, newline="")
    return path


def npz(folder, **changes):
    vertices, faces = strip()
    arrays = {"vertices": vertices, "faces": faces, "modes": [bending(vertices)], "omega": [3.0]}
    np.savez(folder / "m.npz", **{k: v for k, v in (arrays | changes).items() if v is not None})
    return folder / "m.npz"


def csv(folder, points, header="x,y,z,mode_1_x,mode_1_y,mode_1_z"):
    np.savetxt(
        folder / "m.csv", np.c_[points, bending(points)], "%.9g", ",", header=header, comments=""
    )
    return folder / "m.csv"


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("writer", [writers.frd, writers.uff, writers.vtu, writers.op2])
def test_every_element_gives_its_outer_surface(tmp_path, writer, element, quadratic):
    if element == "pyramid" and (writer is writers.frd or (writer is writers.uff and quadratic)):
        quadratic, element = False, "tetra"  # the format has no such element
    path = writer(tmp_path, element, quadratic)
    hertz = [12.5] if writer is writers.vtu else ()
    model = load_model(path, length_unit="cm", frequencies=hertz)
    assert area(model) == pytest.approx(ELEMENTS[element].area * 1e-4, rel=1e-5)
    assert len(model.faces) == ELEMENTS[element].triangles[quadratic]
    np.testing.assert_allclose(model.modes[0], bending(100 * model.vertices), atol=1e-4)
    assert model.omega == pytest.approx([2 * np.pi * 12.5])


def test_rigid_body_modes_are_dropped_but_a_swinging_body_is_kept(tmp_path):
    vertices, _ = strip()
    turn = np.cross((0.1, 1, 0.2), vertices) + 1
    modes = [turn, turn, turn, bending(vertices), bending(vertices) ** 2]
    path = npz(tmp_path, modes=modes, omega=[0, 0.003, 2, 40, 90], alpha=[0, 1, 2, 3, 4])
    assert load_model(path).alpha.tolist() == [2, 3, 4]
    assert load_model(path, mode_count=2).omega == pytest.approx([2, 40])
    for hertz in ([1, 2, 3], [0, 0, 1, 2, 3]):
        assert load_model(path, frequencies=hertz).omega / (2 * np.pi) == pytest.approx([1, 2, 3])
    with pytest.raises(InputError, match="has 2 values, but its modes need 3 or 5"):
        load_model(path, frequencies=[1, 2])
    with pytest.raises(InputError, match="mode_count is 4, but it has 3"):
        load_model(path, mode_count=4)


def test_beams_become_tubes_that_twist(tmp_path):
    x = np.linspace(0, 1000, 5)
    line = np.c_[x, 0 * x, 0 * x]
    twist = np.c_[0 * line, (x / 1000) ** 2, 0 * x, 0 * x]
    text = writers.uff_nodes(line) + writers.uff_set(82, [1, 6, 0], "trace", [1, 2, 3, 4, 5, 0])
    path = write(tmp_path / "beam.unv", text + writers.uff_55(twist, [4.0, 0, 0, 0]))
    with pytest.raises(InputError, match=r"only beams.*set beam_radius"):
        load_model(path)
    model = load_model(path, length_unit="mm", beam_radius=0.02)
    assert area(model) == pytest.approx(2 * np.pi * 0.02 * (1 + 0.02), rel=0.002)
    expected = np.cross((1, 0, 0), 1000 * model.vertices) * model.vertices[:, :1] ** 2
    np.testing.assert_allclose(model.modes[0], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"omega": np.array([{}])}, "pickled"),
        ({"modes": None}, "no array 'modes'"),
        ({"omega": None}, "no frequencies; set frequencies to 1 values in Hz"),
        ({"omega": [-1.0]}, "not a frequency"),
        ({"omega": [0.0]}, "only rigid-body modes"),
        ({"faces": strip()[1] + 1}, "seems to count from 1"),
        ({"modes": [bending(strip()[0]) * np.nan]}, "mode 1 has no usable value at node 0"),
        ({"vertices": strip()[0] + np.inf}, "node 0 is at"),
    ],
)
def test_a_bad_npz_names_its_fault(tmp_path, changes, expected):
    with pytest.raises(InputError, match=rf"m\.npz.*{expected}"):
        load_model(npz(tmp_path, **changes))


def test_paths_and_arguments(tmp_path, monkeypatch):
    for path, expected in (
        (tmp_path / "none.npz", "No such file"),
        (tmp_path, "not a file"),
        (write(tmp_path / "a.stl", ""), "must end in .npz"),
        (write(tmp_path / "a.rst", ""), "PyMAPDL Reader"),
        (write(tmp_path / "a.uff", ""), "neither nodes"),
        (write(tmp_path / "a.vtu", "<"), "meshio cannot read it"),
        (write(tmp_path / "a.op2", ""), "pyNastran"),
    ):
        with pytest.raises(InputError, match=expected):
            load_model(path)
    for name, value in (("length_unit", "yd"), ("frequencies", [np.nan]), ("beam_radius", -1)):
        with pytest.raises(ParameterError, match=name):
            load_model(npz(tmp_path), **{name: value})
    monkeypatch.setitem(sys.modules, "meshio.vtu", None)
    with pytest.raises(InputError, match="pip install meshio"):
        load_model(tmp_path / "a.vtu")


def test_csv_points_are_triangulated_in_any_plane_and_holes_stay_open(tmp_path):
    u, v = np.indices((21, 21)).reshape(2, -1) / 20
    keep = (np.abs(u - 0.5) > 0.19) | (np.abs(v - 0.5) > 0.19)
    points = np.random.default_rng(0).permutation(np.c_[0.6 * u, v, 0.8 * u][keep])
    model = load_model(csv(tmp_path, points), frequencies=[1])
    rounded_corners = 4 * 0.1**2 / 2  # by two cells
    assert area(model) == pytest.approx(1 - 0.4**2 + rounded_corners)
    np.testing.assert_allclose(model.modes[0], bending(points), atol=1e-8)


def test_csv_points_on_a_line_are_a_beam_and_those_of_a_tube_are_refused(tmp_path):
    line = np.outer([3, 0, 1, 2], (0.6, 0.8, 0))
    model = load_model(csv(tmp_path, line), frequencies=[1], beam_radius=0.01)
    assert area(model) == pytest.approx(2 * np.pi * 0.01 * 3, rel=0.01)
    angle, height = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 500))
    with pytest.raises(InputError, match="not one layer"):
        load_model(csv(tmp_path, np.c_[np.cos(angle), np.sin(angle), height]), frequencies=[1])


def test_a_unit_in_a_csv_header_is_applied_once(tmp_path):
    points, modes = strip()[0], "Mode 1 X,Mode 1 Y,Mode 1 Z"
    path = csv(tmp_path, points, f"X [mm],Y [mm],Z [mm],{modes}")
    for unit in ("m", "mm"):
        model = load_model(path, length_unit=unit, frequencies=[1])
        np.testing.assert_allclose(model.vertices, points / 1000)
    for header, expected in (
        (f"x [mm],y,z,{modes}", "only some"),
        ("x,y,z,mode_1,mode_2,mode_3", "must name a direction"),
        (f"x,y,w,{modes}", "no column 'z'"),
    ):
        with pytest.raises(InputError, match=expected):
            load_model(csv(tmp_path, points, header), frequencies=[1])


def test_uff_from_a_modal_test(tmp_path):
    points = strip()[0]
    shape = bending(points) * np.exp(0.7j)
    pairs = np.stack([shape.real, shape.imag], axis=-1).reshape(-1, 6)
    text = writers.uff_nodes(points) + writers.uff_55(bending(points), [10.0, 1, 0.6, 0])
    text += writers.uff_55(pairs, [-0.5, 80.0, 0, 0, 0, 0], analysis=3, data_type=5)
    for encoding in ("utf-8-sig", "utf-16"):
        model = load_model(write(tmp_path / "test.UFF", text.replace("\n", "\r\n"), encoding))
        np.testing.assert_allclose(model.omega, [16 * np.pi, 80])
        np.testing.assert_allclose(model.alpha, [12 * np.pi, 0.5])
        np.testing.assert_allclose(model.modes, [bending(points)] * 2, atol=1e-4)

    millimetres = writers.uff_set(164, "5mm (milli-newton) 2", "1.0D+03 1.0D+03 1.0D+00", [273.15])
    skewed = writers.uff_set(2420, [1], "part", [0, 0, 8], "CS", *np.tri(4, 3))
    for changed, expected in (
        (millimetres + text, "set length_unit to mm"),
        (skewed + text, "coordinate system 0 is of no known type, or is not square"),
        (text[:-200], "ends inside set 55"),
        (text + writers.uff_55(bending(points)[1:], [20.0, 0, 0, 0]), "mode 3 lacks nodes"),
        (writers.uff_nodes(points) + text, "defines node 1 twice"),
        (writers.uff_nodes(points), "no mode shapes"),
    ):
        with pytest.raises(InputError, match=expected):
            load_model(write(tmp_path / "test.uff", changed))


def test_uff_positions_and_motions_in_local_systems(tmp_path):
    # Systems 1 to 3 have x, y, z along the global y, z, x. System 4 is 3, turned and moved in it.
    axes = np.eye(4, 3)[[1, 2, 0, 3]]
    records = [r for n, kind in enumerate((1, 2, 0), 1) for r in ([n, kind, 8], "CS", *axes)]
    systems = writers.uff_set(2420, [1], "part", *records)
    systems += writers.uff_set(18, [4, 0, 3, 8, 1], "CS", [0.0, 1, 0, 0, 3, 0], [0.0, 1.0, 5.0])
    places = [[2.0, 90.0, 0.0], [3.0, 90.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 5.0]]
    vertices = [[0.0, 0.0, 2.0], [0.0, 3.0, 0.0], [1.0, 0.0, 0.0], [5.0, 0.0, 1.0]]
    rest = writers.uff_set(2412, [1, 94, 1, 1, 7, 4], [1, 2, 3, 4])
    rest += writers.uff_55(np.tile([1.0, 2, 3], (4, 1)), [10.0, 0, 0, 0])
    for kind, listed in ((15, places), (2411, vertices)):  # only the first has local positions
        nodes = writers.uff_set(kind, *([n, n, n, 1, *at] for n, at in enumerate(listed, 1)))
        model = load_model(write(tmp_path / "m.uff", systems + nodes + rest))
        np.testing.assert_allclose(model.vertices, vertices, atol=1e-9)
        expected = [[3, -2, 1], [-2, 1, 3], [3, 1, 2], [3, -2, 1]]
        np.testing.assert_allclose(model.modes[0], expected, atol=1e-9)


def test_a_complex_mode_replaces_its_undamped_form_and_its_conjugate(tmp_path):
    points = strip()[0]
    first, second = bending(points), bending(points[::-1])
    text = writers.uff_nodes(points)
    text += writers.uff_55(first, [10.0, 0, 0, 0]) + writers.uff_55(second, [30.0, 0, 0, 0])
    for sign in (1, -1):
        pairs = (first * np.exp(0.3j * sign)).view(float)
        text += writers.uff_55(pairs, [-2.0, sign * 62.8, 0, 0, 0, 0], analysis=3, data_type=5)
    model = load_model(write(tmp_path / "m.uff", text))
    np.testing.assert_allclose(model.omega, [62.8, 60 * np.pi])
    np.testing.assert_allclose(model.alpha, [2, 0])
    np.testing.assert_allclose(model.modes, [first, second], atol=1e-4)


def test_an_op2_with_its_own_mesh_and_both_real_and_complex_modes(tmp_path):
    model = pytest.importorskip("pyNastran.op2.op2_geom").OP2Geom(debug=None, mode="msc")
    model.add_cord2c(1, [0.0, 0, 0], [1.0, 0, 0], [0.0, 1, 0])
    model.add_grid(1, [2.0, 90, 0], cp=1, cd=1)
    for node, position in enumerate([[0.0, 3, 0], [1.0, 0, 0], [5.0, 0, 1]], 2):
        model.add_grid(node, position)
    model.add_cquad4(1, 1, [1, 2, 3, 4])
    shape = np.tile([1.0, 2, 3], (4, 1))
    writers.add_complex_mode(model, np.arange(1, 5), shape * np.exp(0.2j), -3 + 200j)
    found = load_model(writers.op2_result(tmp_path, np.arange(1, 5), shape, model))
    np.testing.assert_allclose(found.vertices[:2], [[0, 0, 2], [0, 3, 0]], atol=1e-6)
    np.testing.assert_allclose(found.modes[:, :2], [[[3, -2, 1], [1, 2, 3]]] * 2, atol=1e-5)
    np.testing.assert_allclose(np.c_[found.omega, found.alpha], [[25 * np.pi, 0], [200, 3]], 1e-6)
    with pytest.raises(InputError, match=r"holds no mesh; put its deck beside it, as m\.bdf"):
        load_model(writers.op2_result(tmp_path, np.arange(1, 5), shape))


def test_fortran_numbers_may_touch():
    assert reading.numbers("1.5D+00-2.0E-0013.0E+001 4") == [1.5, -0.2, 30, 4]
    with pytest.raises(InputError, match="not a number"):
        reading.numbers("1.0E+00*****")


def test_a_cut_or_binary_frd_is_refused(tmp_path):
    path = writers.frd(tmp_path, "quad", False)
    text = path.read_text()
    for changed, expected in (
        (text[:-60], "cut short"),
        (text.replace(" 1\n", " 3\n", 1), "line 2: it is binary"),
        (text.replace("DISP", "FORC"), "no mode shapes"),
    ):
        with pytest.raises(InputError, match=expected):
            load_model(write(path, changed))


@pytest.fixture(scope="module")
def small_files(tmp_path_factory):
    paths = [
        w(tmp_path_factory.mktemp("files"), "tetra", False) for w in (writers.frd, writers.uff)
    ]
    return [(path, path.read_bytes()) for path in paths]


PIECES = [b"", b"\n", b" -3\n", b" -1", b"0", b"7", b"-", b"nan", b"1E999", b"1E300", b"9" * 25]


@settings(max_examples=400)
@given(
    which=st.integers(0, 1),
    edits=st.lists(
        st.tuples(
            st.integers(0, 2000),
            st.sampled_from([0, 1, 1, 3, 12, 50, 5000]),
            st.sampled_from(PIECES) | st.binary(max_size=8),
        ),
        max_size=3,
    ),
)
def test_any_damaged_frd_or_uff_is_read_or_refused(small_files, which, edits):
    path, data = small_files[which]
    for place, length, piece in edits:
        start = place % (len(data) + 1)
        data = data[:start] + piece + data[start + length :]
    path.write_bytes(data)
    try:
        model, complaint = load_model(path), ""
    except InputError as error:
        model, complaint = None, str(error)
    assert "\n" not in complaint
    assert complaint.startswith(str(path)) or np.isfinite(model.modes).all()


@pytest.mark.parametrize("compression", ["zlib", "lzma"])
def test_size_limits(tmp_path, monkeypatch, compression):
    meshio = pytest.importorskip("meshio")
    vertices, faces = strip()
    data = {"mode_1": bending(vertices), "padding": np.zeros((len(vertices), 30_000))}
    path = tmp_path / "m.vtu"
    meshio.Mesh(vertices, [("triangle", faces)], data).write(path, compression=compression)
    assert len(load_model(path, frequencies=[1]).faces) == len(faces)
    monkeypatch.setattr(reading, "MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacked, it is over the limit of 1 MiB"):
        load_model(path, frequencies=[1])
    with pytest.raises(InputError, match="it is over the limit"):
        load_model(write(tmp_path / "m.frd", " " * (2 << 20)))


def test_vtu_modes_are_ordered_by_number(tmp_path):
    meshio = pytest.importorskip("meshio")
    vertices, faces = strip()
    data = {f"Mode {n}": n * bending(vertices) for n in (10, 2, 1)}
    data |= {"Normals": vertices, "Mode 1 rotation": vertices}
    meshio.Mesh(vertices, [("triangle", faces)], data).write(tmp_path / "m.vtu")
    model = load_model(tmp_path / "m.vtu", frequencies=[1, 2, 3])
    np.testing.assert_allclose(model.modes, [n * bending(vertices) for n in (1, 2, 10)])


def test_a_deck_with_includes_and_local_coordinates(tmp_path):
    # System 1 has its z along the basic x. Results are along r, theta, z or r, theta, phi.
    (tmp_path / "parts").mkdir()
    write(
        tmp_path / "parts" / "grid.inc",
        "GRID,1,1,2.,90.,0.,1\nGRID,2,,0.,3.,0.,2\nGRID,3,,1.,0.,0.,3\n"
        "GRID*                  4                             5.0             0.0*A\n"
        "*A                   1.0\n",
    )
    systems = "".join(
        f"CORD2{kind},{number},,0.,0.,0.,1.,0.,0.\n,0.,1.,0.\n"
        for number, kind in enumerate("CSR", 1)
    )
    deck = f"SOL 103\nCEND\nBEGIN BULK\n{systems}include 'parts/\n  grid.inc'\nCQUAD4,1,1,1,2,3,4\n"
    write(tmp_path / "m.dat", deck + "ENDDATA\nGRID,1,,9.,9.,9.\n")
    model = load_model(writers.op2_result(tmp_path, np.arange(1, 5), np.tile([1.0, 2, 3], (4, 1))))
    np.testing.assert_allclose(
        model.vertices, [[0, 0, 2], [0, 3, 0], [1, 0, 0], [5, 0, 1]], atol=1e-9
    )
    expected = [[3, -2, 1], [-2, 1, 3], [3, 1, 2], [1, 2, 3]]
    np.testing.assert_allclose(model.modes[0], expected, atol=1e-6)

    for text, complaint in (
        ("INCLUDE 'm.dat'\n", "over 10 deep"),
        ("INCLUDE 'lost.inc'\n", "includes 'lost.inc', which is not there"),
        ("GRID,1,,0.,0.,0.\n=,*1,=,*1.\n", "replicated"),
        ("GRID,1,,zero\n", "pyNastran cannot read it"),
        ("GRID,1,,0.,0.,0.\nCTRIA3,1,1,1,2,3\n", "names node 2"),
    ):
        write(tmp_path / "m.dat", text)
        with pytest.raises(InputError, match=complaint):
            load_model(tmp_path / "m.op2")


def test_code_in_a_deck_is_never_run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    path, deck = writers.op2(tmp_path, "quad", False), tmp_path / "m.bdf"
    header = "$ pyNastran: dumplines=True\n$ pyNastran: code-block=open('ran', 'w').close()\n"
    write(deck, header + deck.read_text() + "DEQATN  1       F(A)=A\n")
    capfd.readouterr()
    assert len(load_model(path).faces) == 2
    assert sorted(tmp_path.iterdir()) == [deck, path]
    assert capfd.readouterr() == ("", "")
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match="pyNastran cannot read it"):
        load_model(path)


def test_faces_between_solids_are_inside_and_a_skin_counts_once(tmp_path):
    meshio = pytest.importorskip("meshio")
    points = np.indices((3, 3, 3)).reshape(3, -1).T.astype(float)
    brick = np.array([0, 9, 12, 3, 1, 10, 13, 4])
    bricks = brick + brick[:, None]
    # The last brick is two wedges, each written as a brick with a collapsed edge.
    halves = bricks[-1][[[0, 1, 2, 2, 4, 5, 6, 6], [0, 0, 2, 3, 4, 4, 6, 7]]]
    for solids, inside in ((bricks, 1), (halves, 19)):
        cells = [("hexahedron", solids), ("quad", solids[:1, [0, 1, 5, 4]])]
        meshio.Mesh(points, cells, {"mode": bending(points)}).write(tmp_path / "m.vtu")
        model = load_model(tmp_path / "m.vtu", frequencies=[1])
        assert len(model.vertices) == 27 - inside
        assert area(model) == pytest.approx(24 if solids is bricks else 6)


def test_beams_beside_a_shell_appear_only_with_a_radius(tmp_path):
    points = strip()[0]
    quad, beam = ([1, 94, 1, 1, 7, 4], [1, 3, 4, 2]), ([2, 24, 1, 1, 7, 3], [0, 1, 1], [3, 5, 9])
    text = writers.uff_nodes(points) + writers.uff_set(2412, *beam, *quad)
    for path in (
        write(tmp_path / "m.uff", text + writers.uff_55(bending(points), [4.0, 0, 0, 0])),
        npz(tmp_path, faces=[[0, 2, 3, 1]], bars=[[2, 4], [4, 8]]),
    ):
        assert area(load_model(path)) == pytest.approx(1)
        with_beam = load_model(path, beam_radius=0.01)
        assert area(with_beam) == pytest.approx(1 + 2 * np.pi * 0.01 * (3 + 0.01), rel=1e-4)
