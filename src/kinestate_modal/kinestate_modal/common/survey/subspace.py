"""Stochastic subspace identification at many model orders: a stabilisation diagram in numbers.

It assumes nothing about taps, so it is a check on the free-decay fit, and it stands in for that
fit where a structure is shaken at random.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kinestate_core.types import Array
from kinestate_modal.common.survey.free_decay import Complex, FreeDecay, whitening

_ORDERS = 20  # from the lowest that holds every sine
_FREQUENCY, _MAC = 0.01, 0.9  # the customary criteria for a stable pole
_ROWS = (8, 40)  # block rows: enough for the orders, and few enough to be quick


class Stability(NamedTuple):
    """How one mode fared across model orders.

    Attributes:
        orders: At how many of them a pole had its frequency and its shape.
        tried: Out of how many.
        pole: The median of those poles, 1/s; NaN if there is none.
        spread: The largest distance of their frequencies from that, as a share.
    """

    orders: int
    tried: int
    pole: complex = complex(np.nan, np.nan)
    spread: float = np.nan

    @property
    def is_stable(self) -> bool:
        """Whether most orders have the mode."""
        return 2 * self.orders > self.tried


def stabilise(fit: FreeDecay) -> list[Stability]:
    """Return for each of a fit's sines what subspace models of rising order make of it."""
    x, period = _evenly_spaced(fit)
    mixing = _sensor_whitening(fit)
    x, directions = (
        (x[1:] - np.exp(-period / fit.memory) * x[:-1]) @ mixing,
        fit.directions @ mixing,
    )
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    channels, slowest = x.shape[1], 2 * np.pi / fit.poles.imag.min()
    rows = min(int(np.clip(slowest / period, *_ROWS)), len(x) // 6)
    windows = sliding_window_view(x, 2 * rows, axis=0).transpose(0, 2, 1)
    past, future = (half.reshape(len(windows), -1) for half in np.split(windows, 2, axis=1))
    left = np.linalg.svd(future.T @ past)[0]
    found: list[list[complex]] = [[] for _ in fit.poles]
    for order in 2 * (len(fit.poles) + np.arange(_ORDERS)):
        observability = left[:, :order]
        transition = np.linalg.lstsq(observability[:-channels], observability[channels:], None)[0]
        values, vectors = np.linalg.eig(transition)
        upper = values.imag > 0
        poles, shapes = np.log(values[upper]) / period, observability[:channels] @ vectors[:, upper]
        macs = np.abs(directions @ shapes) ** 2 / (np.abs(shapes) ** 2).sum(axis=0)
        for matches, pole, mac in zip(found, fit.poles, macs, strict=True):
            # A damped peak is broad, and the fit to a random motion may sit on its flank.
            reach = np.maximum(_FREQUENCY * pole.imag, np.minimum(-2 * poles.real, pole.imag / 10))
            alike = poles[(mac > _MAC) & (np.abs(poles.imag - pole.imag) < reach)]
            if len(alike):
                matches.append(alike[np.abs(alike - pole).argmin()])
    return [_summary(np.array(matches)) for matches in found]


def _sensor_whitening(fit: FreeDecay) -> Array:
    """Return what whitens the residual between the peaks, where random motion adds least to it."""
    spectra = np.fft.rfft(fit.residual, axis=0)
    on_modes = (np.abs(spectra @ fit.directions.T) ** 2).sum(axis=1)
    quiet = spectra[on_modes <= np.quantile(on_modes, 0.75)]
    return whitening(np.r_[quiet.real, quiet.imag])


def _evenly_spaced(fit: FreeDecay) -> tuple[Array, float]:
    """Return the channels about their means, evenly spaced, and their period.

    The fit stands in for a frame that is missing. Between its segments there is rest.
    """
    steps = np.diff(fit.t)
    counts = np.maximum(np.rint(steps / fit.period), 1)
    short = counts <= 2 * _ROWS[1]
    period = float(steps[short].sum() / counts[short].sum())
    slots = np.r_[0, np.cumsum(np.minimum(counts, 2 * _ROWS[1]))].astype(int)
    x, centred = np.zeros((slots[-1] + 1, fit.x.shape[1])), fit.x - fit.x.mean(axis=0)
    for rows, part in zip(fit.rows, fit.segments, strict=True):
        every = np.arange(slots[rows][0], slots[rows][-1] + 1)
        t = np.interp(every, slots[rows], part.t)
        rest = centred[rows] - (part.sines @ part.amplitudes).real
        x[every] = (np.exp(np.outer(t, fit.poles)) @ part.amplitudes).real
        x[every] += np.transpose([np.interp(t, part.t, channel) for channel in rest.T])
    return x, period


def _summary(poles: Complex) -> Stability:
    if not len(poles):
        return Stability(0, _ORDERS)
    pole = complex(np.median(poles.real), np.median(poles.imag))
    return Stability(len(poles), _ORDERS, pole, float(np.abs(poles.imag / pole.imag - 1).max()))
