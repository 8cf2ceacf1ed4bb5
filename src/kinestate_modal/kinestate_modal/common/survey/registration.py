"""A fixed sensor's pose from a rough guess: point-to-plane ICP along the rays, with the outline.

A surface fixes only the motions that lift it off the points. The outline fixes the rest, by two
kinds of ray: one that passes through the model pushes its edge back, and one that finds the
surface going on beyond the model draws the edge out. The border of the view does neither.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from kinestate_core import InputError
from kinestate_core.types import Array
from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.survey.cells import Indices, Mask
from kinestate_modal.common.survey.closest_points import approach, surface_samples
from kinestate_modal.common.survey.rest_view import FEWEST_RAYS, RestView

_GUESS = 0.2  # how far a guess may be off: in rad, and as a share of the range at the structure
_PATCHES = 16  # a sensor's warp is smooth, so a view is worth about so many independent points
_BAND = 3.0  # rays: how far from the model's edge one still pushes or draws it
_DRAW = 0.1  # weight against a push, since a surface may also go on into its own mounting
_SAME = 0.02  # of the agreement: one row of rays in fifty
_STEPS, _PARTS = 60, 3  # these bound the work


class Freedom(NamedTuple):
    """A motion that the view cannot see: a turn about a unit axis, or a shift along it."""

    turn: bool
    axis: Array


class Registration(NamedTuple):
    """Where a sensor is.

    Attributes:
        pose: Sensor to structure, 4 x 4.
        correction: How far that is from the guess, m, and by what angle, rad.
        agreement: Share of the rays on and around the model that bear it out.
        misfit: Robust sigma of the points' distances from the surface, m.
        freedoms: In the structure's axes. Along these the pose is the guess, or the nearest to it.
    """

    pose: Array
    correction: tuple[float, float]
    agreement: float
    misfit: float
    freedoms: list[Freedom]


def register(view: RestView, model: ModalModel, guess: Array) -> Registration:
    """Return the pose near a guess, 4 x 4, at which the model explains the view best.

    Raises:
        InputError: It explains under half of its rays at any.
    """
    start, best = _Placement(view, model, np.linalg.inv(guess), np.ones(len(view.rays), bool)), None
    for trial in _starts(start):
        found = trial.settled()
        near = np.linalg.norm(found.twist_to(start) / found.doubt) < 3
        near &= 3 * found.hit.sum() > start.hit.sum()  # a scrap of a model fits anywhere
        if near and (best is None or found.agreement > best.agreement + _SAME):
            best = found
        if best and best.agreement > 1 - _SAME:
            break
    if best is None or best.agreement < 0.5:
        raise InputError(
            f"the model fits at most {best.agreement if best else 0:.0%} of its part of the view, "
            "at any pose near the given one; check the model, length_unit, and that the pose is "
            "within about 10 % of the range and 10 degrees"
        )
    best = best.settled()  # with steps of full length again
    free = _free_twists(best)
    if len(free):
        back = best.moved(free.T @ (free @ best.twist_to(start))).settled()
        best = back if back.agreement > best.agreement - _SAME else best
    pose = np.linalg.inv(best.matrix)
    shift = float(np.linalg.norm(pose[:3, 3] - guess[:3, 3]))
    turn = float(Rotation.from_matrix(guess[:3, :3].T @ pose[:3, :3]).magnitude())
    freedoms = _freedoms(free, pose[:3, :3])
    return Registration(pose, (shift, turn), best.agreement, best.scale, freedoms)


class _Placement:
    """The model at one pose, and how the rays agree with it.

    A twist is a shift and then a turn about `pivot` times `size`, so all six are in metres.

    Args:
        view: The scene.
        model: The structure.
        matrix: Structure to sensor, 4 x 4.
        candidates: The rays that may belong to the structure.
    """

    def __init__(self, view: RestView, model: ModalModel, matrix: Array, candidates: Mask) -> None:
        self.view, self.model, self.matrix, self.candidates = view, model, matrix, candidates
        vertices = model.vertices @ matrix[:3, :3].T + matrix[:3, 3]
        self.hits = hits = view.cast(vertices, model.faces)
        self.hit = np.isfinite(hits.ranges)
        seen = view.rays[self.hit] * hits.ranges[self.hit, None] if self.hit.sum() > 1 else vertices
        self.pivot: Array = seen.mean(axis=0)
        self.size = float(np.sqrt(seen.var(axis=0).sum()))
        self.distance = float(np.linalg.norm(seen, axis=1).mean())
        self.doubt: Array = _GUESS * np.repeat([self.distance, self.size], 3)  # of a guess's twist
        self._beyond = np.where(self.hit, view.ranges - hits.ranges, 0.0)
        self._heights = self._beyond * np.einsum("nx,nx->n", hits.normals, view.rays)
        own = self.hit & candidates
        spread = 1.48 * np.median(np.abs(self._heights[own])) if own.any() else 0.0
        self.scale = float(max(spread, 1e-6 * self.distance))
        self._tolerance = np.maximum(view.tolerance, 3 * self.scale)
        self._on = own & (np.abs(self._heights) < self._tolerance)

    @property
    def agreement(self) -> float:
        """Rays on the surface, over those that hit it or find it going on just beyond its edge."""
        on = self.hit & (np.abs(self._heights) < self.view.tolerance)
        going_on = self._going_on(on, np.ones(len(on), bool), self.view.tolerance, 1.5)[0]
        return float(on.sum() / max(self.hit.sum() + len(going_on), 1))

    def moved(self, twist: Array) -> "_Placement":
        """Return the placement after a twist."""
        motion = np.eye(4)
        motion[:3, :3] = Rotation.from_rotvec(twist[3:] / self.size).as_matrix()
        motion[:3, 3] = self.pivot - motion[:3, :3] @ self.pivot + twist[:3]
        return _Placement(self.view, self.model, motion @ self.matrix, self.candidates)

    def twist_to(self, other: "_Placement") -> Array:
        """Return the twist that leads to another placement."""
        motion = other.matrix @ np.linalg.inv(self.matrix)
        shift = motion[:3, :3] @ self.pivot + motion[:3, 3] - self.pivot
        return np.asarray(
            np.r_[shift, self.size * Rotation.from_matrix(motion[:3, :3]).as_rotvec()]
        )

    def settled(self) -> "_Placement":
        """Take Gauss-Newton steps, shorter each time that they turn back (Kesten's rule)."""
        placement, last, reversals = self, np.zeros(6), 0
        for _ in range(_STEPS):
            if not placement._on.any():
                break
            step = placement._step()
            reversals += int(step @ last < 0)
            last = step / max(reversals - 1, 1)
            placement = placement.moved(last)
            if np.linalg.norm(last) < self.view.spacing * self.distance / 20:
                break
        return placement

    def surface_rows(self) -> Array:
        """Return how a twist lifts the surface at each ray that is on it, (n, 6)."""
        return self._rows(self._on, self.hits.normals[self._on])

    def _step(self) -> Array:
        heights, width = self._heights[self._on], self.view.spacing * self.distance
        weights = _PATCHES / len(heights) / (self.scale**2 + heights**2 / 4)  # Cauchy's
        terms = [(self.surface_rows(), heights, weights)]
        through = self.hit & (self._beyond > 0) & (np.abs(self._heights) > self._tolerance)
        pushing, outside = self._pairs(through, ~self.hit, _BAND)
        drawing, inside = self._going_on(self._on, self.candidates, self._tolerance, _BAND)
        for ray, edge, hit, weight in (
            (pushing, outside, pushing, 1.0),
            (drawing, inside, inside, _DRAW),
        ):
            way = self.view.rays[ray] - self.view.rays[edge]
            angle = np.linalg.norm(way, axis=1)
            length = (angle - self.view.spacing / 2) * self.hits.ranges[hit]
            each = weight * _PATCHES / np.sqrt(len(heights)) / width**2
            terms.append((self._rows(hit, way / angle[:, None]), length, np.full(len(ray), each)))
        rows, values, weights = (np.concatenate(parts) for parts in zip(*terms, strict=True))
        information = rows.T * weights @ rows + np.diag(self.doubt**-2)
        return np.asarray(np.linalg.solve(information, rows.T @ (weights * values)))

    def _rows(self, rays: Mask | Indices, directions: Array) -> Array:
        arms = self.view.rays[rays] * self.hits.ranges[rays, None] - self.pivot
        return np.asarray(np.c_[directions, np.cross(arms, directions) / self.size])

    def _pairs(self, these: Mask, those: Mask, band: float) -> tuple[Indices, Indices]:
        """Return the rays of one set that are within a band of the other, and the nearest there."""
        rays, one, other = self.view.rays, np.flatnonzero(these), np.flatnonzero(those)
        reach = band * self.view.spacing
        nearest = KDTree(rays[other]).query(rays[one], distance_upper_bound=reach)[1]
        return one[nearest < len(other)], other[nearest[nearest < len(other)]]

    def _going_on(
        self, on: Mask, candidates: Mask, tolerance: Array, band: float
    ) -> tuple[Indices, Indices]:
        """Return the rays that miss the model but lie in the plane of its edge, and the edge's."""
        ray, edge = self._pairs(candidates & ~self.hit, on, band)
        points = self.view.points
        off = np.einsum("nx,nx->n", points[ray] - points[edge], self.hits.normals[edge])
        level = np.abs(off) < tolerance[ray]
        return ray[level], edge[level]


def _starts(guess: _Placement) -> Iterator[_Placement]:
    """Yield the guess, then the model brought near each set of rays that may be the structure.

    Those are the surfaces that are most like it in size, all but the largest, and all.
    """
    yield guess
    view, surface = guess.view, surface_samples(guess.model)
    part = view.parts()
    sizes = np.bincount(part)
    unlike = np.abs(np.log(sizes / (guess.hit.sum() or sizes.max())))
    sets = [part == label for label in np.argsort(unlike)[:_PARTS]]
    for own in [*sets, part != sizes.argmax(), guess.candidates]:
        if own.sum() >= FEWEST_RAYS:
            pose = approach(surface, view.points[own], np.linalg.inv(guess.matrix))
            yield _Placement(view, guess.model, np.linalg.inv(pose), own)


def _free_twists(best: _Placement) -> Array:
    """Return as orthonormal rows the twists after which the fit does not come back, (k, 6)."""
    rows = best.surface_rows()
    lifts, twists = np.linalg.eigh(rows.T @ rows / len(rows))
    reach = max(best.size / 4, 2 * _BAND * best.view.spacing * best.distance)
    ends = [np.zeros(6)]
    for twist in twists.T[lifts * reach**2 < (3 * best.scale) ** 2]:
        for probe in (best.moved(way * reach * twist).settled() for way in (1, -1)):
            if probe.agreement > best.agreement - _SAME:
                ends.append(best.twist_to(probe))
    _, lengths, free = np.linalg.svd(ends, full_matrices=False)
    return np.asarray(free[lengths > reach / 2])


def _freedoms(free: Array, rotation: Array) -> list[Freedom]:
    """Return twists in the sensor's axes as turns and pure shifts in the structure's."""
    if not len(free):
        return []
    freedoms = []
    for twist in np.linalg.svd(free[:, 3:])[0].T @ free:
        turn = bool(np.linalg.norm(twist[3:]) > 0.2)  # its axis is within five sizes of the pivot
        axis = rotation @ (twist[3:] if turn else twist[:3])
        freedoms.append(Freedom(turn, axis / np.linalg.norm(axis) * np.sign(max(axis, key=abs))))
    return freedoms
