"""The robust method's extended Kalman filter, which opens up where its innovations ask for it."""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.changes import ALARM, SPANS, Disturbance, Sums
from kinestate_modal.information import Information, correct
from kinestate_modal.oscillators import advance
from kinestate_modal.priors import Priors

_CALM = 12  # frames without an alarm, after which the next is a new event
_STRIKE = 0.15  # of the largest amplitude: a sudden change of this size ends a free decay
_LARGEST_SHIFT = 0.05  # of a frequency: the most that one alarm opens it by
_POSE_LIMIT = 6.0  # prior sigmas


class Tracker:
    """Amplitudes, frequencies, damping, static deflection and pose errors, with one covariance.

    Attributes:
        time: Of the state, s.
        state: As in `Layout`; lengths in m.
        covariance: Of the state.
        pose_variance: Of the pose errors before any data, (6 sensors,).
        disturbance: The noises learned.
        passing: What the last frame showed beyond the state and put down to scatter, (d,).
        passing_covariance: The covariance of the coordinates with that added, (d, d).
        evidence: The largest chi-squared that each mode's amplitude has reached, (m,).
        troubled_at: When the latest run of alarms began, s.
        struck_at: When the structure was last struck, s.
    """

    def __init__(
        self, priors: Priors, time: float, state: Array, covariance: Array, pose_variance: Array
    ) -> None:
        self.priors, self.layout = priors, priors.layout
        modes, measured = self.layout.modes, self.layout.measured
        self.time, self.state, self.covariance = time, state, covariance
        self.pose_variance = pose_variance
        self.disturbance = Disturbance.none(modes, measured)
        self.passing, self.passing_covariance = np.zeros(measured), self.expected()[1]
        self.evidence = np.zeros(modes)
        self.troubled_at = self.struck_at = -math.inf
        self._limits = priors.limits()
        self._sums = Sums.empty(modes, measured)
        self._pulls = np.zeros((2, modes, len(SPANS) - 2))
        self._measured_at, self._period, self._calm = time, 0.0, 0
        self._alarmed_at, self._jumped_at = np.full((2, modes), -math.inf)
        self._jump = np.zeros(modes)

    def copy(self) -> "Tracker":
        """Return a twin. Only the state and its covariance are ever changed in place."""
        twin = copy.copy(self)
        twin.state, twin.covariance = self.state.copy(), self.covariance.copy()
        return twin

    def expected(self) -> tuple[Array, Array]:
        """Return the mean and covariance of the coordinates that a frame measures."""
        covariance = self.layout.observe(self.layout.observe(self.covariance).T)
        covariance.flat[:: len(covariance) + 1] += self.disturbance.scatter
        return self.layout.observe(self.state), covariance

    def predict(self, time: float, force: Array) -> None:
        """Move on to a time in s, under a known force in m/s²."""
        advance(
            self.state, self.covariance, time - self.time, force, self.disturbance.shaking, True
        )
        self.time = time
        self.passing, self.passing_covariance = np.zeros_like(self.passing), self.expected()[1]

    def skip_to(self, time: float) -> None:
        """Move on in free decay to a time up to which the frames are already in the state."""
        still = np.zeros(self.layout.modes)
        advance(self.state, self.covariance, time - self.time, still, still, False)
        self.time = self._measured_at = time
        self.passing_covariance = self.expected()[1]

    def loosen(self, spread: float) -> None:
        """Forget the motion, which may now be anything of about this many metres."""
        for part in (self.layout.a, self.layout.b):
            self.state[part], self.covariance[part], self.covariance[:, part] = 0.0, 0.0, 0.0
            np.fill_diagonal(self.covariance[part, part], spread**2)
        self._sums = Sums.empty(self.layout.modes, self.layout.measured)

    def update(self, information: Information) -> None:
        """Take a frame at the present time."""
        layout, step = self.layout, max(self.time - self._measured_at, 0.0)
        self._measured_at = self.time
        self._period += (step - self._period) * (0.1 if self._period else 1.0)
        angle = self.state[layout.omega] * step

        mean, expected = self.expected()
        gain, white = information.against(mean, expected)
        sums = self._sums.add(white @ gain, (gain**2).sum(axis=0), angle)
        resonant, steady = sums.surprise()
        self._calm += 1
        if self._period and max(resonant.max(), steady.max()) > ALARM:
            alarmed = self._allow(sums, resonant, steady)
            mean, expected = self.expected()
            gain, white = information.against(mean, expected)
            sums = self._sums.without(alarmed).add(white @ gain, (gain**2).sum(axis=0), angle)

        omega, variance = self.state[layout.omega].copy(), self._variance(layout.omega)
        correct(self.state, self.covariance, layout.observe(self.covariance), gain, white)
        self.passing = self.disturbance.scatter * (white @ gain)
        root = gain @ expected
        self.passing_covariance = expected - root.T @ root
        self._watch_frequencies(omega, variance)
        self._sums = sums
        if self._period:
            self._learn(sums)
        self._hold()
        self.evidence = np.maximum(self.evidence, self.significance())

    def significance(self) -> Array:
        """Return the chi-squared of each mode's present amplitude against none."""
        a, b = self.layout.a, self.layout.b
        x, y, xy = self.state[a], self.state[b], np.diag(self.covariance[a, b])
        xx, yy = self._variance(a), self._variance(b)
        determinant = np.maximum(xx * yy - xy**2, 1e-12 * xx * yy) + 1e-300
        return np.asarray((x * x * yy - 2 * x * y * xy + y * y * xx) / determinant, float)

    def _variance(self, part: slice) -> Array:
        return np.maximum(self.covariance.diagonal()[part], 0.0)

    def _open(self, part: slice, variance: Array) -> None:
        index = np.arange(part.start, part.stop)
        self.covariance[index, index] += variance

    def _allow(self, sums: Sums, resonant: Array, steady: Array) -> NDArray[np.bool_]:
        """Open the states that would explain an alarm; return the coordinates concerned."""
        layout, modes, largest = self.layout, self.layout.modes, self.priors.largest
        omega = self.state[layout.omega]
        periods = np.outer(omega * self._period / (2 * math.pi), SPANS)

        steady[:modes] *= (periods >= 1) & (SPANS >= 16)
        rows, span = np.arange(layout.measured), steady.argmax(axis=1)
        static = steady[rows, span] > ALARM
        size = static * (sums.steady / sums.variance)[rows, span] ** 2
        self._open(layout.offset, np.minimum(size[:modes], largest**2))
        self._open(layout.pose, np.minimum(size[modes:], self.pose_variance))

        rows, span = rows[:modes], resonant.argmax(axis=1)
        moved = resonant[rows, span] > ALARM
        if moved.any():
            size = moved * np.abs(sums.resonant[rows, span]) / sums.variance[rows, span]
            self._jump_by(np.minimum(size, largest), periods[rows, span], SPANS[span])
        static[:modes] |= moved
        return np.asarray(static)

    def _jump_by(self, size: Array, periods: Array, frames: Array) -> None:
        """Allow for changes of these sizes, m, that built up over so many periods and frames."""
        layout, moved, largest = self.layout, size > 0, self.priors.largest
        omega = self.state[layout.omega]
        amplitude = np.hypot(self.state[layout.a], self.state[layout.b])
        push = np.minimum(size / np.minimum(2 * math.pi * periods, 1.0), largest)
        self._open(layout.a, 4 * size**2)
        self._open(layout.b, 4 * push**2)
        if self._calm > _CALM:
            self.troubled_at = self.time
            if (push * (frames <= 16)).max() > _STRIKE * amplitude.max():
                self.struck_at = self.time
        self._calm = 0

        # One alarm is a blow. Another soon after it means that the model of the mode is wrong.
        narrow = moved & (periods >= 1) & (frames > 1)
        soon = np.maximum(6 * math.pi / omega, np.maximum(_CALM, 3 * frames) * self._period)
        again = moved & (self.time - self._alarmed_at < soon)
        slip = (
            again
            * omega
            * np.minimum(
                push / (amplitude + size + 1e-100) / np.maximum(2 * math.pi * periods, 1.0),
                _LARGEST_SHIFT,
            )
        )
        for part in (layout.omega, layout.alpha):
            self._open(part, np.maximum(slip**2 - self._variance(part), 0.0))
        shaking, scatter = self.disturbance.shaking, self.disturbance.scatter.copy()
        scatter[layout.a] += (again & ~narrow) * size**2 / 2
        walk = np.minimum(size, self._jump) ** 2 / np.maximum(
            self.time - self._jumped_at, self._period
        )
        shaking = np.where(narrow, np.maximum(2 * shaking, walk), shaking)
        self.disturbance = self.disturbance._replace(shaking=shaking, scatter=scatter)
        self._alarmed_at = np.where(moved, self.time, self._alarmed_at)
        self._jumped_at = np.where(moved, self.time, self._jumped_at)
        self._jump = np.where(moved, size, self._jump)

    def _watch_frequencies(self, omega: Array, variance: Array) -> None:
        """Open a frequency that the frames keep pulling one way, given both before this frame."""
        part, keep = self.layout.omega, 1 - 1 / SPANS[2:]
        variance = variance + 1e-100
        pull = (self.state[part] - omega) / variance
        weight = np.maximum(variance - self._variance(part), 0.0) / variance**2 + 1e-100
        pulls = keep * self._pulls[0] + pull[:, None]
        weights = keep**2 * self._pulls[1] + weight[:, None]
        alarmed = pulls**2 > 0.7 * ALARM * weights
        if alarmed.any():
            slip = np.minimum(
                (alarmed * np.abs(pulls) / weights).max(axis=1), _LARGEST_SHIFT * omega
            )
            self._open(part, slip**2)
            pulls, weights = (x * (slip == 0)[:, None] for x in (pulls, weights))
        self._pulls = np.array([pulls, weights])

    def _learn(self, sums: Sums) -> None:
        layout, largest = self.layout, self.priors.largest**2
        angle = self.state[layout.omega] * self._period
        learned = self.disturbance.learn(sums, angle, self._period)
        most = np.concatenate([np.full(layout.modes, largest), 4 * self.pose_variance])
        self.disturbance = learned._replace(
            shaking=np.minimum(learned.shaking, largest * self.priors.omega),
            scatter=np.minimum(learned.scatter, most),
        )

    def _hold(self) -> None:
        np.clip(self.state, *self._limits, out=self.state)
        reach = _POSE_LIMIT * np.sqrt(self.pose_variance)
        self.state[self.layout.pose] = np.clip(self.state[self.layout.pose], -reach, reach)
