"""Files written by solvers, with the frequencies that those solvers report."""

import importlib.util

import numpy as np
import pytest
from scipy.spatial import KDTree

from kinestate_core import InputError
from kinestate_modal.model_files import load_model
from modal.model_files.writers import area

PERMAS = [0.956363, 2.34163, 5.88075, 7.50675, 8.54122, 14.9563, 17.0424, 17.818, 19.7208, 25.7643]
PANEL = [1.679, 8.787, 10.454, 27.935, 29.239, 51.518]


@pytest.fixture
def folder(reference_data):
    return reference_data / "modal" / "modes"


@pytest.mark.parametrize(
    ("name", "unit", "hertz", "size"),
    [
        ("permas_plate.uff", "m", PERMAS, 1),
        ("permas_plate.npz", "m", PERMAS, 1),
        ("panel_skfem.npz", "m", PANEL, 0.4),
        ("panel_calculix.frd", "mm", [1.695, 8.843, 10.574, 28.179, 29.716, 52.213], 0.4),
        ("plate_py.op2", "in", [6333.0, 7495.5, 16238.5, 17161.5], 2 * 0.0254**2),
    ],
)
def test_frequencies_and_area(folder, name, unit, hertz, size):
    if name.endswith(".op2"):
        pytest.importorskip("pyNastran")
    model = load_model(folder / name, length_unit=unit)
    np.testing.assert_allclose(model.omega / (2 * np.pi), hertz, rtol=1e-4)
    assert area(model) == pytest.approx(size)


@pytest.mark.parametrize("name", ["permas_plate.uff", "panel_skfem.vtu", "panel_skfem.csv"])
def test_shapes_are_those_of_the_same_model_as_npz(folder, name):
    if name.endswith(".vtu"):
        pytest.importorskip("meshio")
    model = load_model(folder / name, frequencies=PANEL if "panel" in name else ())
    arrays = np.load((folder / name).with_suffix(".npz"))
    np.testing.assert_allclose(model.vertices, arrays["vertices"], atol=1e-9)
    np.testing.assert_allclose(model.modes, arrays["modes"], rtol=1e-5, atol=1e-9)
    assert len(model.faces) == len(arrays["faces"])


def test_two_solvers_agree_on_the_panels_shapes(folder):
    one = load_model(folder / "panel_calculix.frd", length_unit="mm")
    other = load_model(folder / "panel_skfem.npz")
    nearest = KDTree(other.vertices).query(one.vertices)[1]
    for a, b in zip(one.modes[..., 2], other.modes[:, nearest, 2], strict=True):
        assert (a @ b) ** 2 / (a @ a) / (b @ b) > 0.98


def test_an_op2_without_a_deck(reference_data):
    pytest.importorskip("pyNastran")
    model = load_model(reference_data.parent / "field" / "modal" / "exhaust.op2", length_unit="in")
    np.testing.assert_allclose(model.omega[:3] / (2 * np.pi), [3.5025, 71.9576, 93.6659], rtol=1e-4)
    assert len(model.faces) == 2 * 4386 + 80
    first = model.modes[0]  # a vertex moves nearly as its neighbour does
    assert np.abs(np.diff(first[model.faces], axis=1)).max() < 0.1 * np.abs(first).max()


def test_an_ansys_result_whole_or_cut_short(folder, tmp_path):
    if not importlib.util.find_spec("ansys"):
        pytest.skip("needs ansys-mapdl-reader")
    model = load_model(path := folder / "ansys_hex_beam.rst")
    hertz = [7366.5, 7366.5, 11504.9, 17285.7, 17285.7, 20137.2]
    np.testing.assert_allclose(model.omega / (2 * np.pi), hertz, rtol=1e-5)
    assert area(model) == pytest.approx(22)
    arms = model.vertices[:, :2] - 0.5  # the third mode twists the beam about its axis
    twist, stretch = (arms[:, ::-1] * [-1, 1], arms)
    across = model.modes[2, :, :2]
    assert np.abs((across * stretch).sum(1)).max() < 0.05 * np.abs((across * twist).sum(1)).max()
    (cut := tmp_path / "cut.rst").write_bytes(path.read_bytes()[:400_000])
    with pytest.raises(InputError, match="cut short"):
        load_model(cut)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("uff55_translation.uff", "no geometry"),
        ("plate_py.dat", "give the .op2"),
        ("panel_skfem.csv", "set frequencies to 6 values"),
    ],
)
def test_refusals(folder, name, reason):
    with pytest.raises(InputError, match=reason):
        load_model(folder / name)
