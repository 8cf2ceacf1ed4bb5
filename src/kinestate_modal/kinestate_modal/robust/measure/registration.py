"""From a scan to its information: gating, the noise it really has, and finding a lost surface."""

import math
from typing import NamedTuple

import numpy as np

from kinestate_core import rotations
from kinestate_core.types import Array
from kinestate_modal.common.cloud import Cloud
from kinestate_modal.common.information import Information
from kinestate_modal.common.surface import Normal, Surface
from kinestate_modal.params import ModalParams
from kinestate_modal.robust.measure.rays import Gate, Traced, trace
from kinestate_modal.samples import Scan, View

LEAST_NOISE = 1e-5  # of the range
_NOISE_SCALES = (0.02, 10.0)  # how far the noise found may be from the parameters
_NOISE_MEMORY = 3000  # points
_WIDEST = 0.25  # of the range and of the structure: the largest deflection that is searched for
_SEARCH_POINTS = 4000
_SEARCH_STEPS = 12
_OFF_CENTRE = 5000.0  # chi-squared of a correction, of which the gate would cut off about one sigma
_LEAST_SHARE = 0.2  # of the rays that meet the mesh, below which a scan shows something else


class Habit(NamedTuple):
    """What a sensor's scans have been like.

    Attributes:
        noise: As a multiple of that in the parameters.
        weight: How many points that rests on.
        used: The usual share of the valid points that lie on the surface; 0 at first.
    """

    noise: float = 1.0
    weight: float = 100.0
    used: float = 0.0


class Registered(NamedTuple):
    """A scan's information, or None if it does not show the structure, and what was learned.

    Attributes:
        information: Over the coefficients and this sensor's pose errors.
        view: For the estimate.
        habit: For the next scan.
        spread: The RMS distance of the points used from the surface as it was predicted, m.
    """

    information: Information | None
    view: View
    habit: Habit
    spread: float = 0.0


