"""What the modes of one structure say about each other: weak ones borrow from the strong."""

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.robust.identify.decay_fit import DecayFit

_SCALES = np.geomspace(1e-4, 2e-2, 12)  # of the damping ratios about their centre
_STRAY = (0.15, 0.05)  # share of the modes whose damping ratio is unlike the rest, and its scale
_TELLING = 24.0  # the gain from which a mode says anything of its damping
_EVEN_ODDS = 10.0  # the gain at which a lone peak is as likely to be noise as a mode


def amplitudes(fit: DecayFit, covariance: Array) -> tuple[Array, Array]:
    """Return the square of each mode's amplitude, m², and its variance."""
    a, b, variance = fit.layout.a, fit.layout.b, covariance.diagonal()
    return np.hypot(fit.state[a], fit.state[b]) ** 2, np.add(variance[a], variance[b])


def pool_amplitudes(fit: DecayFit, covariance: Array) -> None:
    """Expect of every mode the largest amplitude that is sure, so that unseen ones stay modest."""
    square, variance = amplitudes(fit, covariance)
    sure = square > 16 * variance
    if sure.any():
        fit.variance[fit.layout.a] = fit.variance[fit.layout.b] = square[sure].max()


def pool_damping(fit: DecayFit, covariance: Array, gain: Array) -> bool:
    """Narrow the prior of each decay rate to those of the modes, if they are alike.

    Most modes' damping ratios, less the model's, are taken to share a centre and a scale, which
    are averaged over what the fit allows. A mode that plainly differs keeps its broad prior.

    Returns:
        Whether any prior has changed.
    """
    priors, part = fit.priors, fit.layout.alpha
    omega, variance = fit.state[fit.layout.omega], covariance.diagonal()[part]
    telling = gain > _TELLING
    if telling.sum() < 3:
        return False
    excess, doubt = (fit.state[part] - priors.alpha) / omega, variance / omega**2
    total = doubt[telling] + _SCALES[:, None] ** 2
    centres = np.r_[0.0, excess[telling]][:, None, None]
    stray = _STRAY[0] * _density(excess, doubt + _STRAY[1] ** 2)
    alike = (1 - _STRAY[0]) * _density(excess[telling] - centres, total)
    chance = np.log(alike + stray[telling] + 1e-300).sum(axis=2)
    chance = np.exp(chance - chance.max())
    chance[0] *= telling.sum()  # the model's own damping is as likely as all other centres
    chance /= chance.sum()
    centre = float(chance.sum(axis=1) @ centres.ravel())
    spread = float((chance * (_SCALES**2 + (centres[..., 0] - centre) ** 2)).sum())
    fits = (1 - _STRAY[0]) * _density(excess - centre, doubt + spread) > stray
    pooled = ~fit.known & (fits | ~telling) & (spread * omega**2 < priors.alpha_scale**2)
    fit.mean[part] = np.where(pooled, priors.alpha + centre * omega, fit.mean[part])
    fit.variance[part] = np.where(pooled, spread * omega**2, fit.variance[part])
    fit.state[part] = np.where(pooled & ~telling, fit.mean[part], fit.state[part])
    fit.pooled = pooled
    return bool(pooled.any())


def pool_shaking(shaking: Array, scale: Array) -> Array:
    """Raise each process noise towards the usual one for its scale: shaking spares few modes."""
    usual = np.sort(shaking / scale)[(len(scale) - 1) // 2]
    return np.asarray(np.maximum(shaking, 0.7 * usual * scale), float)


def discount_noise_peaks(fit: DecayFit, covariance: Array, gain: Array) -> None:
    """Shrink each amplitude by the chance that its peak is only the highest of the noise."""
    layout, peaks = fit.layout, 1 + (fit.priors.high - fit.priors.low) * fit.span / (2 * np.pi)
    noise = peaks / (peaks + np.exp(np.minimum((gain - _EVEN_ODDS) / 2, 50.0)))
    for mode in np.flatnonzero((noise > 0.01) & ~fit.known).tolist():
        own = [mode, layout.b.start + mode]
        pull = np.linalg.solve(covariance[np.ix_(own, own)], fit.state[own])
        poles = fit.state[layout.omega.start : layout.alpha.stop].copy()
        fit.state -= noise[mode] * covariance[:, own] @ pull
        fit.state[layout.omega.start : layout.alpha.stop] = poles


def _density(value: Array, variance: Array) -> Array:
    return np.asarray(np.exp(-0.5 * value**2 / variance) / np.sqrt(variance), float)
