"""Four structures with their true modes: a plate, a pendulum, a shell and a truss."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.spatial import Delaunay

from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.model_files.tubes import tubes

PLATE_SIZE = (2000.0, 1900.0)  # m; not square, so that no two modes share a frequency
_PLATE_DEGREE = 18  # of the polynomials, enough for 50 modes
_POISSON = 0.3
_legendre: Any = np.polynomial.legendre  # untyped before NumPy 2


@functools.lru_cache(maxsize=4)
def plate(modes: int = 10, cells: int = 20, irregular: bool = False) -> ModalModel:
    """Return the paper's free, undamped plate in the x-y plane, whose first period is 40 minutes.

    A coefficient of 1 is the same elastic energy in every mode, and 20 m at most in the first.

    Args:
        modes: How many elastic modes, up to 50.
        cells: Along each side. The mesh has 2 cells² triangles.
        irregular: Scatter the inner vertices and shuffle all, as a mesh generator might.
    """
    if not 1 <= modes <= 50:
        raise ValueError(f"the plate has 1 to 50 modes, not {modes}")
    grid, faces = _grid(cells, cells)
    place = 2 * grid - 1
    if irregular:
        rng = np.random.default_rng(cells)
        inner = np.abs(place).max(axis=1, keepdims=True) < 1
        place = rng.permutation(place + inner * rng.uniform(-0.9, 0.9, place.shape) / cells)
        faces = Delaunay(place).simplices
    frequencies, weights = _free_plate()
    basis = _legendre.legvander2d(place[:, 0], place[:, 1], [_PLATE_DEGREE] * 2)
    shapes = np.zeros((modes, len(place), 3))
    shapes[..., 2] = (basis @ weights[:, :modes] / frequencies[:modes]).T
    return ModalModel(
        vertices=np.c_[place * PLATE_SIZE / 2, np.zeros(len(place))],
        faces=faces,
        modes=20 * shapes / np.abs(shapes[0]).max(),
        omega=2 * np.pi / 2400 * frequencies[:modes] / frequencies[0],
        alpha=np.zeros(modes),
    )


@functools.cache
def _free_plate() -> tuple[Array, Array]:
    """Solve a Kirchhoff plate by Rayleigh-Ritz: frequencies, and weights of Legendre products."""
    nodes, spans = _legendre.leggauss(_PLATE_DEGREE + 1)
    unit = np.eye(_PLATE_DEGREE + 1)
    derivatives = [_legendre.legval(nodes, _legendre.legder(unit, order)) for order in range(3)]
    half_x, half_y = np.divide(PLATE_SIZE, PLATE_SIZE[0])

    def field(in_x: int, in_y: int) -> Array:
        """Return a derivative of each product at each Gauss point, weighted for integration."""
        x, y = (derivatives[order] * np.sqrt(spans) for order in (in_x, in_y))
        return np.asarray(np.kron(x / half_x**in_x, y / half_y**in_y), float)

    w, xx, yy, xy = field(0, 0), field(2, 0), field(0, 2), field(1, 1)
    stiffness = xx @ xx.T + yy @ yy.T + _POISSON * (xx @ yy.T + yy @ xx.T)
    values, weights = eigh(stiffness + 2 * (1 - _POISSON) * xy @ xy.T, w @ w.T)
    return np.sqrt(values[3:]), _signed(weights[:, 3:])


def pendulum() -> ModalModel:
    """Return four hinged panels, 0.3 by 0.19 m, that hang down z from the origin and swing in y.

    The shapes are those of equal, uniform panels at small angles. The first two frequencies and
    decay rates are the paper's measurements; the rest is assumed.
    """
    panels = np.arange(4)
    centres = np.tri(4) - np.eye(4) / 2  # sway of each panel's centre per angle, in panel lengths
    _, angles = eigh(np.diag(3.5 - panels), centres.T @ centres + np.eye(4) / 12)
    sway = np.r_[np.zeros((1, 4)), np.cumsum(_signed(angles), axis=0)].T
    sway *= np.array([[0.08], [0.04], [0.015], [0.005]]) / np.abs(sway).max(axis=1, keepdims=True)
    grid, faces = _grid(4, 1)
    shapes = np.zeros((4, len(grid), 3))
    shapes[..., 1] = np.repeat(sway, 2, axis=1)
    return ModalModel(
        vertices=np.c_[0.3 * (grid[:, 1] - 0.5), np.zeros(len(grid)), -0.76 * grid[:, 0]],
        faces=faces,
        modes=shapes,
        omega=np.array([4.31, 8.68, 18.0, 42.0]),
        alpha=np.array([0.049, 0.143, 2.0, 5.0]),
    )


def shell() -> ModalModel:
    """Return three quarters of a cylinder, 0.5 m in radius and 1.2 m up z, that opens towards -x.

    It is clamped at its foot. The shapes are those of a ring that bends without stretching, growing
    with height. They and their frequencies are assumed, not solved for.
    """
    grid, faces = _grid(27, 10)
    angle, height = 1.5 * np.pi * (grid[:, :1] - 0.5), grid[:, 1:]
    outward = np.c_[np.cos(angle), np.sin(angle), 0 * angle]
    up = np.array([0.0, 0.0, 1.0])
    shapes = []
    for waves in (1, 2, 3):
        for phase in (waves * angle, waves * angle - np.pi / 2):
            ring = np.cos(phase) * outward - np.sin(phase) / waves * np.cross(up, outward)
            shapes.append(0.03 / waves * height**2 * ring)
    omega = np.array([4.2, 5.9, 8.7, 11.6, 16.1, 20.3])
    return ModalModel(
        0.5 * outward + 1.2 * height * up, faces, np.array(shapes), omega, omega / 400
    )


def truss() -> ModalModel:
    """Return a boom of round bars, 3 m along x, with a triangular section and clamped at x = 0.

    Its four modes are solved for pin joints of equal mass, and scaled to start at 4 rad/s.
    """
    section = np.array([[0.0, -0.33, 0.0], [0.0, 0.33, 0.0], [0.0, 0.05, 0.4]])
    joints = np.concatenate([section + np.array([0.5 * bay, 0, 0]) for bay in range(7)])
    bay = np.array([(0, 3), (1, 4), (2, 5), (3, 4), (4, 5), (5, 3), (0, 4), (1, 5), (2, 3)])
    bars = np.concatenate([bay + 3 * index for index in range(6)])
    along = joints[bars[:, 1]] - joints[bars[:, 0]]
    along /= np.linalg.norm(along, axis=1, keepdims=True) ** 1.5  # stiffness goes as 1 / length
    stretch = np.zeros((len(bars), len(joints), 3))
    for end, sign in enumerate((-1, 1)):
        stretch[np.arange(len(bars)), bars[:, end]] = sign * along
    free = stretch[:, 3:].reshape(len(bars), -1)
    values, vectors = eigh(free.T @ free, subset_by_index=(0, 3))
    omega = 4 * np.sqrt(values / values[0])
    shapes = np.zeros((4, len(joints), 3))
    shapes[:, 3:] = (_signed(vectors) / np.sqrt(omega)).T.reshape(4, -1, 3)
    nodes, offsets, faces = tubes(joints, bars, radius=0.04)
    shapes *= 0.03 / np.abs(shapes[0]).max()
    return ModalModel(joints[nodes] + offsets, faces, shapes[:, nodes], omega, omega / 400)


def _grid(rows: int, columns: int) -> tuple[Array, NDArray[np.int64]]:
    """Return the vertices, (v, 2), and the triangles of the unit square in rows x columns cells."""
    index = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, columns + 1)
    corner, step = index[:-1, :-1].reshape(-1, 1), columns + 1
    faces = np.r_[corner + np.array([0, step, step + 1]), corner + np.array([0, step + 1, 1])]
    return np.indices(index.shape).reshape(2, -1).T / (rows, columns), faces


def _signed(vectors: Array) -> Array:
    """Fix the sign of each column, which an eigensolver leaves to chance."""
    signed: Array = vectors * np.sign(np.sqrt(np.arange(2.0, len(vectors) + 2)) @ vectors)
    return signed
