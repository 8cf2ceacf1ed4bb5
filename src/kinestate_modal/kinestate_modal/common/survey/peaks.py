"""What each fitted sine is: a mode, a forcing tone, or a by-product of stronger ones."""

import enum
from typing import NamedTuple

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.survey.free_decay import FreeDecay
from kinestate_modal.common.survey.pursuit import MOST_TAPS, evidence, tap_times
from kinestate_modal.common.survey.subspace import Stability, stabilise

_SIGMAS = 3.0  # for a decay, or a coincidence of poles: wrong once in 370 times
_LEAST_DAMPING = 0.002  # of alpha / omega: a welded steel structure in air has about this
_STRAY = 0.05  # share of a mode's energy off its fitted curve, beyond which it is not decaying
_INEFFICIENCY = 2.5  # a subspace pole's scatter in simulation, over the Cramer-Rao bound
_STRONG = 3.0  # evidence below which damping is uncertain by over 15 %


class Kind(enum.Enum):
    """What a peak in the spectrum is. The first two are modes."""

    RINGING = "free decay"
    SHAKEN = "random"
    TONE = "forcing, or a mode whose decay is too slow to see"
    HARMONIC = "a sum or difference of stronger frequencies"
    DOUBTFUL = "too faint or too irregular to confirm"


class Peak(NamedTuple):
    """One frequency at which the scene moves.

    Attributes:
        kind: Only modes go into a model.
        omega: Damped frequency, rad/s.
        omega_sigma: Its standard deviation.
        alpha: Decay rate, 1/s.
        alpha_sigma: Its standard deviation.
        amplitude: The largest that any point had, m.
        stability: Across the orders of a subspace model.
    """

    kind: Kind
    omega: float
    omega_sigma: float
    alpha: float
    alpha_sigma: float
    amplitude: float
    stability: Stability

    @property
    def is_mode(self) -> bool:
        """Whether it belongs to the structure."""
        return self.kind in (Kind.RINGING, Kind.SHAKEN)

    @property
    def decays(self) -> bool:
        """Whether its decay stands out from its uncertainty."""
        return self.alpha > _SIGMAS * self.alpha_sigma


def interpret(fit: FreeDecay, amplitudes: Array) -> list[Peak]:
    """Say what each sine is, and take its pole from the method whose assumptions it meets."""
    peaks, duration = [], len(fit.t) * fit.period
    (alpha_sigma, omega_sigma), strong = fit.sigmas(), evidence(fit) > _STRONG
    taps = len(tap_times(fit))  # they can also be the fit's way to follow random forcing
    for k, stability in enumerate(stabilise(fit)):
        pole, sigmas = fit.poles[k], (alpha_sigma[k], omega_sigma[k])
        decays = -pole.real > _SIGMAS * sigmas[0]
        steady = abs(pole.real) + _SIGMAS * sigmas[0] < _LEAST_DAMPING * pole.imag
        broad = stability.is_stable and -stability.pole.real * duration > np.pi  # a tone: one bin
        free = fit.stray[k] <= _STRAY and taps < MOST_TAPS and (decays or steady or not taps)
        if _is_harmonic(fit, k, np.hypot(*sigmas)):
            kind = Kind.HARMONIC
        elif broad and not free:
            kind, pole = Kind.SHAKEN, stability.pole
            sigma = _INEFFICIENCY * np.sqrt(-pole.real / duration)
            sigmas = (sigma, sigma)
        elif steady and not decays:
            kind = Kind.TONE
        elif sum([strong[k], decays, stability.is_stable]) < 2:
            kind = Kind.DOUBTFUL
        else:
            kind = Kind.RINGING
        omega, alpha = float(pole.imag), max(float(-pole.real), 0.0)
        size = float(amplitudes[k])
        peaks.append(Peak(kind, omega, float(sigmas[1]), alpha, float(sigmas[0]), size, stability))
    return peaks


def _is_harmonic(fit: FreeDecay, index: int, sigma: float) -> bool:
    """Say whether a sine is the product of two far stronger ones, as large swings make it."""
    strong = fit.poles[fit.energy > 10 * fit.energy[index]]
    products = np.r_[np.add.outer(strong, strong), np.add.outer(strong, strong.conj())]
    sampling = 2 * np.pi / fit.period
    folded = products.real + 1j * np.abs((products.imag + sampling / 2) % sampling - sampling / 2)
    return bool((np.abs(folded - fit.poles[index]) < _SIGMAS * sigma + 0.25 / fit.longest).any())
