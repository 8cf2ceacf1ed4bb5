"""The robust method: measure each scan, track the motion, identify its sines, watch the rest."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinestate_core.failures import NUMERICAL_ERRORS
from kinestate_core.types import Array
from kinestate_modal.common.identification import Identifier
from kinestate_modal.common.information import Information
from kinestate_modal.common.method import Step, require_finite
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.statistics import proof
from kinestate_modal.common.surface import Surface
from kinestate_modal.params import ModalParams
from kinestate_modal.robust.identify.history import History
from kinestate_modal.robust.identify.noise import FrameNoise
from kinestate_modal.robust.identify.refit import Findings, Refit, assemble, unknown
from kinestate_modal.robust.measure.frames import POSE, Frame, slices, square_root
from kinestate_modal.robust.measure.registration import Habit, Registered, Registration
from kinestate_modal.robust.track.tracker import ALPHA, OMEGA, A, B, Batch, Tracker
from kinestate_modal.robust.watch.changes import Changes, departure
from kinestate_modal.robust.watch.static import MeanResiduals, Static, Warp, warp
from kinestate_modal.samples import Modes, Scan, Shape, Tone, View

_SAG = 0.1  # of the motion: what is first taken to stand still, until a period has passed


@dataclass
class _Sensor:
    """What has been learned of one sensor."""

    warp: Warp
    habit: Habit = field(default_factory=Habit)
    pose_variance: Array | None = None
    mean: MeanResiduals | None = None


@dataclass
class _State:
    """All that a step changes before it is known to be sound.

    Attributes:
        spread: An amplitude that no mode is likely to exceed by much, m.
        lost: Whether no frame has come since a gap.
    """

    tracker: Tracker
    findings: Findings
    sensors: list[_Sensor]
    changes: Changes = field(default_factory=Changes)
    spread: float = 0.0
    lost: bool = True


class RobustMethod:
    """See `Method`."""

    def __init__(self, surface: Surface, priors: Priors, params: ModalParams) -> None:
        self.params, self._surface, self._priors = params, surface, priors
        self._count = modes = len(priors.omega)
        still = np.zeros((params.sensors, modes + POSE))
        starts = [unknown(priors, mode, 0.0) for mode in range(modes)]
        sensors = [_Sensor(Warp(np.zeros((modes + POSE,) * 2), 0.0, 0.0)) for _ in still]
        self._state = _State(*assemble(0.0, starts, still, still), sensors)
        self._noise = FrameNoise.independent(*still.shape)
        self._static = Static.unknown(modes, params.sensors)
        self._history = History(priors, params.refit_window, surface.size)
        self._identifier = Identifier(priors)
        self._time, self._impulse, self._framed_at = 0.0, np.zeros(modes), 0.0
        self._judge()

    def step(self, time: float, scans: Sequence[Scan], force: Array, gap: bool) -> Step:
        state = replace(self._state, sensors=[replace(each) for each in self._state.sensors])
        state.lost |= gap
        impulse = self._impulse + force * (time - self._time)
        mean_force = impulse / (time - self._framed_at or math.inf)
        was_lost, frames, views = state.lost, [], []
        for scan in scans:
            parts, seen = slices(scan, float(self._priors.high.max())), []
            for delay, part in parts:
                state.tracker = state.tracker.at(time + delay, force)
                found = self._measure(state, part)
                seen.append(found.view)
                if found.information is not None:
                    root = square_root(found.information, self._surface.size)
                    frame = Frame(time + delay, scan.sensor, *root, mean_force)
                    self._track(state, frame, found.spread, 1 / len(parts))
                    frames.append((frame, len(parts)))
            views.append(seen)
        if state.tracker.time < time:
            state.tracker = state.tracker.at(time, force)
        require_finite(state.tracker.state, state.tracker.covariance)

        self._state, self._time, self._impulse = state, time, impulse
        if frames:
            self._impulse, self._framed_at = np.zeros_like(impulse), time
            if was_lost:
                self._history.forget_before(math.inf)
            for frame, count in frames:
                self._history.add(frame, self._earlier, count)
            self._watch()
            if not state.changes.ghost and self._history.due():
                self._history.fitting()
                with contextlib.suppress(*NUMERICAL_ERRORS):  # the running filter is none the worse
                    self._identify(force)
        return self._report([frame for frame, _ in frames], views, force)

    def ahead(self, seconds: float, force: Array) -> Shape:
        return self._shape(self._state.tracker.at(self._time + seconds, force))

    def _measure(self, state: _State, scan: Scan) -> Registered:
        tracker, sensor, params = state.tracker, state.sensors[scan.sensor], self.params
        variance = sensor.pose_variance
        if variance is None:  # a position's error is a share of the range, which is only now known
            distance = np.median(
                np.linalg.norm(self._surface.vertices - scan.pose.position, axis=1)
            )
            variance = np.repeat([params.position_sigma * distance, params.attitude_sigma], 3) ** 2
        static = self._static.best @ tracker.state[tracker.static]
        moving = tracker.shapes @ tracker.sines[A] * (not state.lost)
        mean = np.concatenate([static[: self._count] + moving, static[self._pose(scan.sensor)]])
        jitter = np.zeros(len(mean))
        jitter[-3:] = params.attitude_jitter**2
        registration = Registration(self._surface, params, scan, sensor.habit)
        found = registration.run(mean, variance + jitter[-POSE:])
        if found.information is None:
            return found
        sensor.habit = found.habit
        if sensor.mean is None:
            sensor.mean, sensor.pose_variance = MeanResiduals(found.residuals), variance
            own = np.arange(params.sensors)[:, None] == scan.sensor
            tracker.loosen(0.0, own * self._static_variance(state, 2 * found.spread))
        else:
            sensor.mean = sensor.mean.plus(found.residuals, params.refit_window)
        if params.attitude_jitter:
            return found._replace(information=found.information.blurred(np.diag(jitter)))
        return found

    def _track(self, state: _State, frame: Frame, spread: float, share: float) -> None:
        """Take a frame, unless it is an outlier; after a gap or a run of those, start afresh."""
        batch, before = Batch.of([frame], self._noise.whitening), state.tracker
        state.spread = min(max(state.spread, 2 * spread), self._priors.largest)
        if state.lost:
            state.changes, before.sines[[A, B]] = Changes(), 0.0
        else:
            after = before.copy()
            nis = after.update(batch).nis
            require_finite(after.state)
            state.changes = state.changes.after(nis, batch, share)
            if not state.changes.alarm:
                state.tracker = after if nis < proof(len(frame.value)) else before
                return
            state.changes = state.changes.answered(before)
        state.tracker = after = before.copy()
        size = state.spread if state.lost else 2 * departure(before, frame)
        static = np.minimum((_SAG * size) ** 2, self._static_variance(state, size))
        after.loosen(size**2, static * (not state.lost))
        loud = np.maximum(4 * after.sines[ALPHA] * size**2, after.shaking)
        after.shaking, state.lost = np.where(state.findings.followed, after.shaking, loud), False
        after.update(batch)

    def _watch(self) -> None:
        """Once an alarm can be judged, fit again: from there on, if the motion began afresh."""
        changes = self._state.changes
        if changes.ghost and changes.struck is not None:
            if changes.struck:
                self._history.forget_before(changes.ghost.time)
            self._history.hurry()
            self._state.changes = Changes()

    def _identify(self, force: Array) -> None:
        """Replace the filter by one from a fit to the window, and explain its constants."""
        state, present = self._state, (self._state.tracker, self._state.findings, self._noise)
        variance = self._static_variance(state, state.spread)
        refit = Refit(self._history.entries, self._priors, present, state.spread, variance)
        tracker = refit.tracker.at(state.tracker.time, force)
        warps = [warp(self._surface, s.mean) if s.mean else s.warp for s in state.sensors]
        causes = np.r_[np.full(self._count, state.spread**2), variance[:, -POSE:].ravel()]
        static = Static.of(tracker, warps, causes)
        require_finite(tracker.state, tracker.covariance, refit.noise.whitening, *static)
        state.tracker, state.findings = tracker, refit.findings
        self._history.forget_before(refit.since)
        self._noise, self._static = refit.noise, static
        self._identifier.ambiguous = refit.findings.ambiguous[: self._count]
        for sensor, each in zip(state.sensors, warps, strict=True):
            sensor.warp = each

    def _static_variance(self, state: _State, spread: float) -> Array:
        """Return the variance of each sensor's constant before any frame, (sensors, m + 6)."""
        variance = np.full((len(state.sensors), self._count + POSE), (_SAG * spread) ** 2)
        for row, sensor in zip(variance, state.sensors, strict=True):
            row[-POSE:] = 0.0 if sensor.pose_variance is None else sensor.pose_variance
        return variance

    def _pose(self, sensor: int) -> slice:
        return slice(self._count + POSE * sensor, self._count + POSE * (sensor + 1))

    def _judge(self) -> Modes:
        tracker, priors, modes = self._state.tracker, self._priors, self._count
        followed, evidence, *_, levels = Findings._make(x[:modes] for x in self._state.findings)
        poles, variances = tracker.sines[OMEGA:, :modes], tracker.variances[OMEGA:, :modes]
        judged = self._identifier.judge(
            np.where(followed, poles, [priors.omega, priors.alpha]),
            np.where(
                followed, variances * levels, np.square([priors.omega_sigma, priors.alpha_sigma])
            ),
            evidence,
            self.params.shift_threshold,
        )
        self._earlier = np.where(judged.identified, np.concatenate([poles, variances]), np.nan)
        return judged

    def _shape(self, tracker: Tracker) -> Shape:
        modes, sines = self._count, len(tracker.shaking)
        if self._state.lost:
            return Shape(np.zeros(modes), self._priors.largest**2 * np.eye(modes))
        rows = np.zeros((modes, len(tracker.state)))
        rows[:, :sines], rows[:, tracker.static] = tracker.shapes, self._static.believed[:modes]
        coefficients = rows @ tracker.state
        rows[:, :sines] *= np.sqrt(self._state.findings.levels)
        covariance = rows @ tracker.covariance @ rows.T + self._static.doubt[:modes, :modes]
        return Shape(coefficients, covariance)

    def _report(self, frames: list[Frame], views: list[list[View]], force: Array) -> Step:
        tracker, modes = self._state.tracker.at(self._time, force), self._count
        static, (a, b, omega, alpha) = (
            self._static.believed @ tracker.state[tracker.static],
            tracker.sines,
        )
        matrix, vector, watched = np.zeros((modes, modes)), np.zeros(modes), 0.0
        for frame in frames:
            (own, pull), pose = frame.information, static[self._pose(frame.sensor)]
            matrix, watched = matrix + own[:modes, :modes], watched + own.diagonal()[modes:-3].sum()
            vector = vector + pull[:modes] - own[:modes, modes:] @ pose
        coarse = None
        if frames:
            self._identifier.note(self._time, matrix.diagonal(), watched)
            coarse = Information(matrix, vector).coarse(modes, np.zeros(0))
        tones = tuple(
            Tone(omega[k], alpha[k], math.hypot(a[k], b[k]), bool(self._state.findings.forced[k]))
            for k in range(modes, len(a))
        )
        return Step(
            self._shape(tracker),
            tracker.shapes @ (-alpha * a - omega * b),
            self._judge(),
            coarse,
            tuple(self._view(parts, tracker, static) for parts in views),
            tones,
        )

    def _view(self, parts: list[View], tracker: Tracker, static: Array) -> View:
        sensor = parts[0].sensor
        pose, rows = self._pose(sensor), self._static.believed[self._pose(sensor)]
        spread = (rows @ tracker.covariance[tracker.static, tracker.static] * rows).sum(axis=1)
        variance = np.abs(spread + self._static.doubt.diagonal()[pose]) + 1e-100
        x, y, z, roll, pitch, yaw = static[pose].tolist()
        return parts[-1]._replace(
            points=sum(part.points for part in parts),
            hits=sum(part.hits for part in parts),
            used=sum(part.used for part in parts),
            position_error=(x, y, z),
            attitude_error=(roll, pitch, yaw),
            pose_doubt=math.sqrt((static[pose] ** 2 / variance).max()),
            frame_noise=float(self._noise.worst[sensor]),
            unevenness=self._state.sensors[sensor].warp.metres,
        )
