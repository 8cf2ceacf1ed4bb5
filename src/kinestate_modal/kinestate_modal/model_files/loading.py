"""From a file of any supported format to a `ModalModel`."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from kinestate_core import InputError, ParameterError
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel, check_size
from kinestate_modal.model_files.content import Content
from kinestate_modal.model_files.formats import arrays, frd, nastran, rst, uff, vtu
from kinestate_modal.model_files.mesh import Mesh
from kinestate_modal.model_files.reading import check_bytes

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
LENGTH_UNITS = tuple(_METRES)

_READERS: dict[str, Callable[[Path], Content]] = {
    ".npz": arrays.read_npz,
    ".csv": arrays.read_csv,
    ".tsv": arrays.read_csv,
    ".txt": arrays.read_csv,
    ".uff": uff.read,
    ".unv": uff.read,
    ".frd": frd.read,
    ".op2": nastran.read,
    ".rst": rst.read,
    ".vtu": vtu.read,
}
_ADVICE = {
    ".inp": "it is a solver's input, with no mode shapes; give the .frd result",
} | dict.fromkeys(nastran.DECKS, "a deck has no mode shapes; give the .op2 result beside it")

_STRAIN = 1e-3  # of a shape's norm: what a rigid motion may leave unexplained
_SLOW = 5e-3  # of the first flexible mode's frequency: the most that rounding gives a rigid one


def load_model(
    path: str | os.PathLike[str],
    *,
    length_unit: str = "m",
    frequencies: Sequence[float] = (),
    beam_radius: float = 0.0,
    mode_count: int = 0,
) -> ModalModel:
    """Read a structure's visible surface and its modes, without the rigid-body ones.

    Positions are converted to metres. The shapes keep the file's numbers, so the deflection in
    metres is the sum of a_i times the shapes as the file gives them.

    Args:
        path: An NPZ, UFF, CalculiX .frd, Nastran OP2, Ansys .rst, VTU or CSV file.
        length_unit: Of the file's positions; one of `LENGTH_UNITS`.
        frequencies: In Hz, for a file that has none or in place of its own: one for each mode in
            the file, with 0 for a rigid-body mode, or one for each mode that is kept.
        beam_radius: Of the tubes that stand for beams and truss bars, m; 0 leaves them out.
        mode_count: Keep only this many, from the first; 0 keeps all.

    Raises:
        InputError: The file cannot be used.
        ParameterError: An argument is out of range.
    """
    if length_unit not in _METRES:
        allowed = " or ".join(LENGTH_UNITS)
        raise ParameterError(f"parameter 'length_unit' must be {allowed}, not {length_unit!r}")
    ranged = [("beam_radius", beam_radius), ("mode_count", mode_count)]
    for name, value in ranged + [("frequencies", value) for value in frequencies]:
        if not 0 <= value <= 1e9:
            raise ParameterError(f"parameter '{name}' must be 0 to 1e+09, not {value}")
    file = Path(path)
    try:
        content = _read(file)
        _check_unit(content.unit, length_unit)
        metres = 1.0 if content.converted else _METRES[length_unit]
        mesh = Mesh(content, beam_radius / metres)
        kept, hertz = _choose_modes(content, mesh, np.array(frequencies, float), mode_count)
        check_size(len(mesh.vertices), len(mesh.faces), len(kept))
        return ModalModel(
            vertices=metres * mesh.vertices,
            faces=mesh.faces,
            modes=np.array([mesh.shape(index) for index in kept]),
            omega=2 * np.pi * hertz,
            alpha=np.array([content.modes[index].decay for index in kept]),
        )
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from error
    except InputError as error:
        if str(error).startswith(str(file)):
            raise
        raise InputError(f"{file}: {error}") from error


def _read(file: Path) -> Content:
    check_bytes(file.stat().st_size)
    if not file.is_file():
        raise InputError("it is not a file")
    suffix = Path(file.name.lower().replace(".csv.gz", ".csv")).suffix
    if suffix not in _READERS:
        known = f"it is not a known mode file; the name must end in {', '.join(_READERS)}"
        raise InputError(_ADVICE.get(suffix, known))
    return _READERS[suffix](file)


def _check_unit(stated: float | None, length_unit: str) -> None:
    """Refuse the default unit for a file that states another. Any other choice is deliberate."""
    if stated is None or length_unit != "m" or math.isclose(stated, 1, rel_tol=1e-3):
        return
    for name, metres in _METRES.items():
        if math.isclose(stated, metres, rel_tol=1e-3):
            raise InputError(f"it says that its lengths are in {name}; set length_unit to {name}")
    raise InputError(f"it says that its unit of length is {stated:g} m; export it in metres")


def _choose_modes(
    content: Content, mesh: Mesh, given: Array, mode_count: int
) -> tuple[list[int], Array]:
    """Return the indices of the modes to keep, and their frequencies in Hz."""
    total = len(content.modes)
    hertz = given if len(given) == total else np.array([m.frequency for m in content.modes])
    known = not np.isnan(hertz).any()
    elastic = _elastic(mesh, hertz) if known else list(range(total))
    if not elastic:
        raise InputError("it has only rigid-body modes; ask the solver for more than six")
    if mode_count > len(elastic):
        raise InputError(f"mode_count is {mode_count}, but it has {len(elastic)} elastic modes")
    kept = elastic[: mode_count or None]
    if len(given) == total or (known and not len(given)):
        return kept, hertz[kept]
    if len(given) == len(kept):
        return kept, given
    if not len(given):
        raise InputError(f"it has no frequencies; set frequencies to {len(kept)} values in Hz")
    counts = " or ".join(map(str, sorted({len(kept), total})))
    raise InputError(f"frequencies has {len(given)} values, but its modes need {counts}")


def _elastic(mesh: Mesh, hertz: Array) -> list[int]:
    """Return the modes that vibrate. A body on a mount does: it is rigid, but not slow."""
    rising = [index for index in np.argsort(hertz).tolist() if hertz[index] > 0]
    flexible = (index for index in rising if not _is_rigid(mesh.vertices, mesh.shape(index)))
    first = next(flexible, None)
    slow = _SLOW * (hertz.max() if first is None else hertz[first])
    return sorted(index for index in rising if hertz[index] >= slow)


def _is_rigid(vertices: Array, shape: Array) -> bool:
    """Say whether a shift and a small rotation explain a shape."""
    arms, rest = vertices - vertices.mean(axis=0), shape - shape.mean(axis=0)
    inertia = (arms**2).sum() * np.eye(3) - arms.T @ arms
    turn = np.linalg.lstsq(inertia, np.cross(arms, rest).sum(axis=0), rcond=None)[0]
    return bool(np.linalg.norm(rest - np.cross(turn, arms)) <= _STRAIN * np.linalg.norm(shape))
