"""Shape, frequencies and damping of a flexible structure, from range images."""

from kinestate_modal.common.model import ModalModel
from kinestate_modal.estimator import ModalEstimator
from kinestate_modal.params import ModalParams
from kinestate_modal.samples import ModalEstimate, ModalSample, Modes, ModeStatus, Scan, Shape, Tone

__all__ = [
    "ModalEstimate",
    "ModalEstimator",
    "ModalModel",
    "ModalParams",
    "ModalSample",
    "ModeStatus",
    "Modes",
    "Scan",
    "Shape",
    "Tone",
]
