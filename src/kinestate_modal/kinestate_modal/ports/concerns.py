"""What the estimates say is wrong with the data or the structure, in words."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_modal.common.model import ModalModel
from kinestate_modal.common.statistics import EVIDENCE
from kinestate_modal.samples import Modes, ModeStatus, Scan, Tone, View

_RUN = 5  # scans in a row, before their failure is worth a warning
_SMALL_POSE_ERROR = 0.003  # rad, and share of the range
_TINY_VIEW = 150.0  # the model's size over the sensor's range, when a unit is wrong

REASONS = {
    ModeStatus.TOO_WEAK: "it is too weak, or was watched too briefly, to stand out from the noise",
    ModeStatus.UNSEEN: "it does not move what the sensors see",
    ModeStatus.ALIASED: "the frame rate gives it an alias inside its band",
    ModeStatus.AMBIGUOUS: "its shape is not the model's and no decay shows yet: it may be forcing",
    ModeStatus.OUT_OF_BAND: "its frequency is beyond the band; check the model or frequency_band",
}


class SensorWatch:
    """Follows how one sensor's scans fit the model."""

    def __init__(self, name: str, model: ModalModel) -> None:
        self._name, self._size = name, float(np.linalg.norm(np.ptp(model.vertices, axis=0)))
        self.view: View | None = None
        self.scans = self.unused = self._run = 0
        self._scan: Scan | None = None

    def see(self, view: View, scan: Scan) -> None:
        """Note a scan and how it fitted."""
        self.view, self._scan, self.scans = view, scan, self.scans + 1
        self._run = 0 if view.used else self._run + 1
        self.unused += not view.used

    def concerns(self) -> dict[str, str]:
        """Return what is wrong just now."""
        view, name, found = self.view, self._name, {}
        if view is None:
            return {}
        if self._run >= min(_RUN, self.scans):
            return {f"{name} fit": f"{name} {_misfit(view)}"}
        if not view.used:
            return {}
        distance = self._range()
        if self._size > _TINY_VIEW * distance:
            found[f"{name} fit"] = (
                f"{name} sees {distance:.3g} m of a model that is {self._size:.3g} m across; "
                "if the model is in millimetres, set length_unit to mm"
            )
        if view.noise > 2:
            found[f"{name} noise"] = (
                f"{name} scatters about the model {view.noise:.1f} times as much as range_noise "
                "says; raise it, or check the pose and the mode shapes"
            )
        shift, turn = math.hypot(*view.position_error), math.hypot(*view.attitude_error)
        if pose_is_off(view, distance):
            found[f"{name} pose error"] = (
                f"the pose given for {name} seems off by {shift:.2g} m and "
                f"{math.degrees(turn):.2g} degrees, which is allowed for; `kinestate calibrate "
                "modal` finds a better one"
            )
        return found

    def _range(self) -> float:
        points = np.zeros((0, 3)) if self._scan is None else self._scan.points
        with np.errstate(all="ignore"):
            ranges = np.linalg.norm(points[:: 1 + len(points) // 997].astype(float), axis=1)
        ranges = ranges[np.isfinite(ranges) & (ranges > 0)]
        return float(np.median(ranges)) if len(ranges) else self._size


def pose_is_off(view: View, distance: float) -> bool:
    """Tell whether a pose error is both proven and worth mending, for a sensor so far away, m."""
    size = max(math.hypot(*view.attitude_error), math.hypot(*view.position_error) / distance)
    return view.pose_doubt**2 > EVIDENCE and size > _SMALL_POSE_ERROR


def _misfit(view: View) -> str:
    if not view.points:
        return "has no valid points"
    ratio = f"is {view.range_ratio:.3g} times as far away as the model"
    if view.range_ratio > 30:
        unit = "mm" if view.range_ratio > 300 else "cm"
        return f"{ratio}; if the cloud is in {unit}, set cloud_unit to {unit}"
    if view.range_ratio < 1 / 10:
        return f"{ratio}; set length_unit to the model's unit, and check cloud_unit"
    return (
        f"does not fit the model: {view.hits} of {view.points} rays meet it, and too few points "
        "lie on it; check the sensor's pose, length_unit, cloud_unit and range_noise"
    )


def mode_concerns(modes: Modes) -> dict[str, str]:
    """Return a sentence for each mode that has shifted, is aliased or has left its band."""
    found = {}
    for number, (status, shift) in enumerate(zip(modes.status, modes.shift, strict=True), 1):
        if shift:
            found[f"mode {number} shift"] = (
                f"the frequency of mode {number} has shifted by {100 * shift:+.1f} %: "
                "damage, added mass or a changed support?"
            )
        if status in (ModeStatus.ALIASED, ModeStatus.OUT_OF_BAND):
            found[f"mode {number}"] = f"mode {number} is not identified: {REASONS[status]}"
    return found


def tone_concerns(tones: Sequence[Tone]) -> dict[str, str]:
    """Return a sentence on the vibrations that are no modes, if any is shown not to decay."""
    hertz = dict.fromkeys(f"{tone.omega / (2 * math.pi):.3g}" for tone in tones if tone.forced)
    words = (
        f"a vibration at {' and '.join(hertz)} Hz neither decays nor has a mode's shape: the "
        "structure is forced, or it is undamped and the model's shapes are wrong"
    )
    return {"forcing": words} if hertz else {}
