"""The stride test: blame the one fault that explains two strides, or else learn from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from kinestate_biped.common.feet import Feet
from kinestate_biped.robust.stride import signatures
from kinestate_biped.robust.stride.isolation import Fit, fit_beside, fit_signatures, smooth
from kinestate_biped.robust.stride.parity import MOMENTS, equations
from kinestate_biped.robust.stride.window import STEPS, Beliefs, Window
from kinestate_core.types import GRAVITY, Array

# A real robot's errors repeat at every stride, so more data would not average them out. These
# are ratios of the squared error instead, which hold however long the window is.
_EVIDENCE = math.log(4.0)  # a fault must halve the error of the equations ...
_MARGIN = math.log(1.5)  # ... do this much better than any other sensor's ...
_USUAL = 3.0  # ... and bring the error back to within this many times its usual size
_TRUST = (0.05, 2.0)  # in the equations' factors, before and after they have been learned
_CLIPPED = (0.5, 4.0)  # what a ceiling may explain, over what is missing in the blocks at it
_LEARNING = 0.2  # share of the way to a healthy window's values


class Baseline(NamedTuple):
    """The healthy robot's unknown factors, (q, k), and the RMS errors that they leave, (q,)."""

    factors: Array
    errors: Array


class StrideTest:
    """Weighs every fault's signature against the parity residuals, once a step."""

    def __init__(self, feet: Feet) -> None:
        self._feet, self._hypotheses = feet, signatures.hypotheses(feet)
        groups = [h.sensors for h in self._hypotheses if h.sensors and not h.held]
        self._members = np.array([np.isin(range(len(feet.names)), g) for g in groups], float)
        self._baseline: Baseline | None = None
        self._suspect: tuple[int | None, int] = (None, 0)  # and for how many windows in a row
        self._gains: set[int] = set()  # the hypotheses whose gain is being corrected

    def pause(self, beliefs: Beliefs) -> None:
        """Note a step that cannot be tested."""
        self._suspect, beliefs.model.doubted = (None, 0), False

    def take(self, window: Window, borne: Array, beliefs: Beliefs) -> None:
        """Test two strides, in whose steps the lower foot bore these loads."""
        parity = equations(window, self._feet, beliefs)
        if self._baseline and len(self._baseline.errors) != len(parity.floors):
            self._baseline = None  # the joint torques have come or gone
        prior, usual = self._baseline or (np.zeros(parity.nuisance.shape[:2]), parity.floors)
        levels = signatures.find_levels(window, beliefs)
        misfit = parity.residuals - (prior[:, None] @ parity.nuisance)[:, 0]
        errors = signatures.errors(window, parity, levels, misfit, usual, self._members)
        effects = np.zeros((len(misfit), len(self._hypotheses), len(window.body)))
        effects[:, :-1] = (errors.transpose(2, 0, 1) @ parity.rows.T).T
        effects[0, -1] = parity.nuisance[0, 0]  # a payload adds to the total in step with the IMU
        trust = np.full(prior.shape[1], _TRUST[self._baseline is not None])
        first = fit_signatures(parity, effects, prior, trust)

        def weigh(fit: Fit) -> float:
            return float(fit.evidence[fit.best] * self._matters(fit, errors, levels, beliefs))

        suspect, votes = self._suspect
        self.pause(beliefs)
        if weigh(first) < _EVIDENCE / 2:  # in between is too little to blame, and too much to learn
            self._learn(window, borne, first, beliefs)
        if weigh(first) < _EVIDENCE:
            return
        fit = first
        if not (self._is_isolated(first, beliefs) or self._hypotheses[first.best].held):
            second = fit_beside(parity, effects, prior, trust, first.best)  # there may be two
            if weigh(second) > _EVIDENCE and self._is_isolated(second, beliefs):
                fit = second
        votes = 1 + votes * (fit.best == suspect)
        # A push moves the ZMP as a wrong torque does, and a fault's onset can look like two faults.
        # Such evidence must outlast a window, as a single event cannot.
        moving = not levels.frozen[self._hypotheses[fit.best].sensors[0]]
        frail = fit is not first or (self._is_torque(fit) and fit.telling in MOMENTS and moving)
        if votes >= 2 + STEPS * frail and self._is_isolated(fit, beliefs):
            self._blame(fit, levels, window.body["time"][0], beliefs)
        else:
            self._suspect, beliefs.model.doubted = (fit.best, votes), suspect is not None

    def _is_torque(self, fit: Fit) -> bool:
        return self._feet.kind == "wrench" and self._hypotheses[fit.best].sensors[0] % 3 > 0

    def _matters(
        self, fit: Fit, errors: Array, levels: signatures.Levels, beliefs: Beliefs
    ) -> bool:
        """Whether a fault is beyond its allowance. Twice that is allowed from the very start."""
        (sensors, held), size = self._hypotheses[fit.best], fit.sizes[fit.best]
        allowance = beliefs.params.gain_allowance * (1 if self._baseline else 2)
        if not held:
            return bool(sensors and abs(size) > allowance * abs(1 - size))
        # A cell that bears nothing is frozen only if its foot lacks more than a gain error could.
        lack = size * errors[fit.best] / beliefs.weight
        if levels.frozen[sensors[0]]:
            return bool(np.abs(smooth(lack)).max() > allowance)
        plausible = _CLIPPED[0] < size < _CLIPPED[1]
        return bool(plausible and np.abs(lack).max() > beliefs.params.total_allowance)

    def _is_isolated(self, fit: Fit, beliefs: Beliefs) -> bool:
        """Whether the model fits once this fault is taken out, and no other sensor's would do."""
        (sensors, held), after = self._hypotheses[fit.best], fit.after[:, fit.best]
        if held and len(sensors) > 1:  # a dead foot's load is made to fit
            fits = True
        elif self._baseline:
            fits = after[fit.telling] < _USUAL * self._baseline.errors[fit.telling]
        else:  # a torque that was never seen to fit may as well be the model's error
            fits = not self._is_torque(fit)
        # A wrench's fz and the whole wrench are no rivals: the better of the two is taken.
        same = slice(1 if self._feet.kind == "wrench" else None)
        rivals = [other.sensors[same] != sensors[same] for other in self._hypotheses]
        lead = fit.evidence[fit.best] - fit.evidence[rivals].max()
        return bool(fits and after[0] < beliefs.params.total_allowance and lead > _MARGIN)

    def _blame(self, fit: Fit, levels: signatures.Levels, since: float, beliefs: Beliefs) -> None:
        which, faults = fit.best, beliefs.faults
        sensors = list(self._hypotheses[which].sensors)
        if self._hypotheses[which].held:
            faults["frozen"][sensors] = levels.frozen[sensors]
            faults["saturated"][sensors] = ~levels.frozen[sensors]
            faults["level"][sensors], faults["band"][sensors] = levels.level[sensors], levels.band
            faults["level_since"][sensors] = since
        else:
            faults["gain_since"][sensors] = since
            self._gains.add(which)
            self._adjust_gain(which, fit, 1.0, beliefs)

    def _adjust_gain(self, which: int, fit: Fit, share: float, beliefs: Beliefs) -> None:
        """Move a group's gain by a share of what the fit says. Near 1 or -1, it is just that."""
        sensors, faults = list(self._hypotheses[which].sensors), beliefs.faults
        gains = faults["gain"][sensors] / (1 - share * fit.sizes[which])
        tolerance = beliefs.params.gain_allowance / (1 if gains[0] < 0 else 2)
        exact = np.abs(np.abs(gains) - 1) < tolerance
        faults["gain"][sensors] = np.where(exact, np.sign(gains), gains)
        faults["gain_sigma"][sensors] = np.where(exact, 0.0, fit.sigmas[which])
        if exact.all():
            self._gains.discard(which)

    def _learn(self, window: Window, borne: Array, fit: Fit, beliefs: Beliefs) -> None:
        """Learn from strides in which both feet were alike, and the error was as usual."""
        left = fit.after[:, fit.best]
        known, k = self._baseline or Baseline(fit.factors, left), _LEARNING
        usual = known.errors + k * (np.minimum(left, 2 * known.errors) - known.errors)
        if self._baseline:
            self._baseline = known._replace(errors=usual)
        if left[0] > min(2 * known.errors[0], beliefs.params.total_allowance):
            return
        same_load = fit.before[0] < 2 * known.errors[0]
        for which in sorted(self._gains):
            if same_load or which == fit.best:
                self._adjust_gain(which, fit, 1 / 2, beliefs)
        tolerance = beliefs.params.gain_allowance * (1 if self._baseline else 2)
        if borne.min() > beliefs.weight / 2 and np.ptp(borne) < tolerance * borne.max():
            if window.complete.all():
                _learn_model(window, self._feet, k if self._baseline else 1.0, beliefs)
            factors = known.factors + k * same_load * (fit.factors - known.factors)
            factors[0, 0] = 0.0  # the mass takes that up
            self._baseline = Baseline(factors, usual)


