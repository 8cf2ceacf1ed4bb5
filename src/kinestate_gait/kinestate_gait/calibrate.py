"""`kinestate calibrate gait`: the mounting or, given a reference angle, the paper's cut-offs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from kinestate_core import InputError, rotations
from kinestate_core.stamps import SECOND
from kinestate_core.types import Array, Table
from kinestate_gait.params import GaitParams
from kinestate_gait.samples import GaitSample

_FEWEST_SAMPLES, _MOST_SAMPLES = 50, 300_000


def calibrate(
    params: GaitParams,
    samples: Iterable[GaitSample],
    reference: Table | None,
    mounting_rpy: Sequence[float],
) -> Mapping[str, Any]:
    """Return the parameters found in the start of a recording, by name.

    Args:
        params: The parameters in force.
        samples: The recording, already turned by `mounting_rpy`.
        reference: The true `pitch` in rad against `t`, or None to find the mounting.
        mounting_rpy: The mounting in force, rad.

    Raises:
        InputError: The recording or the reference does not hold what is needed.
    """
    from kinestate_gait.common.mounting import find_mounting
    from kinestate_gait.paper.cutoffs import CutoffFit

    taken = list(itertools.islice(_until_time_goes_back(samples), _MOST_SAMPLES))
    if len(taken) < _FEWEST_SAMPLES:
        raise InputError(f"{len(taken)} samples are too few to calibrate; record some steps")
    if reference is not None:
        t = np.array([sample.stamp / SECOND for sample in taken])
        low, high = CutoffFit(taken, _true_pitch(reference, t), params).varying()
        return {"method": "paper", "cutoff_low": round(low, 5), "cutoff_high": round(high, 5)}

    found = find_mounting(taken, params)
    mounting = rotations.multiply(found, rotations.from_rpy(*mounting_rpy))
    return {"mounting_rpy": [round(angle, 6) for angle in rotations.to_rpy(mounting)]}


def _until_time_goes_back(samples: Iterable[GaitSample]) -> Iterator[GaitSample]:
    latest = -math.inf
    for sample in samples:
        if sample.stamp <= latest:
            return
        latest = sample.stamp
        yield sample


def _true_pitch(reference: Table, t: Array) -> Array:
    if "pitch" not in reference or reference["pitch"].dtype.kind not in "fiu":
        raise InputError("the reference needs a column 'pitch' of numbers, in rad")
    pitch, order = reference["pitch"], np.argsort(reference["t"])
    if not np.isfinite(pitch).any():
        raise InputError("the reference's column 'pitch' is empty")
    if (largest := np.nanmax(np.abs(pitch))) > math.pi:
        raise InputError(f"the reference's pitch reaches {largest:.0f}; it must be in rad")
    return np.interp(t, reference["t"][order], pitch[order], left=np.nan, right=np.nan)
