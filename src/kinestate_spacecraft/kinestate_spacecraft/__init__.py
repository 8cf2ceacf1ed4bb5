"""Attitude, rate and inertia of a rigid body from its telemetry."""

from kinestate_spacecraft.estimator import SpacecraftEstimator
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.samples import InertiaStep, SpacecraftEstimate, SpacecraftSample

__all__ = [
    "InertiaStep",
    "SpacecraftEstimate",
    "SpacecraftEstimator",
    "SpacecraftParams",
    "SpacecraftSample",
]
