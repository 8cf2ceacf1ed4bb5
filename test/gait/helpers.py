import functools
import math

import numpy as np

from kinestate_core.records import Memory
from kinestate_gait import GaitEstimator, GaitParams, GaitSample, Phase
from kinestate_gait.simulation.walking import RUNS, SPEEDS, Rig, after_standing, walk

PACES = SPEEDS | RUNS
NORMAL = SPEEDS["normal"]
PHASES = np.array([phase.value for phase in Phase])
UP = (0.0, 0.0, 9.80665)
ZERO = (0.0, 0.0, 0.0)
TICK = 10_000_000


@functools.cache
def level_walk(speed="normal", strides=14, **rig):
    return walk(after_standing([PACES[speed]] * strides), Rig(**rig))


def record(layout):
    """Return zeroed state on which compiled functions run as plain Python."""
    return Memory(layout)[0]


def vectors(log, kind):
    return np.column_stack([log[kind + axis] for axis in "xyz"])


def arrays(log):
    stamps = np.round(log["t"] * 1e9).astype(np.int64)
    return stamps, vectors(log, "g"), vectors(log, "a"), log.get("heel"), log.get("toe")


def samples(log):
    stamps, gyro, accel, *cells = arrays(log)
    loads = [
        [None] * len(stamps) if cell is None else [None if math.isnan(x) else x for x in cell]
        for cell in cells
    ]
    imu = (map(tuple, each.tolist()) for each in (gyro, accel))
    return list(map(GaitSample, stamps.tolist(), *imu, *loads))


def batch(log, **params):
    return GaitEstimator(GaitParams(**params)).update_batch(*arrays(log))


def stream(log, **params):
    return list(map(GaitEstimator(GaitParams(**params)).update, samples(log)))


def imu_only(log):
    return {name: column for name, column in log.items() if name not in ("heel", "toe")}


def rows(table, keep):
    return {name: column[keep] for name, column in table.items()}


def turned(log, rotation):
    log = dict(log)
    for kind in "ga":
        columns = rotation.apply(vectors(log, kind)).T
        log.update({kind + axis: column for axis, column in zip("xyz", columns, strict=True)})
    return log


def rms_degrees(error):
    return math.degrees(np.sqrt(np.mean(np.square(error))))


def contact_agreement(result, truth):
    return np.mean((result.phase == 0) == (truth["phase"] == "swing"))
