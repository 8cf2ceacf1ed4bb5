"""The paper's method: a coarse decomposition of each cloud, and an unscented filter on eq. 5."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Array
from kinestate_modal.common.identification import Identifier
from kinestate_modal.common.information import Information, correct
from kinestate_modal.common.method import Step, require_finite
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Surface
from kinestate_modal.paper.decomposition import Decomposition
from kinestate_modal.params import ModalParams
from kinestate_modal.samples import Scan, Shape


def process(states: Array, step: float, force: Array) -> Array:
    """Apply eq. 5 to states of shape (..., 4, m): A, V, omega and alpha.

    A constant force moves the point of rest to f / (omega² + alpha²).
    """
    a, v, omega, alpha = np.moveaxis(states, -2, 0)
    stiffness = omega**2 + alpha**2
    rest = force / np.maximum(stiffness, 1e-100)
    decay, cos = np.exp(np.minimum(-step * alpha, 1.0)), np.cos(step * omega)
    sin = step * np.sinc(step * omega / math.pi)  # over omega
    a = a - rest
    moved = rest + decay * (a * cos + (v + alpha * a) * sin)
    rate = decay * (v * cos - (alpha * v + stiffness * a) * sin)
    return np.stack([moved, rate, omega, alpha], axis=-2)


def unscented(state: Array, covariance: Array, step: float, force: Array) -> tuple[Array, Array]:
    """Carry a mean, (4 m,), and its covariance through eq. 5 on 2 n points at sqrt(n) sigmas.

    This is the transform with alpha 1 and kappa 0, which gives the central point no weight.
    """
    size, scale = len(state), np.sqrt(np.abs(covariance.diagonal())) + 1e-100
    correlation = covariance / scale / scale[:, None] + 1e-10 * np.eye(size)
    arms = math.sqrt(size) * np.linalg.cholesky(correlation).T * scale
    points = process((state + np.r_[arms, -arms]).reshape(2 * size, 4, -1), step, force)
    points = points.reshape(2 * size, size)
    mean = points.mean(axis=0)
    return mean, (points - mean).T @ (points - mean) / (2 * size)


class PaperMethod:
    """See `Method`. The state is A, V, omega and alpha, each for all modes."""

    def __init__(self, surface: Surface, priors: Priors, params: ModalParams) -> None:
        self.params, self._priors, self._size = params, priors, surface.size
        self._decompose, self._identifier = Decomposition(surface), Identifier(priors)
        self._modes = modes = len(priors.omega)
        self._state = np.r_[np.zeros(2 * modes), priors.omega, priors.alpha]  # eq. 7
        sigmas = np.r_[np.zeros(2 * modes), priors.omega_sigma, priors.alpha_sigma]
        self._covariance = np.diag(sigmas**2)
        self._time, self._spread, self._lost = 0.0, 0.0, True
        self._evidence = np.zeros(modes)

    def step(self, time: float, scans: Sequence[Scan], force: Array, gap: bool) -> Step:
        modes, params, lost = self._modes, self.params, self._lost or gap
        parts = [self._decompose(s, params.range_noise, params.range_noise_floor) for s in scans]
        found = [part.information for part in parts if part.information is not None]
        spread = self._spread
        if lost:
            spread = max([spread, *(part.spread for part in parts)])
            state, covariance = self._at_rest(spread or 0.05 * self._size)
        else:
            state, covariance = self._predict(time - self._time, force)
        coarse = None
        if found:
            information = Information(
                *(np.sum(terms, axis=0) for terms in zip(*found, strict=True))
            )
            coarse = information.coarse()
            gain, white = information.against(state[:modes], covariance[:modes, :modes])
            correct(state, covariance, covariance[:modes].copy(), gain, white)
        require_finite(state, covariance)

        self._state, self._covariance, self._time = state, covariance, time
        self._spread, self._lost = spread, lost and not found
        variances = np.abs(covariance.diagonal()).reshape(4, modes)
        if found:
            watched = sum(part.view.used / (part.spread**2 or math.inf) for part in parts)
            self._identifier.note(time, information.matrix.diagonal(), watched)
            self._evidence = np.maximum(
                self._evidence, state[:modes] ** 2 / (variances[0] + 1e-100)
            )
        poles = np.array([np.abs(state[2 * modes : -modes]), state[-modes:]])
        return Step(
            Shape(state[:modes], covariance[:modes, :modes]),
            state[modes : 2 * modes],
            self._identifier.judge(poles, variances[2:], self._evidence, params.shift_threshold),
            coarse,
            tuple(part.view for part in parts),
        )

    def ahead(self, seconds: float, force: Array) -> Shape:
        state, covariance = self._predict(seconds, force)
        return Shape(state[: self._modes], covariance[: self._modes, : self._modes])

    def _at_rest(self, spread: float) -> tuple[Array, Array]:
        """Return the state with no knowledge of the motion, so that one frame gives eq. 7."""
        state, covariance, motion = self._state.copy(), self._covariance.copy(), 2 * self._modes
        state[:motion] = covariance[:motion] = covariance[:, :motion] = 0.0
        sigmas = spread * np.r_[np.ones(self._modes), self._priors.omega]
        covariance[:motion, :motion] = np.diag(sigmas**2)
        return state, covariance

    def _predict(self, step: float, force: Array) -> tuple[Array, Array]:
        state, covariance = unscented(self._state, self._covariance, step, force)
        omega, motion = self._priors.omega, np.arange(2 * self._modes)
        noise = (self.params.paper_process_noise * self._spread) ** 2 * omega * step / (2 * math.pi)
        covariance[motion, motion] += np.r_[noise, noise * omega**2]  # eq. 6
        return state, covariance
