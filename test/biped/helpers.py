import dataclasses
import functools

import numpy as np

from benchmarks.biped_logs import load, rms, run, samples, stack
from kinestate_biped import BipedParams
from kinestate_biped.calibrate import calibrate
from kinestate_biped.simulation import CELLS, Walk, inject, simulate

__all__ = ["CELLS", "load", "rms", "run", "samples", "stack"]

DEFAULTS = BipedParams()
WEIGHT = DEFAULTS.weight
AXES = ("l_fz", "l_tx", "l_ty", "r_fz", "r_tx", "r_ty")


@functools.cache
def walk(seed=0, **options):
    return simulate(Walk(**{"turn": 0.1, **options}), seed)


def without(log, *prefixes):
    return {name: column for name, column in log.items() if not name.startswith(prefixes)}


def wrenches_only(log):
    return without(log, *CELLS)


def no_kinematics(log):
    return without(log, "com_", *(f"{side}_{axis}" for side in "lr" for axis in "xyzq"))


def broken(log, sensor, kind, size=0.0, onset=5.0, end=np.inf):
    faulty = inject(log["t"], log[sensor], kind, onset, size)
    return log | {sensor: np.where(log["t"] < end, faulty, log[sensor])}


def noisy_ceiling(log, sensor, size, noise, onset=5.0):
    clipped = inject(log["t"], log[sensor], "saturation", onset, size)
    added = np.random.default_rng(0).normal(0, noise, len(clipped))
    return log | {sensor: clipped + (np.abs(clipped) == size) * added}


def calibrated(log, **params):
    given = BipedParams(**params)
    return dataclasses.replace(given, **calibrate(given, samples(log)))


def events_of(outcome, sensor):
    return [event for event in outcome.events if event.sensor == sensor]


def percent(error, weight=WEIGHT):
    return 100 * rms(error) / weight
