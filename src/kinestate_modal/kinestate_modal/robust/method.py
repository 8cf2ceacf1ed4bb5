"""The robust method: residuals along rays, a filter that adapts, and refits that restart it."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.identification import Identifier
from kinestate_modal.common.information import Information
from kinestate_modal.common.method import Step, require_finite
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Surface
from kinestate_modal.params import ModalParams
from kinestate_modal.robust.identify.history import Entry, History
from kinestate_modal.robust.identify.refit import Outcome
from kinestate_modal.robust.identify.schedule import Schedule
from kinestate_modal.robust.measure.registration import Habit, Registered, Registration
from kinestate_modal.robust.track.tracker import Tracker
from kinestate_modal.samples import Modes, Scan, Shape, View

_UNKNOWN = 0.05  # of the structure: the sigma of a deflection that has not been seen


class RobustMethod:
    """See `Method`."""

    def __init__(self, surface: Surface, priors: Priors, params: ModalParams) -> None:
        self.params, self._surface, self._priors = params, surface, priors
        layout = self._layout = priors.layout
        state, variance = np.zeros((2, layout.size))
        state[layout.omega], state[layout.alpha] = priors.omega, priors.alpha
        variance[layout.a] = variance[layout.b] = (_UNKNOWN * surface.size) ** 2
        variance[layout.omega] = priors.omega_sigma**2
        variance[layout.alpha] = (4 * priors.alpha_scale) ** 2
        self._tracker = Tracker(priors, 0.0, state, np.diag(variance), variance[layout.pose])
        self._habits = [Habit()] * params.sensors
        self._history = History(priors, params.refit_window)
        self._identifier = Identifier(priors)
        self._schedule = Schedule(self._history, layout.modes)
        self._refitted, self._lost = False, True
        self._impulse, self._remembered_at = np.zeros(layout.modes), 0.0
        self._modes = self._judge()

    def step(self, time: float, scans: Sequence[Scan], force: Array, gap: bool) -> Step:
        before, schedule, lost = self._tracker, self._schedule, self._lost or gap
        tracker, elapsed = before.copy(), time - before.time
        if lost:
            tracker.loosen(time, _UNKNOWN * self._surface.size)
        tracker.predict(time, force)
        registered = [self._register(tracker, scan) for scan in scans]
        information = self._combine(registered)
        spread = max([schedule.spread, *(2 * each.spread for each in registered)])
        if information is not None:
            if lost:
                tracker.loosen(time, spread)
            tracker.update(information)
        require_finite(tracker.state, tracker.covariance, tracker.passing_covariance)

        self._tracker, self._lost = tracker, lost and information is None
        self._impulse = self._impulse + force * elapsed
        for each in registered:
            self._habits[each.view.sensor] = each.habit
        if lost:
            schedule.spread = spread
            schedule.begin(time)
        if information is not None:
            self._remember(information, tuple(scan.sensor for scan in scans))
            schedule.watch(before, tracker, force, self._modes)
            if outcome := schedule.work(tracker, 1e6 * self.params.refit_budget * elapsed):
                self._adopt(outcome)
        self._modes = self._judge()
        return self._report(information, registered)

    def ahead(self, seconds: float, force: Array) -> Shape:
        tracker = self._tracker.copy()
        if seconds:
            tracker.predict(tracker.time + seconds, force)
        return self._shape(tracker)

    def _register(self, tracker: Tracker, scan: Scan) -> Registered:
        index, params = self._layout.seen_by(scan.sensor), self.params
        habit, pose = self._habits[scan.sensor], index[-6:]
        if not habit.used:  # a position's error is a share of the range, which is only now known
            distance = np.linalg.norm(self._surface.vertices - scan.pose.position, axis=1)
            sigmas = (params.position_sigma * np.median(distance), params.attitude_sigma)
            tracker.covariance[pose, pose] = np.repeat(np.square(sigmas), 3)
            tracker.pose_variance = tracker.pose_variance.copy()
            tracker.pose_variance[pose - self._layout.modes] = tracker.covariance[pose, pose]
        mean, covariance = tracker.expected()
        covariance += self._jitter()
        registration = Registration(self._surface, params, scan, habit)
        return registration.run(mean[index], covariance[np.ix_(index, index)])

    def _combine(self, registered: Sequence[Registered]) -> Information | None:
        """Return the information of all scans, over all measured coordinates."""
        size, found = self._layout.measured, False
        matrix, vector = np.zeros((size, size)), np.zeros(size)
        for information, view, _, _ in registered:
            if information is not None:
                index, found = self._layout.seen_by(view.sensor), True
                matrix[np.ix_(index, index)] += information.matrix
                vector[index] += information.vector
        if found and self.params.attitude_jitter:
            return Information(matrix, vector).blurred(self._jitter())
        return Information(matrix, vector) if found else None

    def _jitter(self) -> Array:
        """Return the covariance that the known noise of the attitudes adds to the coordinates."""
        pose = [0.0] * 3 + [self.params.attitude_jitter**2] * 3
        return np.diag([0.0] * self._layout.modes + pose * self.params.sensors)

    def _remember(self, information: Information, sensors: tuple[int, ...]) -> None:
        time, entries, modes = self._tracker.time, self._history.entries, self._layout.modes
        force = self._impulse / (time - self._remembered_at if entries else math.inf)
        self._history.add(Entry(time, time, 1, sensors, information, force, self._modes))
        self._impulse, self._remembered_at = np.zeros(modes), time
        diagonal = information.matrix.diagonal()
        self._identifier.note(time, diagonal[:modes], diagonal[modes:].reshape(-1, 6)[:, :3].sum())

    def _adopt(self, outcome: Outcome) -> None:
        """Go on with a refit's filter, unless it is unsound or a sensor has joined meanwhile."""
        tracker = outcome.tracker
        if tracker.time != self._tracker.time:
            tracker.predict(self._tracker.time, self._history.entries[-1].force)
        sound = np.abs(tracker.covariance).max() < 1e100 and np.abs(tracker.state).max() < 1e100
        if sound and np.array_equal(tracker.pose_variance, self._tracker.pose_variance):
            self._tracker, self._refitted = tracker, True
            self._identifier.ambiguous = outcome.ambiguous
            if outcome.decaying_since is not None:
                self._identifier.baseline.unchanged_since(outcome.decaying_since)

    def _judge(self) -> Modes:
        tracker, poles = self._tracker, slice(self._layout.omega.start, self._layout.alpha.stop)
        return self._identifier.judge(
            tracker.state[poles].reshape(2, -1),
            tracker.covariance.diagonal()[poles].reshape(2, -1),
            tracker.evidence if self._refitted else np.zeros(self._layout.modes),
            self.params.shift_threshold,
        )

    def _shape(self, tracker: Tracker) -> Shape:
        a = self._layout.a
        coefficients = tracker.state[a] + tracker.state[self._layout.offset] + tracker.passing[a]
        return Shape(coefficients, tracker.passing_covariance[a, a])

    def _report(self, information: Information | None, registered: Sequence[Registered]) -> Step:
        tracker, layout = self._tracker, self._layout
        state, pose = tracker.state, tracker.state[layout.pose]
        rates = -state[layout.alpha] * state[layout.a] - state[layout.omega] * state[layout.b]
        coarse = None if information is None else information.coarse(layout.modes, pose)
        views = tuple(self._with_pose(each.view) for each in registered)
        return Step(self._shape(tracker), rates, self._modes, coarse, views)

    def _with_pose(self, view: View) -> View:
        index = self._layout.seen_by(view.sensor)[-6:]
        error = self._tracker.state[index]
        doubt = error**2 / (np.abs(self._tracker.covariance[index, index]) + 1e-100)
        x, y, z, roll, pitch, yaw = error.tolist()
        return view._replace(
            position_error=(x, y, z),
            attitude_error=(roll, pitch, yaw),
            pose_doubt=math.sqrt(doubt.max()),
        )
