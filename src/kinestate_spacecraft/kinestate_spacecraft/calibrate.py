"""Finds the sensors' noise and the inertia from a recording."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kinestate_core import BadSampleError, InputError
from kinestate_core.types import Table
from kinestate_spacecraft import summary
from kinestate_spacecraft.estimator import SpacecraftEstimator
from kinestate_spacecraft.samples import SpacecraftSample
from kinestate_spacecraft.settings import SpacecraftSettings

_FOR_NOISE = 4000  # samples
_FEWEST = 50  # readings of a sensor
_PASSES = 4


def calibrate(
    settings: SpacecraftSettings, samples: Iterable[SpacecraftSample], reference: Table | None
) -> dict[str, Any]:
    """Return the noise of attitude, gyro and wheels, and the inertia if the recording fixes it.

    The noise is scaled until the robust filter's innovations are as large as it predicts.

    Raises:
        InputError: The recording is too short, or its gyro and attitude disagree.
    """
    stream = iter(samples)
    start = list(itertools.islice(stream, _FOR_NOISE))
    if sum(sample.gyro is not None for sample in start) < _FEWEST:
        raise InputError(f"calibration needs at least {_FEWEST} gyro readings")
    settings = dataclasses.replace(settings, method="robust")
    found: dict[str, Any] = {}
    for _ in range(_PASSES):
        found = _measure_noise(dataclasses.replace(settings, **found), start)
    estimator = SpacecraftEstimator(dataclasses.replace(settings, **found))
    for sample in itertools.chain(start, stream):
        with contextlib.suppress(BadSampleError):
            estimator.update(sample)
    if estimator.latest and all(estimator.latest.observable):
        found["initial_inertia"] = [float(f"{term:.7g}") for term in estimator.latest.inertia]
    return found


def _measure_noise(
    settings: SpacecraftSettings, samples: Sequence[SpacecraftSample]
) -> dict[str, float]:
    estimator = SpacecraftEstimator(settings)
    powers = []
    for index, sample in enumerate(samples):
        with contextlib.suppress(BadSampleError):
            estimator.update(sample)
        if index >= len(samples) // 3 and index % 16 == 0:
            powers.append(estimator.health())
    if suspicion := summary.gyro_suspicion(estimator, settings):
        raise InputError(suspicion)
    found, last = {}, estimator.health()
    for sensor, name in (("attitude", "attitude"), ("gyro", "rate")):
        if last["readings"][sensor] >= _FEWEST:
            variances = [h["innovation_power"][sensor] * h["noise"][name] ** 2 for h in powers]
            found[f"{name}_noise"] = math.sqrt(np.median(variances))
    if last["noise"]["wheels"]:
        found["wheel_noise"] = last["noise"]["wheels"]
    specs = settings.specs()
    return {
        name: float(f"{np.clip(value, specs[name].low, specs[name].high):.3g}")
        for name, value in found.items()
    }
