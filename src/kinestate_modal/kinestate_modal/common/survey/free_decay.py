"""Least squares for decaying sines that several channels share, by variable projection.

Between two taps, x(t) = b0 + b1 t + sum over k of Re(c_k exp(p_k t)), with the pole
p_k = -alpha_k + i omega_k. Every such segment has its own b and c for every channel. The noise is
correlated between the channels and from frame to frame, and both are taken from the residual.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from kinestate_core.types import Array

Complex = NDArray[np.complex128]

MOST_DAMPING = 0.2
"""Of alpha / omega. Beyond it hardly two swings are seen, which any jolt can give."""

_SIDE = 16  # frequencies on each side of a pole at which the noise is measured


class Segment(NamedTuple):
    """The fit between two taps.

    Attributes:
        t: Since its start, (n,), s.
        sines: exp(p t), (n, m).
        carried: The share of each row's noise that the next row repeats, (n - 1, 1).
        basis: Innovations of the sines' real and imaginary parts, of 1 and of t, (n, 2 m + 2).
        inverse: Of the basis's Gram matrix.
        amplitudes: The c, (m, channels).
        misfit: What the fit leaves, (n, channels).
        residual: The innovations of that.
    """

    t: Array
    sines: Complex
    carried: Array
    basis: Array
    inverse: Array
    amplitudes: Complex
    misfit: Array
    residual: Array

    @classmethod
    def fit(cls, t: Array, x: Array, poles: Complex, memory: float) -> "Segment":
        """Solve for the amplitudes, in noise whose correlation lasts `memory` seconds."""
        t, count = t - t[0], len(poles)
        sines, carried = np.exp(np.outer(t, poles)), np.exp(-np.diff(t)[:, None] / memory)
        curves = np.c_[sines.real, sines.imag, np.ones(len(t)), t / (t[-1] or 1.0)]
        basis = _innovations(curves, carried)
        inverse = np.linalg.inv(basis.T @ basis + 1e-6 * np.eye(basis.shape[1]))  # n may be small
        solution = inverse @ (basis.T @ _innovations(x, carried))
        amplitudes = solution[:count] - 1j * solution[count : 2 * count]
        misfit = x - curves @ solution
        residual = _innovations(misfit, carried)
        return cls(t, sines, carried, basis, inverse, amplitudes, misfit, residual)

    def jacobian(self) -> Array:
        """Return the fit's change with each alpha and then each omega, (n channels, 2 m)."""
        moved = (self.t[:, None] * self.sines)[:, None] * self.amplitudes.T
        slopes = -np.concatenate([moved.real, moved.imag], axis=2).reshape(len(self.t), -1)
        slopes = _innovations(slopes, self.carried)
        slopes -= self.basis @ (self.inverse @ (self.basis.T @ slopes))
        return np.asarray(slopes.reshape(self.residual.size, -1))

    def gram(self, mode: int) -> Array:
        """Return the sums of products of the channels that only this sine explains."""
        pair = [mode, mode + len(self.amplitudes)]
        parts = np.array([self.amplitudes[mode].real, -self.amplitudes[mode].imag])
        return np.asarray(parts.T @ np.linalg.solve(self.inverse[np.ix_(pair, pair)], parts))


