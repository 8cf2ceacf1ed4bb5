"""Free decay fitted to a window of frames at once, by Gauss-Newton.

Long computations here are generators that yield the work just done, in operations, so that the
caller can spread them over frames.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from kinestate_core.jit import compiled
from kinestate_core.types import Array
from kinestate_modal.common.priors import Priors
from kinestate_modal.common.surface import Indices
from kinestate_modal.robust.identify.history import Entry

T = TypeVar("T")
Work = Generator[float, None, T]

CALL = 1e5
"""The work that a few dozen NumPy calls amount to, whatever their size."""

_CHUNK = 4e6  # multiplications between two yields
_STEPS = 12
_BATCH = 4  # frames summed in registers before they are added to a total
_GROWTH = 0.3  # the most by which a free decay may seem to grow, over the window


class DecayFit:
    """The filter's state at the window's first frame, with no process noise after it.

    Attributes:
        t: Since that frame, (N,), s.
        matrices: Each frame's J, (N, d, d).
        vectors: Each frame's y, (N, d).
        state: The present solution, as in `Layout`.
        mean: Of the prior.
        variance: Of the prior; zero fixes a state at its mean.
        known: The modes whose poles' prior is what was found before the window, (m,).
        pooled: Those whose decay rate's prior comes from the other modes. For the rest it is a
            Cauchy distribution, with the root of `variance` as its scale.
        coordinate: The measured coordinate that each state acts on.
    """

    def __init__(
        self, priors: Priors, entries: Sequence[Entry], state: Array, mean: Array, variance: Array
    ) -> None:
        self.priors, self.layout = priors, priors.layout
        self.t = np.array([entry.time - entries[0].time for entry in entries])
        self.matrices = np.array([entry.information.matrix for entry in entries])
        self.vectors = np.array([entry.information.vector for entry in entries])
        self.state, self.mean, self.variance = state, mean, variance
        self.known, self.pooled = (
            np.ones(self.layout.modes, bool),
            np.zeros(self.layout.modes, bool),
        )
        modes = np.arange(self.layout.modes)
        self.coordinate = np.concatenate([np.arange(self.layout.measured), *[modes] * 4])
        self.span = max(float(self.t.max()), 1e-9)
        self._limits = priors.limits()
        self._limits[0][self.layout.alpha].clip(
            -_GROWTH / self.span, out=self._limits[0][self.layout.alpha]
        )

    def release(self, mode: int) -> None:
        """Give a mode's pole the model's broad prior, in place of anything known before."""
        priors, omega, alpha = self.priors, self.layout.omega, self.layout.alpha
        self.mean[omega][mode], self.mean[alpha][mode] = priors.omega[mode], priors.alpha[mode]
        self.variance[omega][mode] = priors.omega_sigma[mode] ** 2
        self.variance[alpha][mode] = priors.alpha_scale[mode] ** 2
        self.known[mode] = False

    def linear(self) -> Indices:
        """Return the free states that the frames are linear in: all but the poles."""
        free = self.variance > 0
        free[self.layout.omega] = free[self.layout.alpha] = False
        return np.flatnonzero(free)

    def design(self, state: Array) -> tuple[Array, Array]:
        """Return each state's gradient on its coordinate, (N, n), and the coordinates, (N, d)."""
        layout = self.layout
        turn = np.exp(np.outer(self.t, 1j * state[layout.omega] - state[layout.alpha]))
        z = turn * (state[layout.a] + 1j * state[layout.b])
        basis = np.ones((len(self.t), layout.size))
        basis[:, layout.a], basis[:, layout.b] = turn.real, -turn.imag
        basis[:, layout.omega] = -self.t[:, None] * z.imag
        basis[:, layout.alpha] = -self.t[:, None] * z.real
        fitted = np.empty_like(self.vectors)
        fitted[:, layout.a], fitted[:, layout.pose] = (
            z.real + state[layout.offset],
            state[layout.pose],
        )
        return basis, fitted

    def scores(self, fitted: Array) -> Array:
        """Return y - J x for each frame, (N, d)."""
        return np.asarray(self.vectors - (self.matrices @ fitted[..., None])[..., 0], float)

    def products(self, basis: Array, left: Indices, right: Indices) -> Work[Array]:
        """Return the sum over frames of B^T J B, between two sets of states."""
        total = np.zeros((len(left), len(right)))
        frames = int(_CHUNK / total.size) + 1
        for start in range(0, len(basis), frames):
            part = slice(start, start + frames)
            _add_products(self.matrices[part], basis[part], self.coordinate, left, right, total)
            yield len(basis[part]) * (total.size + 4 * len(right) * self.layout.measured) / 3
        return total

    def linear_system(self) -> Work[tuple[Array, Array, Array]]:
        """Return the basis, and the normal equations of the linear states with their prior."""
        free, (basis, _) = self.linear(), self.design(self.state)
        matrix = yield from self.products(basis, free, free)
        matrix.flat[:: len(free) + 1] += 1 / self.variance[free]
        yield self.pass_work()
        return basis, matrix, (basis[:, free] * self.vectors[:, self.coordinate[free]]).sum(axis=0)

    def fit_amplitudes(self) -> Work[Array]:
        """Solve for the linear states; return their covariance given the poles, (n, n)."""
        free, (_, matrix, vector) = self.linear(), (yield from self.linear_system())
        covariance = np.zeros((self.layout.size,) * 2)
        covariance[np.ix_(free, free)] = inverse = invert(matrix)
        self.state[free] = inverse @ vector
        yield len(free) ** 3 / 3
        return covariance

    def polish(self) -> Work[Array]:
        """Move the whole state to the nearest minimum; return its covariance, (n, n)."""
        yield from self.fit_amplitudes()
        free, damping = np.flatnonzero(self.variance > 0), 0.0
        basis, scores, cost = self._evaluate(self.state)
        for _ in range(_STEPS):
            precision = self._precision()[free]
            matrix = yield from self.products(basis, free, free)
            matrix.flat[:: len(free) + 1] += precision
            slope = (basis[:, free] * scores[:, self.coordinate[free]]).sum(axis=0)
            slope -= precision * (self.state - self.mean)[free]
            gain = 0.0
            for _ in range(6):
                trial = self.state.copy()
                trial[free] += self._step(matrix, slope, free, damping)
                np.clip(trial, *self._limits, out=trial)
                evaluated = self._evaluate(trial)
                yield self.pass_work() + len(free) ** 3 / 6
                if evaluated[2] <= cost + 1e-3:
                    gain, damping = cost - evaluated[2], damping / 10
                    self.state, (basis, scores, cost) = trial, evaluated
                    break
                damping = max(10 * damping, 0.3)
            if gain < 0.15:
                break
        covariance = np.zeros((self.layout.size,) * 2)
        covariance[np.ix_(free, free)] = invert(matrix)
        return covariance

    def pass_work(self) -> float:
        """Return the work of evaluating the model once at every frame."""
        return CALL + len(self.t) * (40 * self.layout.modes + self.layout.measured**2 / 2)

    def _step(self, matrix: Array, slope: Array, free: Indices, damping: float) -> Array:
        """Return a step that damps the poles alone, and leaves at its limit what presses on one."""
        lower, upper = (limit[free] for limit in self._limits)
        pressed = np.where(slope > 0, self.state[free] >= upper, self.state[free] <= lower)
        poles = (free >= self.layout.omega.start) & (free < self.layout.alpha.stop)
        scale = 1 / np.sqrt(matrix.diagonal())
        scaled = matrix * scale * scale[:, None]
        scaled.flat[:: len(free) + 1] += damping * poles + 1e9 * pressed + 1e-14
        return np.asarray(scale * np.linalg.solve(scaled, scale * slope), float)

    def _precision(self) -> Array:
        variance, alpha = self.variance.copy(), self.layout.alpha
        variance[alpha] += ~(self.known | self.pooled) * (self.state - self.mean)[alpha] ** 2
        return np.divide(1.0, variance, out=np.zeros_like(variance), where=variance > 0)

    def _evaluate(self, state: Array) -> tuple[Array, Array, float]:
        """Return the basis, the scores and twice the negative log-posterior."""
        basis, fitted = self.design(state)
        scores = self.scores(fitted)
        prior = (state - self.mean) ** 2 / np.where(self.variance > 0, self.variance, np.inf)
        alpha = prior[self.layout.alpha]
        prior[self.layout.alpha] = np.where(self.known | self.pooled, alpha, np.log1p(alpha))
        return basis, scores, float(prior.sum() - np.vdot(fitted, self.vectors + scores))


