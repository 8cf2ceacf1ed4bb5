"""What is known of an inertia, what may be claimed from that, and how two such are pooled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.common.observability import FIXED
from kinestate_spacecraft.robust.fit.balance import GAIN, SHAPES, SPHERE

CLEAR = 3.0
"""Sigmas within which a value agrees with another, or cannot be told from zero."""

_APART = 5.0  # sigma, in any of six terms, time and again over a long log
_DISAGREEMENT = 22.5  # chi-square of six degrees of freedom, passed by chance once in a thousand
_LARGEST_MOMENT = 1.6  # mean moments: a flat plate has 1.5, and the rest allows for error
_MOMENTS = ((0, 1), (0, 2), (1, 2))  # of each product


class Claim(NamedTuple):
    """An inertia as it is reported: terms and their sigma in kg m², and which are observable."""

    terms: tuple[float, ...]
    sigma: tuple[float, ...]
    observable: tuple[bool, ...]

    def differs_from(self, other: "Claim") -> bool:
        """Return whether some term that both fix is clearly not the same."""
        miss = np.abs(np.subtract(self.terms, other.terms))
        apart = miss > _APART * np.hypot(self.sigma, other.sigma)
        return bool((apart & self.observable & other.observable).any())

    def aged(self, rate: Sequence[float], seconds: float) -> "Claim":
        """Return it as it stands some seconds later, if the terms were drifting at this rate."""
        change = max(map(abs, rate)) * seconds
        sigma = tuple(math.hypot(each, change) for each in self.sigma)
        limit = FIXED * sum(self.terms[:3]) / 3
        observable = tuple(was and change < limit for was in self.observable)
        return Claim(self.terms, sigma, observable)


class Knowledge(NamedTuple):
    """A normal distribution of the inertia's shape and of the gain, the inverse of its mean moment.

    The balance is linear in these, so it holds even if the data fix only some of their ratios.

    Attributes:
        least: The least sigma of any term over the mean moment, for what the model leaves out.
    """

    mean: Array
    covariance: Array
    least: float = 0.0

    @property
    def shape(self) -> Array:
        """The terms over the mean moment."""
        return np.asarray(SPHERE + self.mean[:GAIN] @ SHAPES)

    @property
    def possible(self) -> bool:
        """Whether a body could have this inertia, near enough."""
        moments = np.linalg.eigvalsh(inertia.matrix(self.shape))
        return bool(self.mean[GAIN] > 0 and moments[0] > 0 and moments[2] < _LARGEST_MOMENT)

    @property
    def spread(self) -> Array:
        """Each term's sigma over the mean moment; 1 at the most, which is to know nothing.

        A moment that is not clear of zero could be anything, so it may not raise that mean.
        """
        shape = self.shape
        if not self.mean[GAIN] > 0:
            return np.ones(6)
        slopes = np.column_stack([SHAPES.T, -shape / self.mean[GAIN]])
        sigma = np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=1))
        clear = shape[:3][shape[:3] > CLEAR * sigma[:3]]
        if not len(clear):
            return np.ones(6)
        unit = np.minimum(np.maximum(shape[:3], 0), clear.max()).sum() / 3
        return np.asarray(np.fmin(np.maximum(sigma / unit, self.least), 1.0))

    @property
    def sized(self) -> bool:
        """Whether the motion clearly follows the actuation, which alone gives the size."""
        return bool(self.spread.min() < 1)

    @property
    def fixes_any(self) -> bool:
        """Whether some term is observable."""
        return bool(self.spread[:3].min() < FIXED) and self.possible

    def claim(self) -> Claim:
        """Return what to report. If the data give no size, the mean moment is 1 kg m²."""
        spread = self.spread
        moment = 1 / float(self.mean[GAIN]) if spread.min() < 1 else 1.0
        if not self.possible:
            spread = np.maximum(spread, max(spread.max(), FIXED))
        for product, pair in enumerate(_MOMENTS, 3):
            if (worse := spread.take(pair).max()) >= FIXED:
                spread[product] = max(spread[product], worse)
        sigma = (moment * spread).tolist()
        terms = inertia.nearest_physical(moment * self.shape, sigma)
        return Claim(terms, tuple(sigma), tuple((spread < FIXED).tolist()))

    def reversed(self) -> "Knowledge":
        """Return what would be known if all the actuation had the other sign."""
        signs = np.append(np.ones(GAIN), -1.0)
        return Knowledge(signs * self.mean, np.outer(signs, signs) * self.covariance, self.least)

    def doubting_products(self) -> "Knowledge":
        """Forget products that seem zero about an axis that was hardly turned about.

        A floor or a hinge takes up the torque by which such a product would show.
        """
        spread, covariance = self.spread, self.covariance.copy()
        for product, pair in enumerate(_MOMENTS, 3):
            worse = spread.take(pair).max()
            if worse >= FIXED > spread[product] > abs(self.shape[product]) / CLEAR:
                covariance[product - 1, product - 1] += worse**2
        return self._replace(covariance=covariance)

    def disagrees_with(self, other: "Knowledge") -> bool:
        """Return whether the two cannot be of one body."""
        # The joint test is blunt where some terms are vague, so the others are compared too.
        if self.claim().differs_from(other.claim()):
            return True
        miss = self.mean - other.mean
        return bool(miss @ inverse(self.covariance + other.covariance) @ miss > _DISAGREEMENT)

    def pooled_with(self, other: "Knowledge") -> "Knowledge":
        """Return their covariance intersection, which holds even if they share their errors.

        So ten runs with the same misfit are no surer than one, and an idle hour adds nothing.
        """
        own, theirs = inverse(self.covariance), inverse(other.covariance)
        shares = np.linspace(0, 1, 21)
        blends = theirs + shares[:, None, None] * (own - theirs)
        share = shares[np.linalg.slogdet(blends)[1].argmax()]
        covariance = inverse(theirs + share * (own - theirs))
        mean = other.mean + share * covariance @ own @ (self.mean - other.mean)
        own_least = self.least if self.sized else other.least
        their_least = other.least if other.sized else self.least
        return Knowledge(mean, covariance, float(share * own_least + (1 - share) * their_least))


def updated(known: Knowledge | None, new: Knowledge) -> Knowledge:
    """Pool the two if they agree. Otherwise the new one counts, unless it has no size to offer."""
    if known is None:
        return new
    if not new.disagrees_with(known):
        return new.pooled_with(known)
    return new if new.sized or not known.sized else known


def inverse(matrix: Array) -> Array:
    """Invert a covariance or its inverse, whatever the units; a zero row becomes a vast one."""
    roots = np.sqrt(matrix.diagonal()) + 1e-30
    scale = np.outer(roots, roots)
    unit = matrix / scale
    np.fill_diagonal(unit, 1 + 1e-12)
    return np.asarray(np.linalg.inv(unit) / scale)
