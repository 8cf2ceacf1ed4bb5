"""Finds the sensors' noise and the inertia from a recording."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import Any

from kinestate_core import BadSampleError, InputError
from kinestate_core.types import Table
from kinestate_spacecraft.estimator import SpacecraftEstimator
from kinestate_spacecraft.ports import summary
from kinestate_spacecraft.ports.settings import SpacecraftSettings
from kinestate_spacecraft.samples import SpacecraftSample

_FOR_NOISE = 4500  # samples
_FEWEST = 50  # readings of the gyro
_NAMES = {"attitude": "attitude_noise", "rate": "rate_noise", "wheels": "wheel_noise"}


def calibrate(
    settings: SpacecraftSettings, samples: Iterable[SpacecraftSample], reference: Table | None
) -> dict[str, Any]:
    """Return the noise of attitude, gyro and wheels, and the inertia if the recording fixes it.

    The inertia is always that of the robust method, run with the noise found.

    Raises:
        InputError: The recording is too short, or its gyro and attitude disagree.
    """
    stream, settings = iter(samples), dataclasses.replace(settings, method="robust")
    start = list(itertools.islice(stream, _FOR_NOISE))
    if sum(sample.gyro is not None for sample in start) < _FEWEST:
        raise InputError(f"calibration needs at least {_FEWEST} gyro readings")
    found: dict[str, Any] = {}
    for sensor, variance in _run(settings, start).scatter().items():
        spec, sigma = settings.specs()[_NAMES[sensor]], math.sqrt(variance)
        if (spec.low or 0) < sigma < (spec.high or math.inf):  # a constant reading shows none
            found[spec.name] = float(f"{sigma:.3g}")
    latest = _run(dataclasses.replace(settings, **found), itertools.chain(start, stream)).latest
    if latest and all(latest.observable):
        found["initial_inertia"] = [float(f"{term:.7g}") for term in latest.inertia]
    return found


def _run(settings: SpacecraftSettings, samples: Iterable[SpacecraftSample]) -> SpacecraftEstimator:
    estimator = SpacecraftEstimator(settings)
    for sample in samples:
        with contextlib.suppress(BadSampleError):
            estimator.update(sample)
    if suspicion := summary.gyro_suspicion(estimator, settings):
        raise InputError(suspicion)
    return estimator
