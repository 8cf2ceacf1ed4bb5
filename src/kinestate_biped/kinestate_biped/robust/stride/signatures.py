"""The faults that the stride test weighs, and the error that each would cause."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_biped.common.feet import Feet
from kinestate_biped.robust.beliefs import CONFIDENCE
from kinestate_biped.robust.stride.parity import Parity
from kinestate_biped.robust.stride.window import Beliefs, Window
from kinestate_core.types import Array


class Hypothesis(NamedTuple):
    """That these sensors share a gain error, or are `held` at one level while the load moves."""

    sensors: tuple[int, ...]
    held: bool


PAYLOAD = Hypothesis((), False)
"""That no sensor is wrong, and the feet carry more or less than they did."""


class Levels(NamedTuple):
    """Where each of s sensors stops following its load, if it does.

    Attributes:
        band: How far noise takes a reading from its level, N.
        frozen: (s,) whether it never leaves the level.
        level: (s,) that level, or else its greatest magnitude.
        held: (n, s) the blocks in which it is there.
    """

    band: float
    frozen: NDArray[np.bool_]
    level: Array
    held: NDArray[np.bool_]


def hypotheses(feet: Feet) -> list[Hypothesis]:
    """Return a gain and a level for each sensor, and for each foot as a whole; last, a new load."""
    each = len(feet.sense)
    groups: list[tuple[int, ...]] = [(i,) for i in range(2 * each)]
    groups += [tuple(range(each)), tuple(range(each, 2 * each))] * (each > 1)
    return [Hypothesis(group, held) for held in (False, True) for group in groups] + [PAYLOAD]


def find_levels(window: Window, beliefs: Beliefs) -> Levels:
    """Return the levels that a window's readings stay at, or do not pass."""
    readings = window.channels["reading"]
    band = CONFIDENCE * beliefs.params.sensor_noise * beliefs.weight
    middle, top = np.median(readings, axis=0), window.channels["peak"].max(axis=0)
    frozen = np.abs(readings - middle).max(axis=0) < band
    held = window.channels["plateau"] > top - band
    held &= np.logical_and(*(half.any(axis=0) for half in np.array_split(held, 2)))  # each stride
    return Levels(band, frozen, np.where(frozen, middle, top - band / 2), held | frozen)


def errors(
    window: Window, parity: Parity, levels: Levels, misfit: Array, sigmas: Array, members: Array
) -> Array:
    """Return the error in each reading per unit size of each hypothesis, (h, s, n).

    That of a gain is the reading itself. That of a held sensor is what the others say it misses.

    Args:
        window: The readings.
        parity: Their equations.
        levels: Where they are held.
        misfit: (q, n) the residuals, less what the equations' factors are known to explain.
        sigmas: (q,) the usual size of those.
        members: (h / 2, s) 1 for each sensor of a group.
    """
    read = window.values.T
    weighted = parity.rows / sigmas[:, None, None] ** 2
    miss = (weighted * misfit[:, None]).sum(axis=0) / (
        (weighted * parity.rows).sum(axis=0) + np.finfo(float).tiny
    )
    clipped = np.where(miss * read < 0, miss, 0.0)
    pushes = (parity.rows[0] > 0).any(axis=1, keepdims=True)  # and so bears no less than nothing
    frozen = np.where(pushes, np.minimum(miss, read), miss)
    single = levels.held.T * np.where(levels.frozen[:, None], frozen, clipped)
    # A dead foot lacks what the total does, shared out as the virtual sensor would.
    alone, dead = members.sum(axis=1) == 1, members @ ~levels.frozen == 0
    shares = members[..., None] * (window.channels["virtual"].T + pushes * levels.band)
    totals = np.maximum((shares * parity.rows[0]).sum(axis=1, keepdims=True), parity.floors[0])
    whole = dead[:, None, None] * shares / totals * np.minimum(misfit[0], 0.0)
    single *= ((dead & ~alone) @ members == 0)[:, None]
    held = np.where(alone[:, None, None], single, whole)
    return np.concatenate([members[..., None] * read, members[..., None] * held])
