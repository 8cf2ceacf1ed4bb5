"""The generalised likelihood ratio test: which one fault best explains the parity residuals.

A fault has a signature, the error that it would put in the readings, of unknown size. Each is
fitted together with the equations' unknown factors. An equation's variance is unknown too, so the
likelihood ratio is the product, over the equations, of the squared error without the fault over
that with it. An equation that does not hold on this robot or ground then has little say.
"""

from typing import NamedTuple

import numpy as np

from kinestate_biped.robust.stride.parity import Parity
from kinestate_core.types import Array

_SMOOTHING = 5  # blocks, twice: the rigid body describes nothing faster than a tenth of a second
_ITERATIONS = 4


class Fit(NamedTuple):
    """The result for h signatures and q equations.

    Attributes:
        sizes: (h,) the factor on each signature.
        sigmas: (h,) one sigma of it.
        evidence: (h,) the logarithm of its likelihood ratio, per independent sample.
        before: (q,) each equation's RMS error without a fault, in body weights.
        after: (q, h) and with each.
        factors: (q, k) the equations' unknown factors if there is no fault.
    """

    sizes: Array
    sigmas: Array
    evidence: Array
    before: Array
    after: Array
    factors: Array

    @property
    def best(self) -> int:
        """The signature with the most evidence."""
        return int(self.evidence.argmax())

    @property
    def telling(self) -> int:
        """The equation that it improves the most."""
        return int((self.before / self.after[:, self.best]).argmax())


def smooth(series: Array) -> Array:
    """Return a moving mean of a moving mean, along the last axis, without its ends."""
    for _ in range(2):
        sums = np.cumsum(series, axis=-1)
        series = (sums[..., _SMOOTHING:] - sums[..., :-_SMOOTHING]) / _SMOOTHING
    return series


def fit_signatures(parity: Parity, effects: Array, prior: Array, trust: Array) -> Fit:
    """Fit each signature to the residuals.

    Args:
        parity: The equations.
        effects: (q, h, n) what each signature does to them.
        prior: (q, k) the unknown factors, as far as they are known.
        trust: (k,) the weight of that knowledge, where the window's own is 1.
    """
    nuisance = smooth(parity.nuisance)
    residuals = smooth(parity.residuals)[:, None] - prior[:, None] @ nuisance
    series, length = np.concatenate([residuals, smooth(effects)], axis=1), residuals.shape[-1]
    gram = nuisance @ nuisance.transpose(0, 2, 1)
    gram += np.eye(prior.shape[1]) * (trust * gram + parity.floors[:, None, None] ** 2)
    along = nuisance @ series.transpose(0, 2, 1)
    taken = np.linalg.solve(gram, along)
    # Mean products of what the factors leave: of each series with itself, and with the residual.
    squares = ((series**2).sum(axis=2) - (along * taken).sum(axis=1)) / length
    cross = ((series * residuals).sum(axis=2) - (along * taken[..., :1]).sum(axis=1)) / length
    healthy, squares, cross = (
        squares[:, :1] + parity.floors[:, None] ** 2,
        squares[:, 1:],
        cross[:, 1:],
    )
    errors = healthy
    for _ in range(_ITERATIONS):  # reweighted least squares
        information = (squares / errors).sum(axis=0) + np.finfo(float).eps
        sizes = (cross / errors).sum(axis=0) / information
        errors = healthy - 2 * sizes * cross + sizes**2 * squares
    sigmas = np.sqrt(2 * _SMOOTHING / (length * information))
    evidence = np.log(healthy / errors).sum(axis=0)
    return Fit(
        sizes, sigmas, evidence, np.sqrt(healthy[:, 0]), np.sqrt(errors), prior + taken[..., 0]
    )


def fit_beside(parity: Parity, effects: Array, prior: Array, trust: Array, other: int) -> Fit:
    """As `fit_signatures`, with the signature `other` taken to be there, of any size."""
    nuisance = np.concatenate([parity.nuisance, effects[:, other, None]], axis=1)
    prior, trust = np.pad(prior, ((0, 0), (0, 1))), np.append(trust, 0.0)
    return fit_signatures(parity._replace(nuisance=nuisance), effects, prior, trust)
