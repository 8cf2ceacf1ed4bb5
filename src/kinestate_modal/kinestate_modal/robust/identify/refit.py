"""A refit: search a window of frames for the best frequencies, and start a new filter there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinestate_core.types import Array
from kinestate_modal.robust.identify.decay_fit import CALL, DecayFit, Work
from kinestate_modal.robust.identify.history import Entry, History
from kinestate_modal.robust.identify.pooling import (
    amplitudes,
    discount_noise_peaks,
    pool_amplitudes,
    pool_damping,
    pool_shaking,
)
from kinestate_modal.robust.identify.residuals import Residuals
from kinestate_modal.robust.identify.search import BEYOND_DOUBT, Peaks, Search
from kinestate_modal.robust.track.tracker import Tracker

_MARGIN = 9.0  # below which another frequency fits about as well
_ROUNDS = 4
_ECHO = 0.15  # of another mode's amplitude, at its frequency: may be that mode's shape error


class Task(NamedTuple):
    """What to refit.

    Attributes:
        present: The running filter, whose poles are the first guess.
        window: The entries.
        known_since: The time from which the poles were followed before the window, s.
        peaks: Those of the previous refit of this motion; zeros if there was none.
        spread: An amplitude that no mode is likely to exceed by much, m.
    """

    present: Tracker
    window: Sequence[Entry]
    known_since: float
    peaks: Peaks
    spread: float


class Outcome(NamedTuple):
    """What a refit found.

    Attributes:
        tracker: A filter that has caught up with the history.
        peaks: Of the search.
        ambiguous: The modes that another frequency would suit as well, (m,).
        decaying_since: The window's start, s, if free decay explained it; else None.
    """

    tracker: Tracker
    peaks: Peaks
    ambiguous: NDArray[np.bool_]
    decaying_since: float | None


def step_work(tracker: Tracker) -> float:
    """Return the work of one step of the filter."""
    return 3 * CALL + tracker.layout.size**2 * (4 + tracker.layout.measured / 10)


def refit(task: Task, history: History) -> Work[Outcome]:
    """Fit the window, and bring a new filter from it to the newest entry of a growing history.

    If free decay explains the window, the fit is the new filter. If not, the fit only says where
    to start: the filter then runs through the window again, with the noises that the fit shows.
    """
    window, peaks = task.window, Peaks(*np.array(task.peaks))
    forced = np.any([entry.force for entry in window], axis=0)
    fit = yield from _first_guess(task)
    covariance, rough = yield from _search(fit, peaks, forced)
    decaying = not (rough or forced.any())
    ambiguous = _echoes(fit, covariance) | (decaying & (peaks.margin < _MARGIN))
    if decaying:
        if pool_damping(fit, covariance, peaks.gain):
            covariance = yield from fit.polish()
        discount_noise_peaks(fit, covariance, peaks.gain)
        tracker = _restart(task, fit, covariance, *np.zeros((2, len(forced))))
        tracker.evidence = peaks.gain.copy()
        tracker.skip_to(window[-1].time)
        pending = history.after(window[-1])
    else:
        tracker, pending = _loose_restart(task, fit, covariance, forced), list(window)
        yield len(forced) * fit.pass_work()
    tracker.evidence[fit.known], shaking = np.inf, tracker.disturbance.shaking
    while pending:
        for entry in pending:
            yield step_work(tracker)
            tracker.predict(entry.time, entry.force)
            tracker.update(entry.information)
            if not forced.any():  # the whole window measures the shaking better than its start does
                tracker.disturbance = tracker.disturbance._replace(shaking=shaking)
        pending = history.after(pending[-1])
    return Outcome(tracker, peaks, ambiguous & ~fit.known, window[0].time if decaying else None)


def _first_guess(task: Task) -> Work[DecayFit]:
    """Set up the fit. A pole that was known before the window, and still agrees, is its prior."""
    present, window = task.present, list(task.window)
    layout, before = present.layout, window[0].before
    jitter = present.disturbance.scatter * (np.arange(layout.measured) >= layout.modes)
    for index, entry in enumerate(window if jitter.any() else ()):
        window[index] = entry._replace(information=entry.information.blurred(np.diag(jitter)))
        yield CALL / 2 + layout.measured**3

    state, mean, variance = np.zeros((3, layout.size))
    variance[layout.a] = variance[layout.b] = task.spread**2
    variance[layout.pose] = present.pose_variance
    doubt = before.omega_sigma**2 + present.covariance.diagonal()[layout.omega]
    known = before.identified & ((present.state[layout.omega] - before.omega) ** 2 < 16 * doubt)
    known &= task.known_since < window[0].start
    for part, value, sigma in (
        (layout.omega, before.omega, before.omega_sigma),
        (layout.alpha, before.alpha, before.alpha_sigma),
    ):
        state[part] = np.where(known, value, present.state[part])
        mean[part], variance[part] = value, sigma**2 + 1e-100
    fit = DecayFit(present.priors, window, state, mean, variance)
    for mode in np.flatnonzero(~known).tolist():
        fit.release(mode)
    yield fit.pass_work()
    return fit


def _search(fit: DecayFit, peaks: Peaks, forced: NDArray[np.bool_]) -> Work[tuple[Array, bool]]:
    """Scan and polish until nothing moves; return the covariance, and if the fit is rough."""
    layout = fit.layout
    covariance = yield from fit.polish()
    residuals = Residuals(fit)
    wanted = ~forced & ((peaks.margin < BEYOND_DOUBT) | residuals.rough())
    for _ in range(_ROUNDS):
        yield 3 * fit.pass_work()
        pool_amplitudes(fit, covariance)
        moved = wanted.any() and (yield from Search(fit, peaks).run(wanted))
        stray = (fit.state - fit.mean)[layout.omega] ** 2 > 16 * fit.variance[layout.omega]
        for mode in np.flatnonzero(stray & fit.known).tolist():
            fit.release(mode)
            moved = True
        if moved:
            covariance = yield from fit.polish()
            residuals = Residuals(fit)
        if not fit.variance[layout.offset].any() and (static := residuals.static()):
            fit.variance[layout.offset] = 4 * static
            covariance, moved = (yield from fit.polish()), True
            residuals = Residuals(fit)
        if not moved:
            break
    return covariance, residuals.rough()


def _echoes(fit: DecayFit, covariance: Array) -> NDArray[np.bool_]:
    """Tell which modes only repeat a much stronger one."""
    omega, square = fit.state[fit.layout.omega], amplitudes(fit, covariance)[0]
    variance = covariance.diagonal()[fit.layout.omega]
    same = (omega - omega[:, None]) ** 2 < 9 * (variance + variance[:, None])
    return np.asarray((same & (square[:, None] < _ECHO**2 * square)).any(axis=1))


def _restart(
    task: Task, fit: DecayFit, covariance: Array, shaking: Array, scatter: Array
) -> Tracker:
    """Return a filter at the window's start. It keeps the poses' jitter, which no fit shows."""
    present = task.present
    tracker = Tracker(fit.priors, task.window[0].time, fit.state, covariance, present.pose_variance)
    scatter = np.r_[scatter, present.disturbance.scatter[fit.layout.pose]]
    tracker.disturbance = tracker.disturbance._replace(shaking=shaking, scatter=scatter)
    return tracker


def _loose_restart(
    task: Task, fit: DecayFit, covariance: Array, forced: NDArray[np.bool_]
) -> Tracker:
    """Return a filter that takes from the fit no more than a place to start."""
    layout, priors, residuals = fit.layout, fit.priors, Residuals(fit)
    shaking, shaken, scatter = np.array(
        [residuals.departure(mode) for mode in range(layout.modes)]
    ).T
    square = amplitudes(fit, covariance)[0] + 1e-100
    shaking = pool_shaking(shaking, fit.state[layout.omega] * square) * ~forced
    # A phase that wanders limits what any filter can have known before the window.
    followed = max(task.window[0].start - task.known_since, 1e-9)
    limit = shaken * shaking / (2 * square * followed)
    least = np.where(forced, 0.05 * priors.omega, np.minimum(0.02 * priors.omega, 3 / fit.span))
    variance = fit.variance.copy()
    for part in (layout.omega, layout.alpha):
        loose = np.minimum(16 * covariance.diagonal()[part] + least**2, priors.omega_sigma**2)
        earlier = np.where(fit.known, np.maximum(variance[part], limit), np.inf)
        variance[part] = np.minimum(earlier, loose)
        found = np.where(forced, task.present.state[part], fit.state[part])
        fit.state[part] = np.where(earlier < loose, fit.mean[part], found)
    fit.state[layout.offset] = fit.state[layout.pose] = 0.0
    return _restart(task, fit, np.diag(variance), shaking, scatter * ~forced)
