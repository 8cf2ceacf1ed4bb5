"""Matching pursuit: add sines and taps to a free-decay fit for as long as they stand out."""

import bisect

import numpy as np
from scipy.signal import lfilter
from scipy.special import chdtri

from kinestate_core.types import Array
from kinestate_modal.common.survey.cells import Mask
from kinestate_modal.common.survey.free_decay import MOST_DAMPING, Complex, FreeDecay, Segment
from kinestate_modal.common.survey.spectra import noise_floor

FEWEST_PERIODS = 3
"""That a sine must go through between two taps, to be told from drift."""

MOST_TAPS = 16
"""It bounds the work. A motion that needs more is as good as random."""

_FALSE_ALARM = 1e-4  # that noise passes for a sine, or for a tap, anywhere in a record
_MISFIT = 0.01  # share of a mode's energy that nonlinear springs and damping may leave unexplained
_GAP = 16  # frame periods without a frame, after which the motion is fitted afresh
_MOST_SINES, _TRIES = 12, 3  # these bound the work


def pursue(t: Array, x: Array) -> FreeDecay:
    """Return the sines and taps that the channels x, (n, channels), give evidence of."""
    steps = np.diff(t)
    gaps = [0, *(np.flatnonzero(steps > _GAP * np.median(steps)) + 1).tolist()]
    fit = FreeDecay(t, x, np.empty(0, complex), gaps).whitened()
    refused: list[complex] = []
    while len(refused) < _TRIES and len(fit.poles) < _MOST_SINES:
        pole = _strongest_peak(fit, refused)
        trial = fit.changed(np.r_[fit.poles, pole]).refined()
        if evidence(trial)[-1] > 0.5:  # taps that are still missing hide part of it
            trial = _with_taps(trial, gaps)
        trial = _pruned(trial, gaps)
        if len(trial.poles) > len(fit.poles):
            fit = trial
        else:
            refused.append(pole)
    return fit


def tap_times(fit: FreeDecay) -> Array:
    """Return the times at which segments start that follow no gap, s."""
    rows = np.array(fit.starts[1:], int)
    return np.asarray(fit.t[rows[fit.t[rows] - fit.t[rows - 1] <= _GAP * fit.period]])


def evidence(fit: FreeDecay) -> Array:
    """Return each sine's chi-squared over the most that noise gives at any frequency and decay."""
    freedom = 2 * (fit.x.shape[1] + len(fit.segments))
    return np.asarray(fit.energy / fit.noise / chdtri(freedom, _FALSE_ALARM / len(fit.t)))


def _pruned(fit: FreeDecay, gaps: list[int]) -> FreeDecay:
    """Drop, weakest first, the sines that are noise, drift, a jolt, or a stronger one's misfit."""
    while len(fit.poles):
        alpha, omega = -fit.poles.real, fit.poles.imag
        bad = (evidence(fit) < 1) | ~_resolved(fit, omega, alpha) | _sidebands(fit)
        if not bad.any():
            break
        poles = np.delete(fit.poles, np.where(bad, fit.energy, np.inf).argmin())
        fit = _with_taps(fit.changed(poles).refined(), gaps)
    return fit


def _resolved(fit: FreeDecay, omega: Array, alpha: Array | float) -> Mask:
    """Say which poles swing often enough, and lie clear of their alias beyond half the rate."""
    bin_width = 2 * np.pi / fit.longest
    swinging = (omega >= FEWEST_PERIODS * bin_width) & (alpha < MOST_DAMPING * omega)
    return np.asarray(swinging & (omega < np.pi / fit.period - bin_width - alpha))


def _sidebands(fit: FreeDecay) -> Mask:
    """Say which sines have the shape of a stronger one, and lie on the flank of its peak."""
    width = 4 * (2 * np.pi / fit.longest + np.abs(fit.poles.real))
    near = np.abs(fit.poles.imag[:, None] - fit.poles.imag) < np.maximum(width, width[:, None])
    alike = (fit.directions @ fit.directions.T) ** 2 > 0.9
    steady = np.abs(fit.poles.real) * fit.longest < 0.1  # a shaker's tone is no misfit
    weaker = (fit.energy[:, None] < fit.energy) & (steady[:, None] == steady)
    return np.asarray((near & alike & weaker).any(axis=1))


