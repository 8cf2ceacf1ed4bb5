"""`kinestate calibrate modal`: its inputs, and its findings as parameters, a model and words."""

import dataclasses
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kinestate_core import BadSampleError, InputError, rotations
from kinestate_core.transforms import Pose, TransformTree
from kinestate_core.types import Table
from kinestate_modal.ports.sensors import Sensors
from kinestate_modal.ports.settings import ModalSettings
from kinestate_modal.samples import ModalSample
from kinestate_runtime.inputs import Reading
from kinestate_runtime.plugin import Calibration, Log, Sampler, logs_of

if TYPE_CHECKING:
    from kinestate_modal.common.survey.learning import Survey
    from kinestate_modal.common.survey.peaks import Peak
    from kinestate_modal.common.survey.registration import Registration

_AGREEMENT = 0.85  # below it, over one ray in seven disagrees: more than an outline's pixels do


class ScanSampler(Sampler[ModalSettings, ModalSample]):
    """The range sensors alone. A lone sensor needs no pose if a model is to be learned."""

    def __init__(self, settings: ModalSettings) -> None:
        super().__init__(settings)
        self._sensors, self._unplaced = Sensors(settings), None
        self.inputs, self.uses_tf = self._sensors.inputs, self._sensors.uses_tf
        if not settings.model and settings.sensors == 1 and settings.pose_source == "auto":
            self._unplaced = Sensors(dataclasses.replace(settings, **_pose_params([Pose()])))

    def sample(self, stamp: int, readings: Mapping[str, Reading], tf: TransformTree) -> ModalSample:
        try:
            sample = ModalSample(stamp, self._sensors.scans(stamp, readings, tf))
        except BadSampleError:
            if self._unplaced is None:
                raise
            return ModalSample(stamp, self._unplaced.scans(stamp, readings, tf))
        self._unplaced = None  # there are poses, so a scan without one is to wait or be dropped
        return sample

    def concerns(self) -> Mapping[str, str]:
        return {} if self._unplaced else self._sensors.concerns


def calibrate(
    settings: ModalSettings, samples: Iterable[ModalSample], reference: Table | None
) -> Calibration:
    """Find the sensors' poses if there is a model, and else learn one."""
    if reference is not None:
        raise InputError("calibrate modal takes no reference")
    (log,) = logs_of(samples)
    return _poses(settings, log) if settings.model else _model(settings, log)


def _model(settings: ModalSettings, log: Log[ModalSample]) -> Calibration:
    from kinestate_modal.calibrate import learn_model  # slow to import, and no node needs it

    survey = learn_model(log)
    low, high = (omega / (2 * math.pi) for omega in survey.band)
    others = [
        f"{_hertz(peak)} Hz is {peak.kind.value}" for peak in survey.peaks if not peak.is_mode
    ]
    if survey.model is None:
        raise InputError(
            f"no mode was found in {survey.used} frames, between {low:.2g} and {high:.3g} Hz: "
            f"{'; '.join(others) or 'nothing vibrates above the noise'}. Tap the structure while "
            "recording and let it ring down, or move the sensor closer"
        )
    params: dict[str, Any] = {"length_unit": "m"} if settings.length_unit != "m" else {}
    params |= {"frequencies": ()} if settings.frequencies else {}
    if settings.mode_count > len(survey.model.omega):
        params["mode_count"] = 0
    placed = survey.placed or bool(settings.sensor_position)
    params |= {} if placed else _pose_params([Pose()])
    frame = f"the frame '{settings.structure_frame}'" if placed else "the sensor's frame"
    size = f"{len(survey.model.vertices)} vertices in {frame}"
    verdict = [
        f"Learned a surface of {size}, from {_evidence(survey)}.",
        *_mode_table([peak for peak in survey.peaks if peak.is_mode]),
        *(f"Left out: {other}." for other in others),
        f"A mode above {high:.3g} Hz, half the frame rate, would show at a false frequency.",
    ]
    warnings = [warning for peak in survey.peaks if peak.is_mode for warning in _doubts(peak)]
    content = io.BytesIO()
    np.savez_compressed(content, **dataclasses.asdict(survey.model))
    return Calibration(params, verdict, warnings, {"model": ("model.npz", content.getvalue())})


