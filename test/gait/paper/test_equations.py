"""The paper's equations against independent values."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.special import expit

from gait.helpers import TICK, UP, ZERO, record
from kinestate_gait import GaitParams, GaitSample
from kinestate_gait.paper import fuzzy, tvcf
from kinestate_gait.paper.cutoffs import CutoffFit

PAPER = GaitParams(method="paper")


def test_memberships_are_products_of_logistic_functions():
    heel, toe = expit(2 * 0.03 * (np.array([170, 120]) - 150))
    expected = np.outer([1 - toe, toe], [1 - heel, heel]).ravel()[[0, 1, 3, 2]]
    assert fuzzy.memberships(170, 120, PAPER) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mu", "flags", "trust", "mid_stance_trust"),
    [
        ((0.09, 0.21, 0.4, 0.3), (0, 0), 0.91, 0.4),
        ((0.11, 0.11, 0.69, 0.09), (1, 0), 0, 0),
        ((0.11, 0.09, 0.69, 0.11), (0, 1), 0, 0),
    ],
)
def test_transitions_and_trust_by_hand(mu, flags, trust, mid_stance_trust):
    assert fuzzy.transitions(mu, PAPER) == flags
    assert fuzzy.trust(mu, PAPER) == pytest.approx(trust)
    assert fuzzy.trust(mu, GaitParams(mid_stance_only=True)) == pytest.approx(mid_stance_trust)


def test_the_filter_solves_its_differential_equation_in_pitch_and_roll():
    state, mu, rate = record(tvcf.Tvcf), (0.05, 0.0, 0.95, 0.0), (0.3, -0.5, 0.9)
    roll, pitch = 0.2, -0.4
    accel = Rotation.from_euler("xy", [roll, pitch]).inv().apply(UP)
    tvcf.update(state, mu, rate, UP, 0.0, PAPER)
    for _ in range(500):
        tvcf.update(state, mu, rate, accel, 0.0005, PAPER)
    cutoff = 0.95 * 5.36 + 0.05 * 0.03
    # Pitch is a planar angle, which a roll steepens.
    seen = np.array([math.asin(accel[1] / UP[2]), math.atan(math.tan(pitch) / math.cos(roll))])
    solved = solve_ivp(lambda _, x: rate[:2] + cutoff * (seen - x), (0, 0.25), [0, 0], rtol=1e-8)
    assert (state.roll, state.pitch) == pytest.approx(solved.y[:, -1], abs=3e-4)
    assert state.signals[6:] == pytest.approx([cutoff, -0.5 * 0.25, seen[1]])


def test_the_high_cutoff_is_fitted_in_stance_and_the_low_one_in_swing():
    stance = np.arange(60) < 30

    class Filter:
        """One whose stance wants cut-offs of 4 and whose swing wants 0.1."""

        def __init__(self, params):
            self.cutoffs = np.array([params.cutoff_low, params.cutoff_high])

        def update(self, sample):
            return SimpleNamespace(fuzzy=SimpleNamespace(cutoff=float(sample.heel > 0)))

        def update_batch(self, *_):
            errors = [np.linalg.norm(np.log(self.cutoffs / wanted)) / 10 for wanted in (4, 0.1)]
            return SimpleNamespace(rpy=np.outer(np.where(stance, *errors), [0, 1, 0]))

    samples = [GaitSample(i * TICK, ZERO, UP, 600.0 * on, 0.0) for i, on in enumerate(stance)]
    fit = CutoffFit(Filter, samples, np.zeros(60), PAPER)
    assert fit.varying() == pytest.approx((0.1, 4), rel=0.02)
