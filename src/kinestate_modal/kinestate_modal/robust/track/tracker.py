"""The robust method's extended Kalman filter, which opens up where its innovations ask for it."""

import copy
import math

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.information import Information, correct
from kinestate_modal.common.oscillators import advance
from kinestate_modal.common.priors import Priors
from kinestate_modal.robust.track.alarms import CALM, LARGEST_SLIP, Alarms, Moment, respond
from kinestate_modal.robust.track.changes import ALARM, SPANS, Disturbance, Sums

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
        self.troubled_at = -math.inf
        self._limits = priors.limits()
        self._sums = Sums.empty(modes, measured)
        self._pulls = np.zeros((2, modes, len(SPANS) - 2))
        self._measured_at, self._period, self._calm = time, 0.0, 0
        self._alarms = Alarms.none(measured)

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
        self._calm = CALM
        self.passing_covariance = self.expected()[1]

    def loosen(self, time: float, spread: float) -> None:
        """Forget the motion: at this time it may be anything of about so many metres."""
        self.time, self._measured_at = time, time - self._period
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
        self._calm += 1
        if self._period and max(each.max() for each in sums.surprise()) > ALARM:
            sums = self._respond(sums)
            mean, expected = self.expected()
            gain, white = information.against(mean, expected)
            sums = sums.add(white @ gain, (gain**2).sum(axis=0), angle)

        omega, variance = self.state[layout.omega].copy(), self._variance(layout.omega)
        correct(self.state, self.covariance, layout.observe(self.covariance), gain, white)
        self.passing = self.disturbance.scatter * (white @ gain)
        root = gain @ expected
        self.passing_covariance = expected - root.T @ root
        self._watch_frequencies(omega, variance)
        self._sums = sums
        if self._period:
            angle = self.state[layout.omega] * self._period
            self._adopt(self.disturbance.learn(sums, angle, self._period))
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

    def _open(self, variance: Array) -> None:
        self.covariance.flat[:: self.layout.size + 1] += variance

    def _respond(self, sums: Sums) -> Sums:
        """Allow for an alarm in the sums with this frame; return those to go on from."""
        variance, calm = self.covariance.diagonal(), self._calm > CALM
        now = Moment(self.time, self._period, calm, self.state, variance, self.pose_variance)
        response = respond(self.priors, now, sums, self.disturbance, self._alarms)
        alarmed, opening, disturbance, self._alarms = response
        self._open(opening)
        self._adopt(disturbance)
        if alarmed.any():
            self.troubled_at = self.time if calm else self.troubled_at
            self._calm = 0
        return self._sums.without(alarmed)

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
            slip = np.minimum((alarmed * np.abs(pulls) / weights).max(axis=1), LARGEST_SLIP * omega)
            self.covariance[part, part] += np.diag(slip**2)
            pulls, weights = (x * (slip == 0)[:, None] for x in (pulls, weights))
        self._pulls = np.array([pulls, weights])

    def _adopt(self, disturbance: Disturbance) -> None:
        largest = np.full(self.layout.modes, self.priors.largest**2)
        self.disturbance = disturbance._replace(
            shaking=np.minimum(disturbance.shaking, largest * self.priors.omega),
            scatter=np.minimum(disturbance.scatter, np.concatenate([largest, self.pose_variance])),
        )

    def _hold(self) -> None:
        np.clip(self.state, *self._limits, out=self.state)
        reach = _POSE_LIMIT * np.sqrt(self.pose_variance)
        self.state[self.layout.pose] = np.clip(self.state[self.layout.pose], -reach, reach)
