"""The structure as the estimator knows it: a triangle mesh, its mode shapes and their priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinestate_core import InputError
from kinestate_core.types import Array

MAX_MODES = 200
MAX_VERTICES = 1_000_000
MAX_FACES = 2_000_000
MAX_SHAPE_VECTORS = 20_000_000
"""Most modes times vertices: 480 MB of shapes."""

_FARTHEST = 1e9  # m
_FASTEST = 1e9  # rad/s and 1/s
_SCALES = (1e-30, 1e30)  # of a shape's largest entry, so that its fourth power is a float
_FLAT = 1e-12  # height of a degenerate triangle, over its longest side


@dataclass(frozen=True, eq=False)
class ModalModel:
    """A surface that deflects by z(x, t) = sum of a_i(t) modes[i](x), linear on each triangle.

    The arrays are checked, copied and made read-only. Triangles without area are dropped; the
    vertices and the modes keep their order.

    Attributes:
        vertices: Rest positions in the structure's frame, (v, 3), m.
        faces: Vertex indices from 0, (f, 3). Either side of a triangle may face the sensor.
        modes: Displacement per unit of a_i, (m, v, 3), m. Each may have any scale.
        omega: Expected damped frequencies, (m,), rad/s.
        alpha: Expected decay rates, (m,), 1/s; zero if unknown.

    Raises:
        InputError: The arrays do not describe such a surface, or it is beyond the limits.
    """

    vertices: Array
    faces: NDArray[np.int64]
    modes: Array
    omega: Array
    alpha: Array

    def __post_init__(self) -> None:
        vertices = real_array("vertices", self.vertices, ("v", 3))
        faces = real_array("faces", self.faces, ("f", 3))
        modes = real_array("modes", self.modes, ("m", len(vertices), 3))
        check_size(len(vertices), len(faces), len(modes))
        given = {
            "vertices": vertices,
            "modes": modes,
            "omega": real_array("omega", self.omega, (len(modes),)),
            "alpha": real_array("alpha", self.alpha, (len(modes),)),
        }
        arrays: dict[str, NDArray[Any]] = {name: _finite(name, a) for name, a in given.items()}
        if np.abs(arrays["vertices"]).max() > _FARTHEST:
            raise InputError(f"the model has a vertex beyond {_FARTHEST:g} m; check its units")
        _check_modes(arrays["modes"], arrays["omega"], arrays["alpha"])
        arrays["faces"] = _with_area(
            arrays["vertices"], vertex_indices("faces", faces, len(vertices))
        )
        for name, array in arrays.items():
            array.setflags(write=False)
            object.__setattr__(self, name, array)


def check_size(vertices: int, faces: int, modes: int) -> None:
    """Raise `InputError` if a model with these counts would be beyond the limits."""
    for count, limit, what, remedy in (
        (modes, MAX_MODES, "modes", "set mode_count"),
        (vertices, MAX_VERTICES, "vertices", "use a coarser mesh"),
        (faces, MAX_FACES, "triangles", "use a coarser mesh"),
        (modes * vertices, MAX_SHAPE_VECTORS, "modes times vertices", "set mode_count"),
    ):
        if count > limit:
            raise InputError(f"the model has {count:,} {what}, over the {limit:,} limit; {remedy}")


def real_array(name: str, values: object, shape: tuple[int | str, ...]) -> NDArray[Any]:
    """Return the values as an array of that shape, in which a letter stands for any length."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the model's '{name}' has rows of different lengths") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the model's '{name}' must hold real numbers, not {array.dtype}")
    if array.size == 0:
        raise InputError(f"the model's '{name}' is empty")
    if array.ndim != len(shape) or any(
        isinstance(want, int) and want != got for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted, found = (" x ".join(map(str, sizes)) for sizes in (shape, array.shape))
        raise InputError(f"the model's '{name}' must have shape {wanted}, not {found or 'none'}")
    return array


def _finite(name: str, values: NDArray[Any]) -> Array:
    array = np.array(values, np.float64, order="C")
    if not (good := np.isfinite(array)).all():
        where = np.unravel_index(good.argmin(), array.shape)
        raise InputError(f"the model's {name}{[int(i) for i in where]} is {array[where]}")
    return array


def _check_modes(modes: Array, omega: Array, alpha: Array) -> None:
    for number, (shape, frequency, decay) in enumerate(zip(modes, omega, alpha, strict=True), 1):
        mode, scale = f"mode {number} of the model", np.abs(shape).max()
        if not 1 / _FASTEST <= frequency <= _FASTEST:
            allowed = f"{1 / _FASTEST:g} to {_FASTEST:g} rad/s"
            raise InputError(f"{mode} has omega {frequency:g}; it must be {allowed}")
        if not 0 <= decay <= _FASTEST:
            raise InputError(f"{mode} has alpha {decay:g}; it must be 0 to {_FASTEST:g} 1/s")
        if scale == 0:
            raise InputError(f"{mode} is zero everywhere; leave it out")
        if not _SCALES[0] <= scale <= _SCALES[1]:
            raise InputError(f"{mode} has a largest entry of {scale:g}; scale it nearer to 1")


def vertex_indices(name: str, rows: NDArray[Any], count: int) -> NDArray[np.int64]:
    """Return the rows as indices into that many vertices, or raise `InputError`."""
    bad = ~((rows >= 0) & (rows < count) & (rows == np.floor(rows)))
    if bad.any():
        from_one = rows.min() == 1 and rows.max() == count
        raise InputError(
            f"the model's '{name}' names vertex {rows[bad][0]}, but they run from 0 to {count - 1}"
            + ("; it seems to count from 1" if from_one else "")
        )
    return rows.astype(np.int64)


def _with_area(vertices: Array, faces: NDArray[np.int64]) -> NDArray[np.int64]:
    sides = vertices[faces] - vertices[np.roll(faces, 1, axis=1)]
    doubled_area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    keep = doubled_area > _FLAT * (sides**2).sum(axis=2).max(axis=1)
    if not keep.any():
        raise InputError("no triangle of the model has any area")
    return np.ascontiguousarray(faces[keep])
