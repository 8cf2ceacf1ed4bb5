"""Finds an input that is given wrongly, by fitting the rows again as they may have been meant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kinestate_core.records import Records
from kinestate_spacecraft.common.gyro_check import CONVENTIONS, reread
from kinestate_spacecraft.common.observability import OPPOSED
from kinestate_spacecraft.common.window import MOST_WHEELS, copy_of
from kinestate_spacecraft.params import SpacecraftParams
from kinestate_spacecraft.robust.fit.identification import Fit, identify
from kinestate_spacecraft.robust.job import Work

TWICE = (
    "the wheels' torque seems to be given twice, as their momentum and as the torque; the torque "
    "input is for external torques alone"
)
_UNCLEAR = "the sign of some wheel or torque seems wrong, but the data do not show which"

_MARGIN = 4.6  # log likelihood: odds of a hundred to one
_LEAST_MISFIT = 0.01  # a body that is possible and fits better than this needs no other reading


class _Reading(NamedTuple):
    """Rows read in another way; what to say if they fit, and if they fit with the other sign."""

    sentence: str
    otherwise: str
    rows: Records


def counted_twice(rows: Records, fit: Fit, params: SpacecraftParams) -> Work[bool]:
    """Return whether the rows fit no worse without their torque, and then show another body.

    A torque that mirrors the wheels can fit perfectly, with twice the inertia.
    """
    if not (rows["torque"].any() and rows["wheels"].any()):
        return False
    without = copy_of(rows)
    without["torque"] = 0.0
    yield
    other = yield from identify(without, params.gyro_bias_sigma)
    if other is None or other.cost > fit.cost + _MARGIN:
        return False
    return other.knowledge.fixes_any and other.knowledge.disagrees_with(fit.knowledge)


def misread(rows: Records, fit: Fit, params: SpacecraftParams) -> Work[str]:
    """Return a sentence on the one sign or convention that explains the rows, if one does."""
    possible = fit.knowledge.possible
    if possible and fit.misfit < _LEAST_MISFIT:
        return ""
    rivals = []
    for sentence, otherwise, changed in _other_readings(rows, params):
        yield
        other = yield from identify(changed, params.gyro_bias_sigma)
        if other and other.knowledge.fixes_any:
            rivals.append((other.cost, sentence))
        elif other and otherwise and other.knowledge.reversed().fixes_any:
            rivals.append((other.cost, otherwise))
    rivals.sort()
    if not rivals or rivals[0][0] > fit.cost + (-_MARGIN if possible else _MARGIN):
        return OPPOSED if fit.knowledge.reversed().fixes_any else ""
    return rivals[0][1] if len(rivals) == 1 or rivals[1][0] > rivals[0][0] + _MARGIN else _UNCLEAR


def _other_readings(rows: Records, params: SpacecraftParams) -> Iterator[_Reading]:
    speeds = rows["wheel_speeds"]
    if np.isfinite(speeds[:, 0]).any():
        for wheel, momentum in enumerate(params.wheel_matrix[:MOST_WHEELS]):
            changed = copy_of(rows)
            changed["new_wheels"] -= 2 * speeds[:, wheel, None] * momentum
            yield _sign(f"wheel {params.wheel_names[wheel]}", changed)
    else:
        yield from _reversed_axes(rows, "new_wheels", "the wheel momentum h")
    yield from _reversed_axes(rows, "torque", "the torque u")
    if not np.isfinite(rows["gyro"][:, 0]).any():  # with a gyro, a direct comparison tells
        for convention, sentence in CONVENTIONS.items():
            changed = copy_of(rows)
            changed["attitude"] = reread(rows["attitude"], convention)
            yield _Reading(sentence, "", changed)


def _reversed_axes(rows: Records, field: str, label: str) -> Iterator[_Reading]:
    for axis, name in enumerate("xyz"):
        if (np.abs(rows[field][:, axis]) > 0).any():
            changed = copy_of(rows)
            changed[field][:, axis] *= -1
            yield _sign(label + name, changed)


def _sign(what: str, changed: Records) -> _Reading:
    wrong = "seems to have the wrong sign; reverse it"
    return _Reading(f"{what} {wrong}", f"all the actuation but {what} {wrong}", changed)
