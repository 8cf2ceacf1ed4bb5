"""A biped's virtual force sensor, which isolates foot-sensor faults and recovers the signal."""

from kinestate_biped.estimator import BipedEstimator
from kinestate_biped.params import BipedParams
from kinestate_biped.samples import BipedEstimate, BipedSample, Contact, Fault, FaultEvent

__all__ = [
    "BipedEstimate",
    "BipedEstimator",
    "BipedParams",
    "BipedSample",
    "Contact",
    "Fault",
    "FaultEvent",
]
