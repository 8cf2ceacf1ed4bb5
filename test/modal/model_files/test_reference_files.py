"""Files written by solvers, with the frequencies that those solvers report."""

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


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("uff55_translation.uff", "no geometry"),
        ("ansys_hex_beam.rst", "export the mode shapes as VTU"),
        ("plate_py.dat", "give the .op2"),
        ("panel_skfem.csv", "set frequencies to 6 values"),
    ],
)
def test_refusals(folder, name, reason):
    with pytest.raises(InputError, match=reason):
        load_model(folder / name)
