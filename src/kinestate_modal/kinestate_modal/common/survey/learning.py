"""Operational modal analysis: a structure's surface and modes from range frames alone."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.survey.cells import Cells, Mask
from kinestate_modal.common.survey.free_decay import Complex, FreeDecay
from kinestate_modal.common.survey.peaks import Peak, interpret
from kinestate_modal.common.survey.pursuit import FEWEST_PERIODS, pursue, tap_times
from kinestate_modal.common.survey.record import Frames, Record, glimpses, record, swings
from kinestate_modal.common.survey.sheet import Sheet, smooth, triangulate
from kinestate_modal.common.survey.spectra import noise_floor
from kinestate_modal.samples import Points

_CELL_POINTS, _MOST_CELLS = 10, 1600  # enough for a median, and a mesh that is quick to track
_CHANNELS = 12  # one for each sine that may be found
_FRAMES_EACH = 12  # for each channel, or the noise's covariance would be fitted to the noise
_FEWEST_FRAMES = 4 * _FRAMES_EACH
_ROUNDING = 1e-7  # of a range in float32


class Survey(NamedTuple):
    """What a recording showed.

    Attributes:
        model: Each shape with a largest length of 1; None without a mode.
        peaks: By rising frequency.
        taps: The times at which the motion was started afresh, s.
        band: The lowest and the highest frequency that could be found, rad/s.
        frames: How many showed the scene.
        used: How many of them were fitted.
        placed: Whether the model is in the frame of a given pose, and not the sensor's.
    """

    model: ModalModel | None
    peaks: list[Peak]
    taps: list[float]
    band: tuple[float, float]
    frames: int
    used: int
    placed: bool = False


def learn(frames: Frames, sweep: tuple[Points, Points] | None = None) -> Survey:
    """Find the surface that vibrates before a sensor, and its modes.

    Args:
        frames: The recording.
        sweep: For a scanning sensor, one frame's points and their times after its stamp, s.

    Raises:
        InputError: There are too few frames, or their points make no surface.
    """
    cells, binned = bin_frames(frames)
    return analyse(cells, binned, cells.delays(*sweep) if sweep else None)


def bin_frames(frames: Frames) -> tuple[Cells, Record]:
    """Divide the view into cells, and reduce every frame to them."""
    cells = Cells(glimpses(frames), _CELL_POINTS, _MOST_CELLS)
    return cells, record(frames, cells)


def analyse(cells: Cells, binned: Record, delays: Array | None = None) -> Survey:
    """Find the surface and its modes in frames that have been reduced to cells."""
    t, values, count = binned
    if len(t) < _FEWEST_FRAMES:
        raise InputError(f"learning modes takes {_FEWEST_FRAMES} frames or more, not {len(t)}")
    rest, motion, seen = swings(values)
    sheet = triangulate(cells, cells.points(rest), seen.mean(axis=0) > 0.5)
    if not len(sheet.faces):
        raise InputError(
            "the points that stay in view are too few, or too far apart, for a surface"
        )
    span = (2 * np.pi * FEWEST_PERIODS / (t[-1] - t[0]), np.pi / float(np.median(np.diff(t))))
    if not (fit := _identify(t, motion, seen, sheet)):
        return Survey(None, [], [], span, count, len(t))

    late = 0.0 if delays is None else delays[sheet.cells]
    motion, seen = motion[:, sheet.cells], seen[:, sheet.cells]
    shapes = _regress(fit, motion, seen, late)
    # A median is off by a little of the motion itself, which a tracker would take for a pose error.
    offsets = np.nanmedian(np.where(seen, motion - shapes.motion, np.nan), axis=0)
    sheet = sheet._replace(vertices=sheet.vertices * (1 + offsets[:, None]))
    moving = _moving(sheet, shapes)
    sheet = sheet.only(moving[sheet.faces[:, 0]])
    modes = _along_normals(sheet, cells, shapes.values[:, moving], shapes.variance[:, moving])
    sizes = np.linalg.norm(modes, axis=2).max(axis=1)
    peaks = interpret(fit, sizes * np.abs(fit.coordinates()).max(axis=0))
    order = np.argsort([peak.omega for peak in peaks]).tolist()
    model = None
    if kept := [index for index in order if peaks[index].is_mode]:
        omega, alpha = np.array([(peaks[index].omega, peaks[index].alpha) for index in kept]).T
        scaled = modes[kept] / sizes[kept, None, None]
        model = ModalModel(sheet.vertices, sheet.faces.astype(np.int64), scaled, omega, alpha)
    return Survey(model, [peaks[i] for i in order], _taps(fit), span, count, len(t))


def _identify(t: Array, motion: Array, seen: Mask, sheet: Sheet) -> FreeDecay | None:
    """Return the sines in the cells' motion, or None if there is none.

    Cells on an edge are left out if there are enough others: as an outline crosses their rays,
    they switch on and off, which has every harmonic.
    """
    inner = sheet.inner_cells()
    chosen = inner if len(inner) > len(sheet.cells) / 4 else np.unique(sheet.cells)
    chosen = chosen[motion.any(axis=0)[chosen]]
    motion, seen = motion[:, chosen], seen[:, chosen]
    if not len(chosen) or not len((fit := pursue(t, _channels(motion))).poles):
        return None
    if not seen.all():  # a hole reads as rest, which would add to the damping
        fit = pursue(t, _channels(np.where(seen, motion, _regress(fit, motion, seen).motion)))
    return fit if len(fit.poles) else None


def _channels(motion: Array) -> Array:
    """Return the principal components of the cells, weighed by their noise, (n, channels).

    The components are chosen after the noise's colour is taken out, or drift would fill them.
    """
    spectra = np.fft.rfft(motion, axis=0)[1:]
    noise = np.median(np.abs(spectra), axis=0)
    noise = noise.clip(np.median(noise) / 2)  # a cell stuck on one step of depth only seems quiet
    spectra /= noise
    spectra /= np.sqrt(noise_floor((np.abs(spectra) ** 2).mean(axis=1, keepdims=True)))
    parts = np.r_[spectra.real.astype(np.float32), spectra.imag.astype(np.float32)]
    count, channels = len(noise), min(_CHANNELS, len(motion) // _FRAMES_EACH)
    mixes = eigh(parts.T @ parts, subset_by_index=(max(count - channels, 0), count - 1))[1]
    return np.asarray(motion @ (mixes / noise[:, None]))


class _Shapes(NamedTuple):
    values: Array  # (m, c), departure per unit of each sine's coordinate
    variance: Array  # (m, c)
    motion: Array  # (n, c), what the sines explain


def _regress(fit: FreeDecay, motion: Array, seen: Mask, delays: Array | float = 0.0) -> _Shapes:
    """Fit every cell, seen so many seconds late, to the sines. Turn the shapes to be real."""
    coordinates, count = fit.coordinates(), len(fit.poles)
    basis = np.c_[coordinates.real, coordinates.imag, np.ones(len(motion))]
    weights, motion = seen.astype(float), motion.copy()
    for rows in fit.rows:  # a structure that is held aside has another rest
        basis[rows, :-1] -= basis[rows, :-1].mean(axis=0)
        motion[rows] -= seen[rows] * motion[rows].sum(axis=0) / seen[rows].sum(axis=0).clip(1)
    gram = np.tensordot(weights, np.einsum("ni,nj->nij", basis, basis), (0, 0))
    inverse = np.linalg.inv(gram + 1e-6 * np.diag(1 + (basis**2).sum(axis=0)))
    solution = np.einsum("cij,jc->ic", inverse, basis.T @ motion)
    noise = (weights * (motion - basis @ solution) ** 2).sum(axis=0) / weights.sum(axis=0)
    variance = (noise + _ROUNDING**2) * inverse.diagonal(axis1=1, axis2=2).T[:count]
    shapes: Complex = solution[:count] - 1j * solution[count:-1]
    explained = (coordinates @ shapes).real
    shapes *= np.exp(-fit.poles[:, None] * delays)
    phase = np.angle((shapes**2 / variance).sum(axis=1, keepdims=True)) / 2
    return _Shapes((shapes * np.exp(-1j * phase)).real, variance, explained)


def _moving(sheet: Sheet, shapes: _Shapes) -> Mask:
    """Return the vertices of the parts with a tenth of the main one's power: not the background."""
    part = sheet.parts()
    excess = np.bincount(part, (shapes.values**2 / shapes.variance).sum(axis=0))
    excess -= len(shapes.values) * np.bincount(part)  # what noise gives
    mean, main = excess / np.bincount(part), excess.argmax()
    return np.asarray((mean[part] >= mean[main] / 10) | (part == main))


