"""Faults, injected into healthy readings."""

import numpy as np

from kinestate_core import ParameterError
from kinestate_core.types import Array, Table


def inject(t: Array, healthy: Array, kind: str, onset: float, size: float = 0.0) -> Array:
    """Return a sensor's readings with a fault from `onset` on.

    Args:
        t: Seconds.
        healthy: The readings without it.
        kind: offset, drift, frozen, gain, saturation, dropout or reversed.
        onset: When it starts, s.
        size: The offset, the drift per second, the frozen value, the factor or the ceiling.
    """
    faulty = {
        "offset": healthy + size,
        "drift": healthy + size * (t - onset),
        "frozen": np.full_like(healthy, size),
        "gain": healthy * size,
        "saturation": np.clip(healthy, -abs(size), abs(size)),
        "dropout": np.full_like(healthy, np.nan),
        "reversed": -healthy,
    }
    if kind not in faulty:
        raise ParameterError(f"unknown fault '{kind}'; there are {', '.join(faulty)}")
    return np.where(t >= onset, faulty[kind], healthy)


def paper_faults(log: Table, scale: float = 1.0) -> Table:
    """Return a log with the paper's four faults on the right foot from 5 s, their sizes scaled."""
    faults = {
        "r_fl": ("frozen", 0.0),
        "r_fr": ("offset", 100.0),
        "r_rl": ("drift", 15.0),
        "r_rr": ("offset", -100.0),
    }
    return log | {
        cell: inject(log["t"], log[cell], kind, 5.0, scale * size)
        for cell, (kind, size) in faults.items()
    }
