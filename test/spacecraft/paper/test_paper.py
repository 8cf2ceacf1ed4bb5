"""The published method."""

import numpy as np
import pytest

from kinestate_spacecraft.simulation.scenarios import PAPER_START
from spacecraft.helpers import (
    PAPER,
    SHORT,
    angles,
    flown,
    inertia_errors,
    rms,
    run,
    samples_of,
    vary,
)


def test_it_converges_from_the_initial_errors_of_section_4_2():
    estimator, estimates = run(PAPER, method="paper", **PAPER_START)
    flight = flown(PAPER, 0)
    attitude = angles([each.quat_xyzw for each in estimates], flight.true_attitude)
    rate = [each.rate for each in estimates] - flight.true_rate
    assert np.linalg.norm(attitude[0]) == pytest.approx(0.551, abs=0.002)
    assert rate[0] == pytest.approx([0.01, 0, 0.02])
    assert rms(attitude[-500:]) < 0.005
    assert rms(rate[-500:]) < PAPER.rate_noise / 2
    assert np.abs(np.subtract(estimates[-1].inertia, PAPER.inertia)).max() < 3.5
    assert all(estimates[-1].observable)
    assert estimates[-1].inertia_sigma is None
    assert estimator.health()["covariance_constraint"]["gyro"] > 0.9


def test_its_weight_scales_with_the_body():
    small = vary(
        SHORT, **{k: tuple(1e-4 * np.array(getattr(SHORT, k))) for k in ("inertia", "guess")}
    )
    large, scaled = (run(mission, method="paper")[1][-1].inertia for mission in (SHORT, small))
    assert 1e4 * np.array(scaled) == pytest.approx(large, rel=1e-6)


def test_it_allows_for_wheels():
    mission = vary(PAPER, actuator="wheels", stored_momentum=(15.0, -10.0, 20.0))
    assert inertia_errors(mission, run(mission, method="paper")[1][-1])[0] < 2


def test_the_quaternions_sign_does_not_matter():
    samples = samples_of(SHORT)[:200]
    flipped = [s._replace(quat_xyzw=tuple(-x for x in s.quat_xyzw)) for s in samples]
    mixed = [pair[i % 3 == 1] for i, pair in enumerate(zip(samples, flipped, strict=True))]
    plain, found = (run(SHORT, each, method="paper")[1][-1] for each in (samples, mixed))
    assert found.inertia == pytest.approx(plain.inertia)


def test_the_covariance_constraint_rises_with_the_weight():
    def ratio(weight):
        estimator, _ = run(SHORT, samples_of(SHORT)[:300], method="paper", rate_weight=weight)
        return estimator.health()["covariance_constraint"]["gyro"]

    assert ratio(1e3) < 0.5 < 1 < ratio(1e7)