def _along_normals(sheet: Sheet, cells: Cells, values: Array, variance: Array) -> Array:
    """Return the shapes as displacements, (m, v, 3). Only those along the normal can be seen."""
    corners = sheet.vertices[sheet.faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas *= -np.sign(np.einsum("fx,fx->f", areas, corners[:, 0]))[:, None]  # towards the sensor
    normals = np.zeros(sheet.vertices.shape)
    for _ in range(3):  # over three rings of triangles, since one alone is tilted by the noise
        np.add.at(normals, sheet.faces, areas[:, None])
        areas = normals[sheet.faces].mean(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lever = np.einsum("vx,vx->v", sheet.vertices, normals)
    chart = cells.chart(sheet.vertices / np.linalg.norm(sheet.vertices, axis=1, keepdims=True))
    heights = smooth(sheet.vertices, chart, values * lever, variance * lever**2)
    heights *= np.sign(heights.max(axis=1) + heights.min(axis=1))[:, None]
    return np.asarray(heights[..., None] * normals)


def _taps(fit: FreeDecay) -> list[float]:
    """Return the times of the taps, with those within the longest period as one."""
    times = tap_times(fit)
    apart = np.diff(times, prepend=-np.inf) > 2 * np.pi / fit.poles.imag.min()
    return [float(time) for time in times[apart]]
