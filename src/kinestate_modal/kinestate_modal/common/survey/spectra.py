"""The noise under a spectrum's peaks, which on a real sensor is far from white."""

import numpy as np

from kinestate_core.types import Array

_BINS = 16  # independent ones in a band: their median is good to about a third


def noise_floor(power: Array, resolution: float = 1.0) -> Array:
    """Return the running median of spectra, (f, k), over bands too wide for a mode to fill.

    Args:
        power: From frequency zero up, evenly spaced.
        resolution: How many rows apart two values are independent.
    """
    edges = [0]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(round(_BINS * resolution), edges[-1] // 2))
    edges = [*edges[: max(len(edges) - 2, 1)], len(power)]
    medians = np.array([np.median(band, axis=0) for band in np.split(power, edges[1:-1])])
    levels = np.log(medians + np.finfo(float).tiny + 1e-12 * power.mean())
    middles, rows = np.convolve(edges, [0.5, 0.5], "valid"), np.arange(len(power))
    return np.column_stack([np.exp(np.interp(rows, middles, level)) for level in levels.T])