def invert(matrix: Array) -> Array:
    """Return the inverse of a positive definite matrix whose rows differ widely in scale."""
    scale = 1 / np.sqrt(matrix.diagonal())
    scaling = np.outer(scale, scale)
    inverse = np.linalg.inv(matrix * scaling + 1e-14 * np.eye(len(matrix)))
    return np.asarray((inverse + inverse.T) / 2 * scaling, float)


@compiled
def _add_products(
    matrices: Array, basis: Array, coordinate: Indices, left: Indices, right: Indices, total: Array
) -> None:
    weighted, factors = np.zeros((matrices.shape[1], _BATCH, len(right))), np.zeros(_BATCH)
    for start in range(0, len(basis), _BATCH):
        frames = min(_BATCH, len(basis) - start)
        for k in range(frames):
            for q in range(len(right)):
                i, factor = coordinate[right[q]], basis[start + k, right[q]]
                for j in range(len(weighted)):
                    weighted[j, k, q] = matrices[start + k, i, j] * factor
        for p in range(len(left)):
            for k in range(_BATCH):
                factors[k] = basis[start + k, left[p]] if k < frames else 0.0
            i = np.uint64(coordinate[left[p]])
            for q in range(len(right)):
                product = total[p, q]
                for k in range(_BATCH):
                    product += factors[k] * weighted[i, k, q]
                total[p, q] = product
