import dataclasses

import numpy as np
import pytest

from kinestate_core import InputError
from kinestate_modal.common import model as limits
from kinestate_modal.common.model import ModalModel

SQUARE = {
    "vertices": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
    "faces": [[0, 1, 2], [0, 2, 3]],
    "modes": np.ones((2, 4, 3)),
    "omega": [1, 2],
    "alpha": [0, 0.1],
}


def test_a_model_owns_frozen_arrays():
    shapes = np.ones((3, 4, 2), np.float32).T
    model = ModalModel(**SQUARE | {"modes": shapes, "faces": np.array(SQUARE["faces"], float)})
    shapes[:] = 5
    assert model.modes.max() == 1
    assert (model.vertices.dtype, model.modes.dtype, model.faces.dtype) == (float, float, np.int64)
    for array in vars(model).values():
        assert array.flags.c_contiguous
        assert not array.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.omega = np.ones(2)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_triangles_without_area_are_dropped_at_any_scale(scale):
    vertices = scale * np.array([[0, 0, 0], [0.1, 0.2, 0.3], [0.3, 0.6, 0.9], [0, 1e-4, 0]])
    faces = [[0, 1, 2], [1, 1, 3], [0, 2, 3]]
    assert ModalModel(**SQUARE | {"vertices": vertices, "faces": faces}).faces.tolist() == faces[2:]


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("vertices", np.zeros((4, 2)), "'vertices' must have shape v x 3, not 4 x 2"),
        ("vertices", [[0, 0, 0], [1, 0]], "different lengths"),
        ("vertices", np.full((4, 3), np.nan), r"vertices\[0, 0\] is nan"),
        ("vertices", np.full((4, 3), 1e12), "check its units"),
        ("vertices", np.zeros((4, 3)), "no triangle"),
        ("faces", [], "'faces' is empty"),
        ("faces", [[1, 2, 3], [1, 3, 4]], "vertex 4, but they run from 0 to 3; it seems to count"),
        ("faces", [[0, 1, -1]], "vertex -1"),
        ("faces", [[0, 1, 2.5]], "vertex 2.5"),
        ("modes", np.ones((4, 2, 3)), "shape m x 4 x 3"),
        ("modes", np.ones((2, 4, 3), complex), "real numbers"),
        ("modes", np.zeros((2, 4, 3)), "mode 1 of the model is zero everywhere"),
        ("modes", np.full((2, 4, 3), 1e200), "scale it"),
        ("modes", np.ones((limits.MAX_MODES + 1, 4, 3)), "201 modes, over the 200 limit"),
        ("faces", np.broadcast_to([0, 1, 2], (limits.MAX_FACES + 1, 3)), "coarser mesh"),
        ("omega", [1], "shape 2, not 1"),
        ("omega", [1, 0], "mode 2 of the model has omega 0"),
        ("alpha", [-1, 0], "alpha -1"),
    ],
)
def test_a_bad_model_names_its_fault(name, value, expected):
    with pytest.raises(InputError, match=expected):
        ModalModel(**SQUARE | {name: value})
