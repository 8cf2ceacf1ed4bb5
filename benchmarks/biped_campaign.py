"""The biped's fault campaign: each kind of fault in each sensor of a healthy recording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.biped_logs import AXES, Recording, rms, run
from kinestate_biped import BipedParams, BipedSample
from kinestate_biped.simulation import CELLS, inject
from kinestate_core.types import Array

_SETTLED = 6.0  # s after the onset from which the recovered error counts


class Case(NamedTuple):
    """One fault in one sensor."""

    label: str
    sensor: int
    readings: Array


class Result(NamedTuple):
    """The delay until the sensor was blamed (NaN if never), whether another was, and its error."""

    label: str
    sensor: str
    delay: float
    wrong: bool
    error: float


def _lever(name: str, params: BipedParams) -> float:
    """Return what a sensor reads of a unit force, half a sole from the sole's middle."""
    return {"tx": np.ptp(params.cell_y) / 2, "ty": np.ptp(params.cell_x) / 2}.get(name[2:], 1.0)


def _cases(data: Recording, names: tuple[str, ...], onset: float) -> Iterator[Case]:
    t, params, rng = data.log["t"], BipedParams(**data.robot), np.random.default_rng(0)
    for sensor, name in enumerate(names):
        healthy, size = data.log[name], params.mass / 114 * _lever(name, params)
        ceiling, held = 0.6 * np.abs(healthy).max(), healthy[np.searchsorted(t, onset)]
        for label, kind, amount, noise in (
            ("+offset", "offset", 100 * size, 0),
            ("-offset", "offset", -100 * size, 0),
            ("drift", "drift", 15 * size, 0),
            ("frozen at 0", "frozen", 0.0, 0),
            ("frozen as it was", "frozen", held, 0),
            ("frozen with noise", "frozen", held, 2 * size),
            ("gain 0.7", "gain", 0.7, 0),
            ("saturation", "saturation", ceiling, 0),
            ("saturation with noise", "saturation", ceiling, 2 * size),
            ("dropout", "dropout", 0.0, 0),
            ("reversed", "reversed", 0.0, 0),
        ):
            readings = inject(t, healthy, kind, onset, amount)
            held_fast = (t >= onset) & (np.abs(readings) == abs(amount))
            yield Case(label, sensor, readings + held_fast * rng.normal(0, noise, len(t)))


def campaign(
    params: BipedParams, data: Recording, stream: list[BipedSample], onset: float
) -> Iterator[Result]:
    """Yield a result per fault, in the cells if the recording has any and else in the wrenches."""
    t, names = data.log["t"], CELLS if CELLS[0] in data.log else AXES
    for case in _cases(data, names, onset):
        name = names[case.sensor]
        side, channel = divmod(case.sensor, len(names) // 2)
        at, channel = (1 + side, channel) if name in CELLS else (3 + side, 2 + channel)
        foot = np.array([sample[at] for sample in stream])
        foot[:, channel] = case.readings
        faulty = [
            BipedSample(*sample[:at], readings, *sample[at + 1 :])
            for sample, readings in zip(stream, foot.tolist(), strict=True)
        ]
        outcome = run(params, faulty)
        hits = t[(outcome.faults[:, case.sensor] > 0) & (t >= onset)]
        error = rms((outcome.recovered - data.truth)[t > onset + _SETTLED, case.sensor])
        error *= 100 / (params.weight * _lever(name, params))
        delay = hits[0] - onset if len(hits) else np.nan
        yield Result(case.label, name, delay, bool(outcome.flagged - {name}), error)
