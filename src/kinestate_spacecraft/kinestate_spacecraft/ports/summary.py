"""The estimator's findings and worries, as plain data and in words."""

import math
from typing import Any

import numpy as np

from kinestate_core import rotations
from kinestate_core.stamps import SECOND
from kinestate_core.types import Array
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.gyro_check import CONVENTIONS
from kinestate_spacecraft.estimator import SpacecraftEstimator
from kinestate_spacecraft.ports.settings import SpacecraftSettings

_MOST_OUTLIERS = 0.05
_UNDERSTATED = 1.9  # sigma found over sigma stated


def urdf(terms: tuple[float, ...]) -> str:
    """Return the `<inertia>` element. URDF takes matrix entries, so no sign changes."""
    by_name = dict(zip(inertia.NAMES, terms, strict=True))
    return (
        "<inertia " + " ".join(f'i{name}="{by_name[name]:.8g}"' for name in sorted(by_name)) + "/>"
    )


def results(estimator: SpacecraftEstimator, first_stamp: int) -> dict[str, Any]:
    """Return the entries of `summary.json`; `first_stamp` is that of the first estimate."""
    latest = estimator.latest
    terms = latest.inertia if latest else inertia.nearest_physical(estimator.params.guess)
    sigma = latest.inertia_sigma if latest else None
    observable = latest.observable if latest else (False,) * 6
    moments, axes = inertia.principal(terms)
    steps = [
        {
            "t": step.stamp / SECOND,
            "elapsed": (step.stamp - first_stamp) / SECOND,
            "before": inertia.matrix(step.before).tolist(),
            "after": inertia.matrix(step.after).tolist(),
        }
        for step in estimator.steps
    ]
    health, mass = estimator.health(), estimator.params.mass
    unbalance = health.get("terms", {}).get("gravity")
    return {
        "inertia": inertia.matrix(terms).tolist(),
        "inertia_sigma": inertia.matrix(sigma).tolist() if sigma else None,
        "observable": all(observable),
        "observable_terms": dict(zip(inertia.NAMES, observable, strict=True)),
        "lacking": estimator.advice() or None,
        "principal_moments": moments.tolist(),
        "principal_axes": axes.T.tolist(),
        "urdf": urdf(terms),
        "gyro_bias": list(latest.gyro_bias) if latest and latest.gyro_bias else None,
        "disturbance": list(latest.disturbance) if latest and latest.disturbance else None,
        "inertia_steps": steps,
        "centre_of_mass": [part / mass for part in unbalance] if unbalance and mass else None,
        **health,
    }


def concerns(estimator: SpacecraftEstimator, settings: SpacecraftSettings) -> dict[str, str]:
    """Return what is wrong with the sensors just now, as a sentence under a steady key."""
    if suspicion := gyro_suspicion(estimator, settings):
        return {"gyro": suspicion}  # the rest would only be its symptoms
    if mistake := estimator.mistake():
        return {"actuation sign" if estimator.opposed else "inputs": mistake}
    found: dict[str, str] = {}
    health = estimator.health()
    if "noise" not in health:
        return found
    if estimator.latest and not any(health["readings"].values()):
        found["sensors"] = "there has been no reading of the gyro or the attitude; one is needed"
    for sensor, noise in (("attitude", "attitude"), ("gyro", "rate")):
        rejected, used = health["outliers"][sensor], health["readings"][sensor]
        if rejected > 10 + _MOST_OUTLIERS * (rejected + used):
            found[f"{sensor} outliers"] = (
                f"{rejected} of {rejected + used} {sensor} readings were rejected as outliers"
            )
        if (sigma := health["noise"][noise]) > _UNDERSTATED * getattr(settings, f"{noise}_noise"):
            found[f"{sensor} noise"] = (
                f"the {sensor} readings scatter by about {sigma:.2g}, more than {noise}_noise "
                "says; the larger figure is used"
            )
    return found


def gyro_suspicion(estimator: SpacecraftEstimator, settings: SpacecraftSettings) -> str:
    """Return what seems wrong with the gyro or the quaternion, with the cure; empty if nothing."""
    fault = estimator.gyro_fault()
    if fault is None:
        return ""
    compared = f"the gyro reads {fault.ratio:.3g} times the attitude's own rate"
    if fault.kind == "degrees":
        return f"{compared}, so it seems to be in deg/s; set gyro_unit to deg/s"
    angles = ""
    if fault.rotation is not None:
        mounted = np.array(rotations.to_matrix(rotations.from_rpy(*settings.mounting_rpy)))
        angles = ", ".join(f"{round(angle, 2) + 0.0:g}" for angle in _rpy(fault.rotation @ mounted))
    if fault.kind in CONVENTIONS:  # about one axis, an inverse looks like a gyro upside down
        otherwise = f"; or else the gyro is turned, with a mounting_rpy of about [{angles}]"
        return CONVENTIONS[fault.kind] + otherwise * bool(angles)
    if angles:
        return (
            "the gyro turns about other axes than the attitude does, so it seems to be mounted "
            f"otherwise; set mounting_rpy to about [{angles}]"
        )
    return (
        f"{compared} and does not agree with it; check gyro_unit and mounting_rpy, and that the "
        "attitude is body to inertial, in the order x y z w"
    )


def _rpy(r: Array) -> tuple[float, float, float]:
    pitch = math.asin(max(-1.0, min(1.0, -r[2, 0])))
    if abs(r[2, 0]) > 0.999:  # roll and yaw are then one angle
        return math.atan2(-r[1, 2], r[1, 1]), pitch, 0.0
    return math.atan2(r[2, 1], r[2, 2]), pitch, math.atan2(r[1, 0], r[0, 0])