class FreeDecay:
    """The fit with given poles and taps.

    Args:
        t: Times, (n,), s.
        x: The channels, (n, channels).
        poles: (m,), 1/s.
        starts: The first row of each segment, rising from 0.
        memory: The time over which the noise's correlation falls to 1 / e, s; by default none.
    """

    def __init__(
        self, t: Array, x: Array, poles: Complex, starts: Sequence[int], memory: float = 1e-9
    ) -> None:
        self.t, self.x, self.poles, self.starts = t, x, poles, list(starts)
        self.memory = memory
        self.rows = [slice(*ends) for ends in itertools.pairwise([*starts, len(t)])]
        self.segments = [Segment.fit(t[rows], x[rows], poles, memory) for rows in self.rows]
        self.residual: Array = np.concatenate([part.residual for part in self.segments])
        self.cost = float((self.residual**2).sum())
        self.period = float(np.median(np.diff(t)))
        self.longest = max(float(part.t[-1]) for part in self.segments) + self.period

    def changed(self, poles: Complex, starts: Sequence[int] | None = None) -> "FreeDecay":
        """Return the fit with other poles, or other taps too."""
        return FreeDecay(self.t, self.x, poles, starts or self.starts, self.memory)

    def whitened(self) -> "FreeDecay":
        """Return the fit in the noise that this one left: its memory, and its covariance made 1."""
        misfit = np.concatenate([part.misfit for part in self.segments])
        misfit = misfit @ whitening(misfit)
        correlation = np.clip((misfit[1:] * misfit[:-1]).mean(), 1e-9, 0.99)
        memory = -self.period / float(np.log(correlation))
        fit = FreeDecay(self.t, self.x, self.poles, self.starts, memory)
        return FreeDecay(self.t, self.x @ whitening(fit.residual), self.poles, self.starts, memory)

    def refined(self) -> "FreeDecay":
        """Return the fit with the poles that Gauss-Newton steps lead to."""
        fit = self.whitened()
        for _ in range(20 if len(self.poles) else 0):
            information, gradients = fit._normal_equations()
            step = np.linalg.lstsq(information, gradients.sum(axis=0), rcond=None)[0]
            gain = step @ gradients.sum(axis=0)
            if gain < 0.01:  # within a tenth of a sigma
                break
            trials = (fit._moved(step / 4**shortening) for shortening in range(4))
            if not (better := next((t for t in trials if t.cost < fit.cost - 0.01), None)):
                break
            fit = better
        return fit.whitened()

    @functools.cached_property
    def directions(self) -> Array:
        """For each sine, the unit mix of channels that shows it best, (m, channels)."""
        mixes = [np.linalg.eigh(gram)[1][:, -1] for gram in self._grams]
        return np.reshape(mixes, (len(self.poles), self.x.shape[1]))

    @functools.cached_property
    def energy(self) -> Array:
        """The sum of squares that each sine explains in its direction, (m,)."""
        return np.array([np.linalg.eigvalsh(gram)[-1] for gram in self._grams])

    @functools.cached_property
    def noise(self) -> Array:
        """The variance of white noise that would leave the residual seen around each sine, (m,).

        The residual is weighed as the sine weighs it, in time and over the channels. Of the two
        sides of the frequency, the higher counts, so that a slope does not pass for a peak.
        """
        levels = []
        for mode, (pole, mix) in enumerate(zip(self.poles, self.directions, strict=True)):
            step = max(2 * np.pi / self.longest, -2 * pole.real, pole.imag / (4 * _SIDE))
            offsets = step * np.r_[-_SIDE:0, 1 : _SIDE + 1]
            power, total = np.zeros(len(offsets)), np.finfo(float).tiny
            for part in self.segments:
                weight, sine = mix @ part.gram(mode) @ mix, part.sines[:, mode]
                spectrum = np.exp(1j * np.outer(offsets, part.t)) @ (sine * (part.residual @ mix))
                power += weight * np.abs(spectrum) ** 2 / (np.abs(sine) ** 2).sum()
                total += weight
            lower = power[:_SIDE][-max(int(pole.imag / step) - 1, 1) :]
            levels.append(max(np.median(lower), np.median(power[_SIDE:])) / total / np.log(2))
        return np.maximum(levels, np.finfo(float).eps)

    @functools.cached_property
    def floor(self) -> Array:
        """The same over all frequencies, which taps that the fit still lacks do not raise, (m,)."""
        power = np.abs(np.fft.rfft(self.residual @ self.directions.T, axis=0)) ** 2
        return np.asarray(np.median(power, axis=0) / len(self.t) / np.log(2) + np.finfo(float).eps)

    @functools.cached_property
    def stray(self) -> Array:
        """The residual's energy close to each frequency, beyond noise, over the sine's own, (m,).

        A free decay leaves none. Random forcing does, and so does a frequency that wanders.
        """
        shares = []
        for pole, mix, noise in zip(self.poles, self.directions, self.noise, strict=True):
            total, freedom = 0.0, 0
            for part in self.segments:
                step = 2 * np.pi / (part.t[-1] + self.period)
                side = int(np.clip(pole.imag / 20 / step, 2, 4 * _SIDE))
                omega = pole.imag + step * np.arange(-side, side + 1)
                spectrum = np.exp(1j * np.outer(omega, part.t)) @ (part.residual @ mix)
                total += 2 * (np.abs(spectrum) ** 2).sum() / len(part.t)
                freedom += 4 * side
            shares.append(max(total - noise * chdtri(freedom, 0.01), 0.0))
        return np.asarray(shares / self.energy)

    def sigmas(self) -> tuple[Array, Array]:
        """Return those of alpha and of omega.

        They come from the noise, or from how the segments disagree if that is more, and take in
        that stray energy may as well have lain along the fit's own slopes.
        """
        information, gradients = self._normal_equations()
        covariance, count = np.linalg.pinv(information, hermitian=True), len(self.segments)
        scatter = ((gradients @ covariance) ** 2).sum(axis=0) * count / max(count - 1, 1)
        level = self.noise + self.stray * self.energy / 2
        variance = np.maximum(covariance.diagonal() * np.tile(level, 2), scatter)
        alpha, omega = np.sqrt(variance).reshape(2, -1)
        return alpha, omega

    def coordinates(self) -> Complex:
        """Return each sine over the whole record, with one shape for all segments, (n, m)."""
        pieces = [part.sines.copy() for part in self.segments]
        for mode, mix in enumerate(self.directions):
            for piece, part in zip(pieces, self.segments, strict=True):
                # In a short segment the sines can cancel each other, at any amplitude.
                told_apart = mix @ part.gram(mode) @ mix > chdtri(2, 0.01) * self.noise[mode]
                piece[:, mode] *= part.amplitudes[mode] @ mix * told_apart
        return np.concatenate(pieces)

    @functools.cached_property
    def _grams(self) -> list[Array]:
        modes = range(len(self.poles))
        return [np.sum([part.gram(mode) for part in self.segments], axis=0) for mode in modes]

    def _normal_equations(self) -> tuple[Array, Array]:
        """Return the information on the alphas and omegas, and each segment's gradient."""
        information, gradients = np.zeros((2 * len(self.poles),) * 2), []
        for part in self.segments:
            jacobian = part.jacobian()
            information += jacobian.T @ jacobian
            gradients.append(part.residual.ravel() @ jacobian)
        return information, np.array(gradients)

    def _moved(self, step: Array) -> "FreeDecay":
        more_alpha, more_omega = step.reshape(2, -1)
        omega = np.clip(self.poles.imag + more_omega, np.pi / self.longest, np.pi / self.period)
        alpha = np.clip(more_alpha - self.poles.real, -1 / self.longest, MOST_DAMPING * omega)
        return self.changed(1j * omega - alpha)


def _innovations(values: Array, carried: Array) -> Array:
    """Return what is new in each row of a first-order Gauss-Markov process, at its own variance."""
    fresh = (values[1:] - carried * values[:-1]) / np.sqrt(1 - carried**2 + 1e-4)
    return np.concatenate([values[:1], fresh])


def whitening(noise: Array) -> Array:
    """Return the matrix that gives the columns of some noise unit covariance."""
    values, vectors = np.linalg.eigh(noise.T @ noise / len(noise))
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])))
