"""Where a new filter starts each of its sines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.common.priors import Priors
from kinestate_modal.robust.track.tracker import ALPHA, OMEGA, Tracker

LOOSENING = 16.0  # of the fit's variances: the filter counts the same frames, so 6 % twice
_SCALES = np.geomspace(1e-4, 0.1, 13)  # by which damping ratios may differ from the model's
_STRAY = 0.1  # the odds of a mode whose damping is unlike the others'


class Findings(NamedTuple):
    """What is known of the filter's k sines, the modes first.

    Attributes:
        followed: Whether the filter has its pole, (k,). If not, it follows noise in its band.
        evidence: The chi-squared of its amplitude, (k,).
        ambiguous: Whether a mode may as well be forcing, (k,).
        forced: Whether a tone is, (k,).
        levels: The noise at its frequency, over what the filter assumes, (k,).
    """

    followed: NDArray[np.bool_]
    evidence: Array
    ambiguous: NDArray[np.bool_]
    forced: NDArray[np.bool_]
    levels: Array


class Start(NamedTuple):
    """One sine in a new filter: a, b, omega and alpha, their variances, and what goes with it."""

    state: Sequence[float]
    variance: Sequence[float]
    shape: Array
    shaking: float
    followed: bool = False
    evidence: float = 0.0
    ambiguous: bool = False
    forced: bool = False


def unknown(priors: Priors, mode: int, variance: float) -> Start:
    """Return a mode whose frequency is not known, as noise of this variance that fills its band."""
    width = max((priors.high[mode] - priors.low[mode]) / 2, priors.alpha[mode])
    state, shape = (0.0, 0.0, priors.omega[mode], width), np.eye(len(priors.omega))[mode]
    return Start(state, (variance, variance, 0.0, 0.0), shape, 4 * width * variance)


def assemble(
    time: float, starts: Sequence[Start], static: Array, static_variance: Array
) -> tuple[Tracker, Findings]:
    """Return a filter with these sines and these constants, (sensors, m + 6)."""
    state, variance, shapes, shaking, *flags = (np.array(x) for x in zip(*starts, strict=True))
    state = np.concatenate([state.T.ravel(), static.ravel()])
    variance = np.concatenate([variance.T.ravel(), static_variance.ravel()])
    findings = Findings(flags[0], flags[1], flags[2], flags[3], np.ones(len(starts)))
    return Tracker(time, state, variance, shapes.T, shaking), findings


def pool_damping(found: dict[int, Start], priors: Priors) -> dict[int, Start]:
    """Draw the decay rates to the model's, as far as that is right for most (empirical Bayes)."""
    if len(found) < 3:
        return found
    modes, starts = list(found), list(found.values())
    omega, alpha = np.array([start.state[OMEGA:] for start in starts]).T
    loose = np.array([start.variance[ALPHA] for start in starts]) / omega**2
    excess, total = (
        (alpha - priors.alpha[modes]) / omega,
        loose / LOOSENING + _SCALES[:, None] ** 2,
    )
    density = np.exp(-(excess**2) / total / 2) / np.sqrt(total)
    chances = np.log(density + _STRAY * density[-1] + 1e-300).sum(axis=1)
    scale = np.average(_SCALES**2, weights=np.exp(chances - chances.max()))
    prior = np.where(excess**2 > 9 * (scale + loose / LOOSENING), _SCALES[-1] ** 2, scale)
    kept, pooled = prior / (prior + loose), {}
    for k, (mode, start) in enumerate(found.items()):
        pooled[mode] = start._replace(
            state=(*start.state[:ALPHA], priors.alpha[mode] + kept[k] * excess[k] * omega[k]),
            variance=(*start.variance[:ALPHA], kept[k] * start.variance[ALPHA]),
        )
    return pooled
