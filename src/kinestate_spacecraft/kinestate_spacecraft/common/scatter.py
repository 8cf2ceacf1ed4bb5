"""The sensors' noise, read from the readings alone."""

import numpy as np

from kinestate_core.types import Array
from kinestate_spacecraft.common.window import Records

_ORDER = 4
_FEWEST = 12  # readings


def scatter(rows: Records) -> dict[str, float]:
    """Return the variance per reading of `attitude`, `rate` and `wheels`, where there are enough.

    It comes from fourth differences, which remove smooth motion, and their median, which ignores
    outliers. Motion that is rough from one reading to the next counts as noise.
    """
    times, found = np.cumsum(rows["dt"]), {}
    for name, field in (("attitude", "attitude"), ("rate", "gyro"), ("wheels", "new_wheels")):
        read = np.isfinite(rows[field][:, 0]) & ~rows["gap"]
        if read.sum() < _FEWEST:
            continue
        values, factor = rows[field][read], 1.0
        if name == "attitude":
            flips = np.cumsum((values[1:] * values[:-1]).sum(axis=1) < 0) % 2
            values[1:][flips == 1] *= -1
            factor = 4.0  # the angle is twice the quaternion's change
        squares = _roughness(times[read], values)
        if len(squares := squares[np.isfinite(squares)]):
            found[name] = factor * float(np.median(squares)) / 2.366  # of a chi-square of three
    return found


def _roughness(times: Array, values: Array) -> Array:
    """Return the squared length of each divided difference, scaled to keep white noise as it is."""
    spans = np.lib.stride_tricks.sliding_window_view(times, _ORDER + 1)
    with np.errstate(all="ignore"):
        apart = (spans[:, :, None] - spans[:, None, :]) / np.ptp(spans, axis=1)[:, None, None]
        weights = 1 / (apart + np.eye(_ORDER + 1)).prod(axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    runs = np.lib.stride_tricks.sliding_window_view(values, _ORDER + 1, axis=0)
    return np.asarray(np.square(np.einsum("nik,nk->ni", runs, weights)).sum(axis=1))
