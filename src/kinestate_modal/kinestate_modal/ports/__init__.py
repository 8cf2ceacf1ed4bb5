"""Clouds, poses and forces to samples; estimates to messages, columns and the summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kinestate_core import rotations
from kinestate_core.stamps import to_nanoseconds
from kinestate_core.transforms import Pose, TransformTree
from kinestate_core.types import Array
from kinestate_modal.common.cloud import Cloud
from kinestate_modal.estimator import ModalEstimator
from kinestate_modal.ports.concerns import REASONS, SensorWatch, mode_concerns, tone_concerns
from kinestate_modal.ports.markers import MeshMarkers
from kinestate_modal.ports.sensors import Sensors
from kinestate_modal.ports.settings import ModalSettings
from kinestate_modal.samples import ModalEstimate, ModalSample, ModeStatus, Scan, Shape
from kinestate_runtime import clouds, messages
from kinestate_runtime.inputs import JointInput, Reading, Role
from kinestate_runtime.markers import MARKER_ARRAY
from kinestate_runtime.messages import Message
from kinestate_runtime.plugin import Animation, Cell, Output, Ports

_STATE, _MODE = "kinestate_msgs/msg/ModalState", "kinestate_msgs/msg/Mode"
_PER_MODE = ("a_#", "a_#_sigma", "coarse_#", "omega_#", "omega_#_sigma", "alpha_#", "alpha_#_sigma")
_STATUS = [status.name.lower() for status in ModeStatus]
_SHOWN_POINTS = 20_000  # per sensor
_HEADLINE_MODES, _ANIMATED_MODES = 3, 6


class ModalPorts(Ports[ModalSettings, ModalSample, ModalEstimate]):
    """The modal estimator's connections."""

    estimator: ModalEstimator
    _last: ModalEstimate | None
    _force: Array | None  # at the previous sample
    _scans: list[Scan]  # of the sample being estimated
    _latest: dict[int, Scan]
    _watches: list[SensorWatch]

    def __init__(self, settings: ModalSettings) -> None:
        super().__init__(settings)
        self._model = model = settings.load_model()
        self.estimator, self._sensors = ModalEstimator(settings, model), Sensors(settings)
        self._frame, self.uses_tf = settings.structure_frame, self._sensors.uses_tf
        numbers = range(1, len(model.omega) + 1)
        forces = JointInput(
            "forces",
            "forces",
            "Known modal forces per unit modal mass, as the efforts of mode_1, mode_2 and so on.",
            names=tuple(f"mode_{number}" for number in numbers),
            columns=tuple(f"force_{number}" for number in numbers),
            array="effort",
            limit=1e30,
            role=Role.BLENDED,
        )
        self.inputs = [*self._sensors.inputs, forces]
        surface = "with the fields deflection and sigma, in m."
        self.outputs = [
            Output("state", _STATE, "Coefficients, frequencies and damping.", self._state),
            Output("surface", clouds.MSGTYPE, f"The deflected vertices, {surface}", self._surface),
            Output(
                "predicted_surface",
                clouds.MSGTYPE,
                "The same, prediction_horizon ahead, and stamped with that time.",
                self._predicted_surface,
            ),
            Output(
                "cloud",
                clouds.MSGTYPE,
                "The input in the structure's frame, thinned, for RViz.",
                self._cloud,
                throttled=True,
            ),
            Output("markers", MARKER_ARRAY, "The deflected mesh.", self._markers, throttled=True),
        ]
        names = (*_PER_MODE, "status_#")
        self.columns = [name.replace("#", str(number)) for name in names for number in numbers]
        self.columns += ["points_used", "condition"]
        self._mesh = MeshMarkers(model, settings.marker_triangles, self._frame)
        self._forget()

    def sample(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> ModalSample:
        self._scans = self._sensors.scans(stamp, readings, tf)
        before, reading = self._force, readings.get("forces")
        self._force = force = None if reading is None else np.array(reading.value)
        if force is not None and before is not None:
            force = (before + force) / 2
        return ModalSample(stamp, self._scans, force)

    def observe(self, estimate: ModalEstimate) -> None:
        self._last = estimate
        for view, scan in zip(estimate.views, self._scans, strict=False):
            self._watches[view.sensor].see(view, scan)
            self._latest[view.sensor] = scan
        self._mesh.observe(estimate)

    def reset(self) -> None:
        super().reset()
        self._forget()

    def row(self, estimate: ModalEstimate) -> Sequence[Cell]:
        shape, modes, coarse = estimate.shape, estimate.modes, estimate.coarse
        return [
            *shape.coefficients.tolist(),
            *shape.sigma.tolist(),
            *([None] * len(modes.omega) if coarse is None else coarse.coefficients.tolist()),
            *np.concatenate(modes[:4]).tolist(),
            *(_STATUS[status] for status in modes.status),
            sum(view.used for view in estimate.views),
            estimate.condition,
        ]

    def results(self) -> dict[str, Any]:
        if self._last is None:
            return {"modes": [], "tones": [], "sensors": [], "condition": None}
        model, found = self._model, self._last.modes
        rms = np.sqrt((model.modes**2).sum(axis=2).mean(axis=1))
        modes = [
            {
                "omega": omega,
                "omega_sigma": omega_sigma,
                "alpha": alpha,
                "alpha_sigma": alpha_sigma,
                "identified": status == ModeStatus.IDENTIFIED,
                "status": _STATUS[status],
                "reason": REASONS.get(status),
                "shift": shift,
                "frequency_hz": omega / (2 * math.pi),
                "damping_ratio": alpha / math.hypot(omega, alpha),
                "model_omega": prior,
                "shape_rms": size,
            }
            for omega, omega_sigma, alpha, alpha_sigma, status, shift, prior, size in zip(
                *(column.tolist() for column in (*found, model.omega, rms)), strict=True
            )
        ]
        sensors = [
            {
                "input": self._sensors.names[view.sensor],
                "scans": watch.scans,
                "scans_unused": watch.unused,
                "noise_factor": view.noise,
                "frame_noise_factor": view.frame_noise,
                "unevenness": view.unevenness,
                "position_error": list(view.position_error),
                "attitude_error": list(view.attitude_error),
            }
            for watch in self._watches
            if (view := watch.view)
        ]
        tones = [
            {"frequency_hz": tone.omega / (2 * math.pi), **tone._asdict()}
            for tone in self._last.tones
        ]
        return {
            "modes": modes,
            "tones": tones,
            "sensors": sensors,
            "condition": self._last.condition,
        }

    def is_blind(self) -> bool:
        return self._last is not None and self._last.coarse is None

    def headline(self) -> dict[str, Cell]:
        modes = self.results()["modes"]
        cells: dict[str, Cell] = {"identified": sum(mode["identified"] for mode in modes)}
        for number, mode in enumerate(modes[:_HEADLINE_MODES], 1):
            for name in ("frequency_hz", "damping_ratio"):
                cells[f"{name}_{number}"] = mode[name] if mode["identified"] else None
        return cells

    def animations(self) -> Sequence[Animation]:
        if self._last is None:
            return []
        hertz, found = self._last.modes.omega / (2 * math.pi), self._last.modes.identified
        return [
            Animation(f"Mode {mode + 1}, {hertz[mode]:.3g} Hz", self._mesh.swing(mode))
            for mode in np.flatnonzero(found)[:_ANIMATED_MODES].tolist()
        ]

    def diagnostics(self) -> Mapping[str, object]:
        if (last := self._last) is None:
            return {}
        return {
            "modes identified": f"{last.modes.identified.sum()} of {len(last.modes.omega)}",
            "tones, Hz": " ".join(f"{t.omega / (2 * math.pi):.4g}" for t in last.tones) or "none",
            "points used": sum(view.used for view in last.views),
            "condition": "unknown" if last.condition is None else f"{last.condition:.3g}",
        }

    def concerns(self) -> Mapping[str, str]:
        found = dict(self._sensors.concerns)
        for watch in self._watches:
            found |= watch.concerns()
        if self._last is not None:
            found |= mode_concerns(self._last.modes) | tone_concerns(self._last.tones)
        return found

    def _forget(self) -> None:
        self._last, self._force, self._scans, self._latest = None, None, [], {}
        self._watches = [SensorWatch(name, self._model) for name in self._sensors.names]
        self._mesh.largest = 0.0

    def _state(self, estimate: ModalEstimate) -> Message:
        shape, predicted, mode = estimate.shape, estimate.predicted, estimate.modes
        fields = {
            "coefficient": shape.coefficients,
            "coefficient_sigma": shape.sigma,
            "rate": estimate.rates,
            "predicted": predicted.coefficients,
            "predicted_sigma": predicted.sigma,
            **mode._asdict(),
        }
        rows = zip(*(column.tolist() for column in fields.values()), strict=True)
        return messages.new(
            _STATE,
            header=messages.header(estimate.stamp, self._frame),
            modes=[messages.new(_MODE, **dict(zip(fields, row, strict=True))) for row in rows],
            covariance=shape.covariance,
            prediction_horizon=self.settings.prediction_horizon,
            points_used=sum(view.used for view in estimate.views),
            condition=estimate.condition or 0.0,
        )

    def _surface(self, estimate: ModalEstimate) -> Message:
        return self._vertices(estimate.stamp, estimate.shape)

    def _predicted_surface(self, estimate: ModalEstimate) -> Message:
        stamp = estimate.stamp + to_nanoseconds(self.settings.prediction_horizon)
        return self._vertices(stamp, estimate.predicted)

    def _vertices(self, stamp: int, shape: Shape) -> Message:
        deflection = shape.deflection(self._model)
        return clouds.cloud_message(
            stamp,
            self._frame,
            self._model.vertices + deflection,
            deflection=np.linalg.norm(deflection, axis=1),
            sigma=shape.deflection_sigma(self._model),
        )

    def _poses(self) -> dict[int, Pose]:
        """Return each sensor's latest pose, with the error that was found in it put right."""
        return {
            view.sensor: Pose(view.position_error)
            .compose(self._latest[view.sensor].pose)
            .compose(Pose(quat_xyzw=rotations.from_rotvec(view.attitude_error)))
            for watch in self._watches
            if (view := watch.view)
        }

    def _cloud(self, estimate: ModalEstimate) -> Message:
        parts = [np.zeros((0, 3))]
        for sensor, (position, quat_xyzw) in self._poses().items():
            points = Cloud.of(self._latest[sensor].points).thinned(_SHOWN_POINTS).valid()
            parts.append(points @ np.array(rotations.to_matrix(quat_xyzw)).T + position)
        return clouds.cloud_message(estimate.stamp, self._frame, np.concatenate(parts))

    def _markers(self, estimate: ModalEstimate) -> Message:
        return self._mesh.message(estimate, self.settings.exaggeration, [*self._poses().values()])


def state_cells(message: Message) -> Mapping[str, Cell]:
    """Read from a `state` message the columns that `score` needs."""
    cells: dict[str, Cell] = {}
    for number, mode in enumerate(message.modes, 1):
        cells[f"a_{number}"], cells[f"omega_{number}"] = mode.coefficient, mode.omega
        cells[f"status_{number}"] = _STATUS[mode.status]
    return cells
