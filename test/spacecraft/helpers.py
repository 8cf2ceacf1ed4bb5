import dataclasses
import functools
import math

import numpy as np
from scipy.spatial.transform import Rotation

from kinestate_spacecraft import SpacecraftEstimator, SpacecraftParams, SpacecraftSample
from kinestate_spacecraft.simulation.flight import Mission, fly
from kinestate_spacecraft.simulation.scenarios import MISSIONS, stated_noise, stated_params
from kinestate_spacecraft.simulation.telemetry import record

PAPER = Mission()
SHORT = Mission(duration=200.0)
CUBESAT = MISSIONS["cubesat"][1]
DEPLOYED = MISSIONS["deployment"][1].final_inertia
vary = dataclasses.replace
flown = functools.cache(fly)
recorded = functools.cache(record)


def as_samples(flight, wheels):
    def reading(values):
        return None if math.isnan(values[0]) else tuple(values)

    return [
        SpacecraftSample(
            round(t * 1e9),
            reading(q),
            reading(w),
            None if wheels else tuple(u),
            tuple(h) if wheels else None,
        )
        for t, q, w, u, h in zip(*(part.tolist() for part in flight[:5]), strict=True)
    ]


def samples_of(mission, seed=0):
    return as_samples(flown(mission, seed), mission.actuator == "wheels")


def logged(rig, telemetry, seed=0):
    """Return a rig's samples and its true inertia."""
    flight = recorded(rig, telemetry, seed)
    return as_samples(flight, rig.drive != "torque"), flight.true_inertia[0]


def finished(samples, telemetry=None, **params):
    """Return the estimator at the end of a recording."""
    noise = stated_noise(telemetry) if telemetry else {}
    estimator = SpacecraftEstimator(SpacecraftParams(**noise | params))
    for sample in samples:
        estimator.update(sample)
    estimator.finish()
    return estimator


def assert_near(estimate, truth, percent):
    """All six terms are observable, within this share of the mean moment, and within 4 sigma."""
    error = np.abs(estimate.inertia - truth)
    assert all(estimate.observable)
    assert 100 * error.max() / truth[:3].mean() < percent
    assert (error / estimate.inertia_sigma).max() < 4


def build(mission=PAPER, **params):
    return SpacecraftEstimator(SpacecraftParams(**stated_params(mission) | params))


def run(mission, samples=None, seed=0, **params):
    """Return the estimator and all its estimates, the last of them finished."""
    estimator = build(mission, **params)
    estimates = [estimator.update(each) for each in samples or samples_of(mission, seed)]
    return estimator, [*estimates[:-1], estimator.finish()]


def inertia_errors(mission, estimate):
    """Return the worst final error in percent of the mean moment, and in its own sigma."""
    truth = np.array(mission.final_inertia or mission.inertia)
    error = np.abs(estimate.inertia - truth)
    sigmas = (error / estimate.inertia_sigma).max() if estimate.inertia_sigma else None
    return 100 * error.max() / truth[:3].mean(), sigmas


def angles(found, true):
    """Return the rotations in rad from true attitudes to those found, in body axes."""
    return (Rotation.from_quat(true).inv() * Rotation.from_quat(found)).as_rotvec()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_sound(estimate):
    for field in estimate[1:-1]:
        assert field is None or np.isfinite(field).all()
    assert abs(math.hypot(*estimate.quat_xyzw) - 1) < 1e-9
    xx, yy, zz, xy, xz, yz = estimate.inertia
    least, middle, most = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    assert least > 0
    assert most <= (least + middle) * (1 + 1e-12)
