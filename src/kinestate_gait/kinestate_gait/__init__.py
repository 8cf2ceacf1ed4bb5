"""Gait phase, foot attitude, ground slope and terrain from a foot-mounted IMU."""

from kinestate_gait.estimator import GaitEstimator
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import (
    Event,
    ForceStatus,
    GaitBatch,
    GaitEstimate,
    GaitSample,
    Health,
    Phase,
    Stride,
    Terrain,
)

__all__ = [
    "Event",
    "ForceStatus",
    "GaitBatch",
    "GaitEstimate",
    "GaitEstimator",
    "GaitParams",
    "GaitSample",
    "Health",
    "Phase",
    "Stride",
    "Terrain",
]