def range_ratio(surface: Surface, scan: Scan, cloud: Cloud) -> float:
    """Return the median range of a cloud over that of the mesh, which betrays a wrong unit."""
    points = cloud.thinned(1000).valid()
    vertices = surface.vertices[:: 1 + len(surface.vertices) // 1000] - scan.pose.position
    if not len(points):
        return 1.0
    measured, expected = (np.median(np.linalg.norm(x, axis=1)) for x in (points, vertices))
    return float(measured / max(expected, 1e-9))


class Registration:
    """Fits one scan to the surface, starting from the filter's prediction.

    Coordinates are the coefficients, m, and then the error of the sensor's pose: a shift in the
    structure's axes, m, and a rotation vector in its own, rad.
    """

    def __init__(self, surface: Surface, params: ModalParams, scan: Scan, habit: Habit) -> None:
        self._surface, self._scan, self._habit = surface, scan, habit
        self._cloud = Cloud.of(scan.points)
        self._rotation = np.array(rotations.to_matrix(scan.pose.quat_xyzw))
        self._gate = Gate(
            habit.noise * max(params.range_noise, LEAST_NOISE),
            habit.noise * params.range_noise_floor,
            params.gate,
        )

    def run(self, mean: Array, covariance: Array) -> Registered:
        """Register the scan, given the predicted coordinates and their covariance."""
        modes, at = len(mean) - 6, mean
        loose = covariance + np.diag([(0.05 * self._surface.size) ** 2] * modes + [0.0] * 6)
        traced = self._trace(at, self._cloud, self._gate)
        explained = _explained(traced, loose)
        if traced.points and self._in_doubt(traced, explained):
            found = self._search(mean, covariance)
            again = self._trace(found, self._cloud, self._gate)
            if self._merit(again) > self._merit(traced):
                at, traced, explained = found, again, _explained(again, loose)
        if explained > _OFF_CENTRE:
            at = _settled(_information(traced, at), mean, covariance, loose)
            traced = self._trace(at, self._cloud, self._gate)
            explained = _explained(traced, loose)

        matrix, vector, squares, used = traced.normal
        view = View(self._scan.sensor, traced.points, traced.hits, used, self._habit.noise)
        if used < max(3, _LEAST_SHARE * traced.hits):
            ratio = range_ratio(self._surface, self._scan, self._cloud)
            return Registered(None, view._replace(used=0, range_ratio=ratio), self._habit)
        habit = self._learn(squares - explained, used - len(mean), used / traced.points)
        weight, moved = (self._habit.noise / habit.noise) ** 2, at - mean
        squares += float(moved @ (2 * vector + matrix @ moved))
        return Registered(
            _information(traced, at, weight),
            view._replace(noise=habit.noise),
            habit,
            math.sqrt(max(squares, used) / np.trace(matrix[modes:-3, modes:-3])),
        )

    def _trace(self, at: Array, cloud: Cloud, gate: Gate) -> Traced:
        turn, half = (_matrix(share * at[-3:]) for share in (1.0, 0.5))
        rotation = self._rotation @ turn
        origin = self._scan.pose.position + at[-6:-3]
        seen = self._surface.deflected(at[:-6]) @ rotation
        seen -= origin @ rotation
        traced = trace(self._surface, seen, rotation, cloud, gate)
        # The shift is in the structure's axes. In the sensor's, one along a flat surface would
        # seem to become observable as the attitude moves.
        back = np.eye(len(at))
        back[-6:-3, -6:-3], back[-3:, -3:] = rotation, half
        matrix, vector, squares, used = traced.normal
        return traced._replace(normal=Normal(back @ matrix @ back.T, back @ vector, squares, used))

    def _in_doubt(self, traced: Traced, explained: float) -> bool:
        """Tell whether the gate may have cut into the surface, because it was predicted badly."""
        used, usual = traced.normal.count, self._habit.used * traced.points
        lost = used < 0.95 * usual - 2 * math.sqrt(usual) or not usual
        return lost or explained > 0.2 * used + 2 * len(traced.normal.vector)

    def _merit(self, traced: Traced) -> float:
        """Return minus the cost of a fit in which a point outside the gate costs as at its edge."""
        return traced.normal.count * self._gate.sigmas**2 - traced.normal.squares

    def _search(self, mean: Array, covariance: Array) -> Array:
        """Find the surface with some of the points, by Gauss-Newton steps in a narrowing gate."""
        surface, cloud, at = self._surface, self._cloud.thinned(_SEARCH_POINTS), mean
        distance = float(np.linalg.norm(surface.centre - self._scan.pose.position))
        distance = max(distance, surface.size / 4)
        width = _WIDEST * min(1.0, surface.size / distance)
        sigma = math.hypot(self._gate.share, self._gate.floor / distance)
        freedom = 0.0
        for _ in range(_SEARCH_STEPS):
            traced = self._trace(at, cloud, self._gate._replace(least=width))
            matrix, vector, squares, used = traced.normal
            if used < 3:
                break
            misfit = max(squares / used, 1.0)
            freedom = max(freedom, squares / np.trace(matrix[-6:-3, -6:-3]))
            loose = covariance + np.diag([freedom] * (len(at) - 6) + [0.0] * 6)
            information = _information(traced, at, 1 / misfit)
            gain, white = information.against(mean, loose)
            step = mean + loose @ (white @ gain) - at
            at, size = at + step, float(step @ matrix @ step)
            if width <= self._gate.sigmas * sigma and size < 0.05 * used:
                return _settled(information, mean, covariance, loose)
            left = max(squares - 2 * float(step @ vector) + size, 0.0) / used
            width = min(0.7 * width, 3 * sigma * math.sqrt(left + size / used / 4))
        return at

    def _learn(self, squares: float, freedom: int, share: float) -> Habit:
        """Refine the noise from the residuals that no shape or pose explains."""
        noise, weight, used = self._habit
        if freedom > 0:
            ratio = max(squares, 0.0) / freedom
            if abs(ratio - 1) > 6 * math.sqrt(2 / freedom):  # the sensor has changed
                weight = min(weight, freedom / 2)
            noise *= math.sqrt((weight + freedom * ratio) / (weight + freedom))
            noise = min(max(noise, _NOISE_SCALES[0]), _NOISE_SCALES[1])
            weight = min(weight + freedom, _NOISE_MEMORY)
        return Habit(noise, weight, max(share, 0.9 * used + 0.1 * share))


def _information(traced: Traced, at: Array, weight: float = 1.0) -> Information:
    """Return the information of residuals that were taken at these coordinates."""
    matrix, vector = traced.normal[:2]
    return Information(weight * matrix, weight * (vector + matrix @ at))


def _settled(information: Information, mean: Array, covariance: Array, loose: Array) -> Array:
    """Return the best coordinates. The loose prior adds noise, so it is for a surprise only."""
    for prior in (covariance, loose):
        gain, white = information.against(mean, prior)
        if white @ white < 3 * len(mean) + 10:
            break
    return np.asarray(mean + prior @ (white @ gain), float)


def _explained(traced: Traced, covariance: Array) -> float:
    """Return by how much the best shape and pose would lower the sum of squares."""
    matrix, vector = traced.normal[:2]
    gain, white = Information(matrix, vector).against(np.zeros(len(vector)), covariance)
    return float(vector @ covariance @ (white @ gain))


def _matrix(rotvec: Array) -> Array:
    x, y, z = rotvec.tolist()
    return np.array(rotations.to_matrix(rotations.from_rotvec((x, y, z))))
