"""What stands still: a pose error, a static deflection, or only the sensor's warp.

A warp, or a surface that is not quite the model's, can look like either of the others, and no
number of frames averages it away. Its size is read from the smooth patterns that neither can make.
A pose or a deflection is then believed only as far as it stands out from that.
"""

import copy
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.statistics import EVIDENCE
from kinestate_modal.common.surface import Surface, normal_equations
from kinestate_modal.robust.measure.frames import POSE
from kinestate_modal.robust.measure.rays import Residuals
from kinestate_modal.robust.track.tracker import Tracker

_DEGREE = 4  # of the polynomials across the image; a lens's distortion has as much


class MeanResiduals(NamedTuple):
    """A sensor's residuals on each triangle, averaged over so many frames."""

    residuals: Residuals
    frames: int = 1

    @classmethod
    def of(cls, before: "MeanResiduals | None", new: Residuals, memory: int) -> "MeanResiduals":
        """Return the mean with one more frame, in that one's array. It fades beyond `memory`."""
        if before is None:
            return cls(new)
        frames, mean, sums = min(before.frames + 1, memory), before.residuals.sums, new.sums
        sums -= mean
        sums *= 1 / frames
        sums += mean
        return cls(new, frames)


class Warp(NamedTuple):
    """A sensor's static error.

    Attributes:
        root: The U of its mean frame.
        square: The chi-squared, in such a frame, of what no mode or pose explains.
        metres: The same as an RMS over the view.
    """

    root: Array
    square: float
    metres: float


def warp(surface: Surface, mean: MeanResiduals) -> Warp:
    """Project the mean residuals on polynomials, and see what that adds to the modes and pose."""
    sums, _, seen, rotation = mean.residuals
    modes, rays = surface.shapes.shape[2], seen / np.linalg.norm(seen, axis=1, keepdims=True)
    viewed = rays[surface.faces[sums[:, 0] > 0, 0]]
    across = np.linalg.eigh(np.cov(viewed.T, bias=True))[1][:, 1:]
    place = (rays - viewed.mean(axis=0)) @ across
    x, y = (np.vander(axis, _DEGREE + 1, True) for axis in (place / np.abs(place).max()).T)
    terms = [x[:, i] * y[:, j] for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
    probes = (rays @ rotation.T)[..., None] * np.transpose(terms)[:, None]
    probed = copy.copy(surface)
    probed.set_shapes(np.concatenate([probes, surface.shapes], axis=2))
    matrix, vector, *_ = normal_equations(probed, *mean.residuals)
    own = slice(-modes - POSE, None)
    (whole, more), (part, fewer) = (
        _explained(matrix, vector),
        _explained(matrix[own, own], vector[own]),
    )
    square = max(whole - part - 2 * (more - fewer) / mean.frames, 0.0)  # less what noise gives
    back = np.eye(modes + POSE)
    back[-POSE:-3, -POSE:-3] = rotation
    values, vectors = np.linalg.eigh(back @ matrix[own, own] @ back.T)
    facing = matrix.diagonal()[-POSE:-3].sum()
    return Warp((vectors * np.sqrt(np.abs(values))).T, square, float(np.sqrt(square / facing)))


def _explained(matrix: Array, vector: Array) -> tuple[float, int]:
    """Return the fall in chi-squared that least squares gives, and its degrees of freedom."""
    scale = 1 / np.sqrt(matrix.diagonal() + 1e-100)
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    seen = values > 1e-10
    return float((((scale * vector) @ vectors[:, seen]) ** 2 / values[seen]).sum()), seen.sum()


class Static(NamedTuple):
    """Maps from the filter's constants s to the deflection and then each sensor's pose error.

    Attributes:
        best: To those that fit best, for tracing rays.
        believed: To those that stand out from the warp, for the estimate.
        doubt: The covariance of the latter, beyond what the filter has for s.
    """

    best: Array
    believed: Array
    doubt: Array

    @classmethod
    def unknown(cls, modes: int, sensors: int) -> "Static":
        """Return the maps that believe in nothing."""
        nothing = 0 * _causes(modes, sensors).T
        return cls(nothing, nothing, nothing @ nothing.T)

    @classmethod
    def of(cls, tracker: Tracker, warps: Sequence[Warp], variance: Array) -> "Static":
        """Weigh four hypotheses by Bayes' rule: a deflection or none, and pose errors or none.

        Args:
            tracker: The filter.
            warps: Of each sensor.
            variance: Of the deflection and the pose errors, if there are any.
        """
        modes, size = len(tracker.shapes), len(warps[0].root)
        root = np.zeros((size * len(warps),) * 2)
        for sensor, each in enumerate(warps):
            root[sensor * size : (sensor + 1) * size, sensor * size : (sensor + 1) * size] = (
                each.root
            )
        spread = tracker.covariance[tracker.static, tracker.static]
        noise = root @ spread @ root.T + np.diag(np.repeat([w.square + 1e-6 for w in warps], size))
        constants, seen = tracker.state[tracker.static], root @ _causes(modes, len(warps))
        costs, maps, doubts = [], [], []
        for deflected, moved in itertools.product((0, 1), repeat=2):
            prior = variance * np.where(np.arange(len(variance)) < modes, deflected, moved)
            total = noise + (seen * prior) @ seen.T
            weighted = np.linalg.solve(total, root)
            misfit = (root @ constants) @ weighted @ constants
            costs.append(misfit + np.linalg.slogdet(total)[1] + EVIDENCE * (deflected + moved))
            maps.append(gain := (seen * prior).T @ weighted)
            left = np.diag(prior) - gain @ _causes(modes, len(warps)) * prior
            doubts.append(left - gain @ spread @ gain.T)
        chances = np.exp((min(costs) - np.array(costs)) / 2)
        chances /= chances.sum()
        believed = np.tensordot(chances, maps, 1)
        apart = (np.array(maps) - believed) @ constants
        values, vectors = np.linalg.eigh(
            np.tensordot(chances, doubts, 1) + apart.T * chances @ apart
        )
        doubt = (vectors * np.maximum(values, 0.0)) @ vectors.T
        doubt[:modes, :modes] += np.eye(modes) * max(w.metres for w in warps) ** 2 / modes
        return cls(maps[-1], believed, doubt)


def _causes(modes: int, sensors: int) -> Array:
    """Return the matrix from the deflection and the pose errors to every sensor's constant."""
    eye = np.eye(modes + POSE * sensors)
    poses = eye[modes:].reshape(sensors, POSE, -1)
    return np.concatenate([rows for pose in poses for rows in (eye[:modes], pose)])