def _strongest_peak(fit: FreeDecay, refused: list[complex]) -> complex:
    """Return the pole at which the residual's spectrum stands highest above its noise."""
    slot = fit.period / 2  # frames need not be evenly spaced
    size = 1 << int(np.ceil(np.log2(2 * fit.longest / slot)))
    omega = 2 * np.pi * np.fft.rfftfreq(size, slot)[: size // 4]
    bin_width = 2 * np.pi / fit.longest
    allowed = np.ones(len(omega), bool)
    for pole in refused:
        allowed &= np.abs(omega - pole.imag) > bin_width - pole.real
    best, alpha = (0.0, 1j * omega[-1]), 0.0
    while alpha < MOST_DAMPING * omega[-1] / 2:
        power = np.zeros((len(omega), fit.x.shape[1]))
        for part in fit.segments:
            window, series = np.exp(-alpha * part.t), np.zeros((fit.x.shape[1], size))
            series[:, np.rint(part.t / slot).astype(int)] = part.residual.T * window
            power += np.abs(np.fft.rfft(series)[:, : len(omega)].T) ** 2 / (window @ window)
        ratio = power / noise_floor(power, max(bin_width, 2 * alpha) / omega[1])
        height = ratio.sum(axis=1) * (allowed & _resolved(fit, omega, 2 * alpha))
        if height.max() > best[0]:
            best = (height.max(), 1j * omega[height.argmax()] - alpha)
        alpha = max(4 * alpha, 2 / fit.longest)
    return complex(best[1])


def _with_taps(fit: FreeDecay, gaps: list[int]) -> FreeDecay:
    """Add the best tap, then move each to its best place or drop it, until none changes."""
    tried = [fit.starts]
    while len(tried) <= 2 * MOST_TAPS:
        starts = list(fit.starts)
        for start in sorted(set(starts) - set(gaps)):
            starts.remove(start)
            place = bisect.bisect(starts, start)
            gain, row = _best_tap(fit, slice(*[*starts, len(fit.t)][place - 1 : place + 1]))
            if gain > 1:
                starts.insert(place, row)
        if starts in tried and len(starts) < len(gaps) + MOST_TAPS:
            gain, row = max(_best_tap(fit, rows) for rows in fit.rows)
            starts = sorted({*fit.starts, row}) if gain > 1 else starts
        if starts in tried:
            break
        tried.append(starts)
        fit = fit.changed(fit.poles, starts).refined()
    return fit


def _best_tap(fit: FreeDecay, rows: slice) -> tuple[float, int]:
    """Return the evidence for a tap within these rows, 1 being just enough, and its best row.

    A tap at time s adds c exp(p (t - s)) from then on. Its least-squares gain comes, for every
    s at once, from filtering the residual backwards.
    """
    if not len(fit.poles) or rows.stop - rows.start < 2:
        return 0.0, rows.start
    part = Segment.fit(fit.t[rows], fit.x[rows], fit.poles, fit.memory)
    limit = chdtri(2 * len(fit.poles), _FALSE_ALARM / len(fit.t))
    gain = np.zeros(len(part.t) - 1)
    for pole, mix, noise, energy in zip(
        fit.poles, fit.directions, fit.floor, fit.energy, strict=True
    ):
        fade = np.exp(pole.real * part.t[-1] / len(gain))
        turned: Complex = part.residual @ mix * np.exp(1j * pole.imag * part.t)
        match = lfilter([1], [1, -fade], turned[::-1])[::-1]
        norm = lfilter([1], [1, -(fade**2)], np.ones(len(turned)))[::-1]
        new = 1 - fade ** (2 * np.arange(len(norm))) * norm / norm[0]  # not in the old sine
        gain += 2 * np.abs(match[1:]) ** 2 / (norm * new)[1:] / (limit * noise + _MISFIT * energy)
    return float(gain.max()), rows.start + 1 + int(gain.argmax())
