"""A refit: search the window for the best frequencies, and start a new filter from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.decay_fit import CALL, DecayFit, Work
from kinestate_modal.history import Entry, History
from kinestate_modal.identification import EVIDENCE
from kinestate_modal.search import Peaks, Search
from kinestate_modal.tracker import Tracker

BEYOND_DOUBT = 200.0  # a margin that more data will not overturn
_MARGIN = 9.0  # below which another frequency fits about as well
_ROUNDS = 4
_ECHO = 0.15  # of another mode's amplitude, at its frequency: may be that mode's shape error


class Outcome(NamedTuple):
    """What a refit found.

    Attributes:
        tracker: A filter that has caught up with the history.
        peaks: Of the search.
        ambiguous: The modes that another frequency would suit as well, (m,).
        decaying: Whether free decay explained the window.
    """

    tracker: Tracker
    peaks: Peaks
    ambiguous: NDArray[np.bool_]
    decaying: bool


def step_work(tracker: Tracker) -> float:
    """Return the work of one step of the filter."""
    return 3 * CALL + tracker.layout.size**2 * (4 + tracker.layout.measured / 10)


def refit(
    present: Tracker, history: History, window: Sequence[Entry], peaks: Peaks, spread: float
) -> Work[Outcome]:
    """Fit the window, and bring a new filter from it to the newest frame.

    Args:
        present: The running filter, whose poles are the first guess.
        history: Which goes on growing meanwhile.
        window: The entries to fit.
        peaks: Those of the previous refit of this motion; zeros if there was none.
        spread: An amplitude that no mode is likely to exceed by much, m.
    """
    layout, fit = present.layout, _first_guess(present, window, spread)
    peaks, forced = Peaks(*np.array(peaks)), np.any([entry.force for entry in window], axis=0)
    yield fit.pass_work()
    covariance = yield from fit.polish()
    static, rough = fit.misfit()
    wanted = ~forced & ((peaks.margin < BEYOND_DOUBT) | rough)
    for _ in range(_ROUNDS):
        _scale_amplitudes(fit, covariance)
        moved = wanted.any() and (yield from Search(fit, peaks).run(wanted))
        if moved:
            covariance = yield from fit.polish()
            static, rough = fit.misfit()
        if static and not fit.variance[layout.offset].any():
            fit.variance[layout.offset] = fit.variance[layout.a] + spread**2
            covariance, moved = (yield from fit.polish()), True
            static, rough = fit.misfit()
        yield 3 * fit.pass_work()
        if not moved:
            break

    decaying = not (rough or forced.any())
    if not decaying:
        covariance = _loosened(fit, covariance, present, forced)
    tracker = Tracker(present.priors, window[0].time, fit.state, covariance, present.pose_variance)
    known = ~fit.free_damping
    if decaying:
        ambiguous = (peaks.margin < _MARGIN) & (peaks.gain > EVIDENCE) & ~known
        tracker.evidence = peaks.gain.copy()
        tracker.skip_to(window[-1].time)
    else:
        ambiguous = np.zeros(layout.modes, bool)
        tracker.disturbance = present.disturbance
    tracker.evidence[known] = np.inf
    ambiguous |= _echoes(fit, covariance) & ~known
    yield from _catch_up(tracker, history, window[-1] if decaying else None, window)
    return Outcome(tracker, peaks, ambiguous, decaying)


def _first_guess(present: Tracker, window: Sequence[Entry], spread: float) -> DecayFit:
    """Set up the fit. A pole that was known before the window, and still agrees, is its prior."""
    layout, before = present.layout, window[0].before
    state, mean, variance = np.zeros((3, layout.size))
    variance[layout.a] = variance[layout.b] = spread**2
    variance[layout.pose] = present.pose_variance
    for part, value, sigma in (
        (layout.omega, before.omega, before.omega_sigma),
        (layout.alpha, before.alpha, before.alpha_sigma),
    ):
        state[part], mean[part], variance[part] = present.state[part], value, sigma**2 + 1e-100
    doubt = variance[layout.omega] + present.covariance.diagonal()[layout.omega]
    known = before.identified & ((state - mean)[layout.omega] ** 2 < 16 * doubt)
    for part in (layout.omega, layout.alpha):
        state[part][known] = mean[part][known]
    fit = DecayFit(present.priors, window, state, mean, variance)
    for mode in np.flatnonzero(~known).tolist():
        fit.release(mode)
    return fit


def _amplitudes(fit: DecayFit, covariance: Array) -> tuple[Array, Array]:
    """Return the square of each mode's amplitude, and its variance."""
    a, b, variance = fit.layout.a, fit.layout.b, covariance.diagonal()
    return np.hypot(fit.state[a], fit.state[b]) ** 2, np.add(variance[a], variance[b])


def _scale_amplitudes(fit: DecayFit, covariance: Array) -> None:
    """Expect of every mode the largest amplitude that is sure, so that unseen ones stay modest."""
    square, variance = _amplitudes(fit, covariance)
    sure = square > 16 * variance
    if sure.any():
        fit.variance[fit.layout.a] = fit.variance[fit.layout.b] = square[sure].max()


def _echoes(fit: DecayFit, covariance: Array) -> NDArray[np.bool_]:
    omega, square = fit.state[fit.layout.omega], _amplitudes(fit, covariance)[0]
    variance = covariance.diagonal()[fit.layout.omega]
    same = (omega - omega[:, None]) ** 2 < 9 * (variance + variance[:, None])
    return np.asarray((same & (square[:, None] < _ECHO**2 * square)).any(axis=1))


def _loosened(
    fit: DecayFit, covariance: Array, present: Tracker, forced: NDArray[np.bool_]
) -> Array:
    """Return a covariance from which a filter can run through a window that is not free decay."""
    layout, priors, variance = fit.layout, fit.priors, fit.variance.copy()
    least = np.where(forced, 0.05 * priors.omega, np.minimum(0.02 * priors.omega, 3 / fit.span))
    for part in (layout.omega, layout.alpha):
        loose = np.minimum(16 * covariance.diagonal()[part] + least**2, priors.omega_sigma**2)
        variance[part] = np.where(fit.free_damping, loose, variance[part])
        fit.state[part] = np.where(fit.free_damping, fit.state[part], fit.mean[part])
        fit.state[part][forced] = present.state[part][forced]
    fit.state[layout.offset][forced] = 0.0
    return np.diag(variance)


def _catch_up(
    tracker: Tracker, history: History, done: Entry | None, window: Sequence[Entry]
) -> Work[None]:
    """Run a filter through the window, unless it is `done`, and on until no entry is left."""
    pending = list(window) if done is None else history.since(done.start)[1:]
    while pending:
        for entry in pending:
            yield step_work(tracker)
            tracker.predict(entry.time, entry.force)
            tracker.update(entry.information)
        pending = [entry for entry in history.entries if entry.start > pending[-1].start]