def _learn_model(window: Window, feet: Feet, k: float, beliefs: Beliefs) -> None:
    """Weigh the robot, and move the sigmas that rebuilding uses a share `k` towards those seen."""
    beliefs.body.mass = window.mass
    model, body, shares = beliefs.model, window.body, window.values / beliefs.weight

    def follow(sigma: Array | float, errors: Array, axis: int | None = None) -> Any:
        seen = np.sqrt(np.mean(errors**2, axis=axis) + beliefs.params.sensor_noise**2)
        return sigma + k * (seen - sigma)

    moments = (window.channels["lever"] * shares[..., None]).sum(axis=1)
    moments += body["height"][:, None] * body["accel"][:, :2] / GRAVITY
    model.zmp_bias += k * (moments.mean(axis=0) - model.zmp_bias)
    model.moment_sigma = follow(model.moment_sigma, moments - model.zmp_bias)
    total = window.loads.sum(axis=1) / beliefs.weight
    model.total_sigma = follow(model.total_sigma, total - body["accel"][:, 2] / GRAVITY)
    if len(feet.twist):  # which only the foot on the ground has
        twists = (shares.reshape(len(body), 2, -1) @ feet.twist.T).sum(axis=1)
        model.twist_sigma = follow(model.twist_sigma, twists)
    missed = shares - window.channels["virtual"] / beliefs.weight
    beliefs.faults["virtual_sigma"] = follow(beliefs.faults["virtual_sigma"], missed, axis=0)