def _doubts(mode: "Peak") -> Iterator[str]:
    name = f"the mode at {_hertz(mode)} Hz"
    if not mode.stability.is_stable:
        yield f"{name} is not stable across model orders; record it again to confirm it"
    if not mode.decays:
        yield f"{name} has no clear damping, and could be forcing; a longer recording will tell"


def _evidence(survey: "Survey") -> str:
    liveliest = f"the liveliest {survey.used} of " * (survey.used < survey.frames)
    taps = ", ".join(f"{time:.1f}" for time in survey.taps)
    return f"{liveliest}{survey.frames} frames" + f", disturbed at {taps} s" * bool(taps)


def _hertz(peak: "Peak") -> str:
    return f"{peak.omega / (2 * math.pi):.4g}"


def _mode_table(modes: Sequence["Peak"]) -> list[str]:
    rows = [["mode", "frequency, Hz", "damping, %", "amplitude, mm", "stable orders", "motion"]]
    for number, mode in enumerate(modes, 1):
        natural, stability = math.hypot(mode.omega, mode.alpha), mode.stability
        spread = f", within {100 * stability.spread:.2f} %" * bool(stability.orders)
        rows.append(
            [
                str(number),
                _with_sigma(mode.omega / (2 * math.pi), mode.omega_sigma / (2 * math.pi)),
                _with_sigma(100 * mode.alpha / natural, 100 * mode.alpha_sigma / natural),
                f"{1000 * mode.amplitude:.2f}",
                f"{stability.orders} of {stability.tried}{spread}",
                mode.kind.value,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _with_sigma(value: float, sigma: float) -> str:
    digits = min(max(1 - math.floor(math.log10(sigma or 1e-9)), 0), 9)
    return f"{value:.{digits}f} +- {sigma:.{digits}f}"


def _poses(settings: ModalSettings, log: Log[ModalSample]) -> Calibration:
    from kinestate_modal.calibrate import find_pose

    if settings.pose_source == "attitude":
        raise InputError("only a fixed pose can be calibrated, and pose_source is attitude")
    model, poses, verdict, warnings = settings.load_model(), [], [], []
    for sensor, name in enumerate(Sensors(settings).names):
        try:
            found = find_pose(model, log, sensor)
        except InputError as error:
            raise InputError(f"{name}: {error}" if settings.sensors > 1 else str(error)) from None
        x, y, z = found.pose[:3, 3].tolist()
        poses.append(Pose((x, y, z), rotations.from_matrix(found.pose[:3, :3])))
        verdict += _pose_verdict(name, found)
        if found.agreement < _AGREEMENT:
            warnings.append(
                f"only {found.agreement:.0%} of the rays of {name} agree with the model: part of "
                "it is hidden, its shape or size is not the structure's, or the pose is wrong"
            )
    params = _pose_params(poses)
    params |= {"pose_source": "parameters"} if settings.pose_source in ("topic", "tf") else {}
    return Calibration(params, verdict, warnings)


def _pose_verdict(name: str, found: "Registration") -> list[str]:
    shift, turn = found.correction
    motions = [
        f"a {'turn about' if free.turn else 'shift along'} "
        f"({', '.join(f'{round(x, 2) + 0:.2f}' for x in free.axis)})"
        for free in found.freedoms
    ]
    return [
        f"The sensor of {name} is {shift:.3g} m and {math.degrees(turn):.2f} degrees from the "
        f"given pose. {found.agreement:.0%} of the rays agree with the model, and its points lie "
        f"{1000 * found.misfit:.2g} mm from it.",
        f"The view leaves open {' and '.join(motions)}, in the model's axes. There the pose is "
        "as given; show the sensor more of the outline to fix it."
        if motions
        else "The view fixes all six directions.",
    ]


def _pose_params(poses: Sequence[Pose]) -> dict[str, Any]:
    return {
        "sensor_position": tuple(x for pose in poses for x in pose.position),
        "sensor_rpy": tuple(x + 0.0 for pose in poses for x in rotations.to_rpy(pose.quat_xyzw)),
    }
