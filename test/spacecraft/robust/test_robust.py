"""The robust method on simulated flights."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_spacecraft import SpacecraftSample
from kinestate_spacecraft.simulation.scenarios import MISSIONS, PAPER_START
from spacecraft.helpers import (
    CUBESAT,
    DEPLOYED,
    PAPER,
    SHORT,
    angles,
    assert_sound,
    build,
    flown,
    inertia_errors,
    rms,
    run,
    samples_of,
    vary,
)

QUADROTOR, FUEL, TUMBLE = (MISSIONS[name][1] for name in ("quadrotor", "fuel", "tumble"))
LARGE = vary(
    PAPER, inertia=(1000.0, 850.0, 700.0, 40.0, -60.0, 25.0), guess=(900.0,) * 3 + (0.0,) * 3
)


def assert_found(mission, estimate, percent):
    error, sigmas = inertia_errors(mission, estimate)
    assert error < percent
    assert sigmas < 4
    assert all(estimate.observable)


@pytest.mark.parametrize(
    ("mission", "percent"), [(PAPER, 0.008), (LARGE, 0.008), (CUBESAT, 0.02), (QUADROTOR, 1.0)]
)
def test_bodies_of_any_size_need_only_their_noise(mission, percent):
    estimator, estimates = run(mission, initial_inertia=())
    assert estimator.health()["inertia_source"] == "filter"
    assert_found(mission, estimates[-1], percent)
    assert not estimator.steps
    assert not estimator.advice()
    assert estimator.gyro_fault() is None
    for estimate in estimates[:300]:
        assert_sound(estimate)


def test_every_sigma_is_honest_all_along():
    _, estimates = run(PAPER, **PAPER_START)
    flight = flown(PAPER, 0)
    attitude = angles([e.quat_xyzw for e in estimates], flight.true_attitude)
    attitude /= np.sqrt([e.attitude_covariance[::4] for e in estimates])
    rate = ([e.rate for e in estimates] - flight.true_rate) / [e.rate_sigma for e in estimates]
    terms = ([e.inertia for e in estimates] - flight.true_inertia) / [
        e.inertia_sigma for e in estimates
    ]
    for errors in (attitude, rate, terms):
        assert 0.5 < rms(errors) < 1.4
        assert np.mean(np.abs(errors) < 3) > 0.98


def test_bias_disturbance_outage_outliers_and_a_deployment():
    mission = MISSIONS["deployment"][1]
    estimator, estimates = run(mission)
    assert_found(mission, estimates[-1], 0.02)
    assert estimates[-1].gyro_bias == pytest.approx(mission.gyro_bias, abs=1e-4)
    assert estimates[-1].disturbance == pytest.approx(mission.disturbance, abs=1e-4)
    assert estimator.health()["outliers"] == {"attitude": 4, "gyro": 9, "actuation": 0}
    (reported,) = [estimate for estimate in estimates if estimate.step]
    assert reported.step.stamp == pytest.approx(300e9, abs=1e9)
    assert reported.stamp < 380e9
    assert estimator.steps[0].before == pytest.approx(mission.inertia, abs=0.05)
    assert estimator.steps[0].after == pytest.approx(DEPLOYED, abs=0.05)
    for estimate in estimates[1520:]:  # the old inertia is not vouched for in the meantime
        assert inertia_errors(mission, estimate)[1] < 5


@pytest.mark.parametrize(
    "mission",
    [
        vary(PAPER, final_inertia=DEPLOYED, change=(300.0, 315.0)),
        vary(PAPER, final_inertia=(400.0, 450.0, 300.0, -50.0, -30.0, -20.0)),
        vary(CUBESAT, final_inertia=(0.05, 0.052, 0.012, 0.0004, -0.0009, 0.0006)),
    ],
    ids=["over 15 s", "more than double", "wheels"],
)
def test_other_deployments(mission):
    estimator, estimates = run(mission)
    assert_found(mission, estimates[-1], 0.1)
    assert [step.stamp for step in estimator.steps] == [pytest.approx(305e9, abs=11e9)]


def test_fuel_use_is_followed():
    estimator, estimates = run(FUEL)
    assert_found(FUEL, estimates[-1], 1.0)
    assert estimator.health()["inertia_drifting"]
    assert not estimator.steps


@pytest.mark.parametrize(
    ("mission", "field", "size", "rows"),
    [(PAPER, "torque", 30, 1), (CUBESAT, "wheel_momentum", 1e-3, 2)],
)
def test_glitches_of_the_actuators_readings_are_rejected(mission, field, size, rows):
    samples = samples_of(mission)
    for i in range(600, 3000, 300):
        samples[i] = samples[i]._replace(**{field: tuple(np.add(getattr(samples[i], field), size))})
    estimator, estimates = run(mission, samples)
    assert estimator.health()["outliers"]["actuation"] == 8 * rows
    assert_found(mission, estimates[-1], 0.05)
    assert not estimator.steps


def test_a_steered_body_that_reports_no_torque_claims_nothing():
    estimator, estimates = run(
        PAPER, [s._replace(torque=(0.0,) * 3) for s in samples_of(PAPER)[:1500]]
    )
    assert not any(any(estimate.observable) for estimate in estimates)
    assert not estimator.steps


def test_an_unreported_thruster_pulse_is_no_step():
    samples = samples_of(PAPER)
    for i in range(1500, 1510):
        samples[i] = samples[i]._replace(torque=tuple(np.add(samples[i].torque, (0.8, -0.5, 0.6))))
    estimator, estimates = run(PAPER, samples)
    assert_found(PAPER, estimates[-1], 0.05)
    assert not estimator.steps


@pytest.mark.parametrize(
    "mission",
    [vary(PAPER, torque_noise=0.02), vary(PAPER, inertial_disturbance=(0.003, -0.002, 0.004))],
    ids=["rough", "slow"],
)
def test_unreported_torques_widen_the_sigma(mission):
    estimator, estimates = run(mission, torque_noise=0.0)
    assert_found(mission, estimates[-1], 0.4)
    assert not estimator.steps


def test_understated_noise_is_found():
    estimator, estimates = run(CUBESAT, attitude_noise=5e-5, rate_noise=5e-5, wheel_noise=0.0)
    assert_found(CUBESAT, estimates[-1], 0.03)
    noise = estimator.health()["noise"]
    assert [noise["attitude"], noise["rate"], noise["wheels"]] == pytest.approx(
        [5e-4, 5e-4, 3e-6], rel=0.3
    )


def test_a_late_torque_is_allowed_for():
    samples = samples_of(PAPER)
    early = [
        s._replace(torque=later.torque) for s, later in zip(samples, samples[2:], strict=False)
    ]
    estimator, estimates = run(PAPER, early)
    assert estimator.health()["torque_delay"] == pytest.approx(0.4, abs=0.05)
    assert_found(PAPER, estimates[-1], 0.1)


def test_the_actuators_scale_widens_the_sigma():
    plain, wide = (run(SHORT, actuator_scale_sigma=sigma)[1][-1] for sigma in (0.0, 0.01))
    assert wide.inertia == plain.inertia
    assert wide.inertia_sigma == pytest.approx(
        np.hypot(plain.inertia_sigma, 0.01 * np.array(plain.inertia))
    )


def test_a_free_tumble_does_not_give_the_size():
    estimator, estimates = run(TUMBLE)
    assert not any(any(estimate.observable) for estimate in estimates)
    assert inertia_errors(TUMBLE, estimates[-1])[1] < 1
    assert "size of the inertia is not observable" in estimator.advice()


def test_rocking_about_one_axis_gives_one_term():
    mission = vary(
        PAPER,
        one_axis=True,
        inertia=(160.0, 200.0, 180.0, 0.0, 0.0, 0.0),
        guess=(170.0, 175.0, 190.0, 0.0, 0.0, 0.0),
        gyro_bias=(0.003, 0.002, 0.0),
    )
    estimator, estimates = run(mission)
    assert estimates[-1].observable == (False, False, True, False, False, False)
    assert inertia_errors(mission, estimates[-1])[1] < 4
    assert "xx, yy, xy, xz, yz" in estimator.advice()
    assert "about x and about y" in estimator.advice()


def test_a_long_rest_with_noisy_wheels_teaches_nothing_false():
    mission = vary(CUBESAT, rest=1200.0, duration=1600.0, disturbance=(0.0, 0.0, 0.0))
    estimator, estimates = run(mission)
    assert not any(estimates[5990].observable)
    assert estimates[5990].inertia == pytest.approx(mission.guess, abs=0.002)
    assert_found(mission, estimates[-1], 0.03)
    assert not estimator.steps


def test_without_any_attitude():
    mission = vary(PAPER, outages=((0.0, 601.0),), gyro_bias=(0.003, 0.002, 0.0))
    estimate = run(mission)[1][-1]
    assert_found(mission, estimate, 0.15)
    assert estimate.gyro_bias == pytest.approx(mission.gyro_bias, abs=2e-4)
    assert estimate.attitude_covariance[0] > 1


def test_a_jump_of_the_attitude_is_followed():
    samples, turn = samples_of(PAPER), Rotation.from_rotvec([0.2, 0.1, -0.3])
    for i in range(1500, len(samples)):
        turned = turn * Rotation.from_quat(samples[i].quat_xyzw)
        samples[i] = samples[i]._replace(quat_xyzw=tuple(turned.as_quat()))
    estimator, estimates = run(PAPER, samples)
    assert np.abs(angles(estimates[1510].quat_xyzw, samples[1510].quat_xyzw)).max() < 0.01
    assert estimator.health()["jumps"]["attitude"] == 1
    assert_found(PAPER, estimates[-1], 0.01)


@pytest.mark.parametrize(("mission", "percent"), [(PAPER, 0.03), (CUBESAT, 0.2)])
def test_sensors_at_different_rates_and_moments(mission, percent):
    samples = [
        SpacecraftSample(
            s.stamp,
            s.quat_xyzw if i % 7 == 3 else None,
            s.gyro if i % 2 else None,
            s.torque,
            s.wheel_momentum if i % 3 == 2 else None,
        )
        for i, s in enumerate(samples_of(mission))
    ]
    assert_found(mission, run(mission, samples)[1][-1], percent)


@pytest.mark.parametrize(
    ("mission", "field"), [(PAPER, "torque"), (CUBESAT, "wheel_momentum"), (PAPER, "gyro")]
)
def test_an_input_that_falls_silent_for_a_while(mission, field):
    samples = samples_of(mission)
    samples[1200:1500] = [each._replace(**{field: None}) for each in samples[1200:1500]]
    estimator = build(mission)
    driven = [estimator.update(each) and estimator.driven for each in samples]
    assert driven[1400] == (field == "gyro")
    assert driven[1600]
    assert_found(mission, estimator.latest, 0.03)
    assert not estimator.steps


@pytest.mark.parametrize("told", [True, False])
def test_nothing_is_integrated_across_a_gap(told):
    samples, estimator = samples_of(PAPER), build()
    for each in samples[:1200]:
        before = estimator.update(each)
    if told:
        estimator.interrupt()
    rest = [each._replace(stamp=each.stamp + (0 if told else 10**17)) for each in samples[1400:]]
    after = estimator.update(rest[0])
    assert after.inertia == pytest.approx(before.inertia, abs=0.01)
    assert np.abs(angles(after.quat_xyzw, rest[0].quat_xyzw)).max() < 1e-9
    assert_found(PAPER, [estimator.update(each) for each in rest[1:]][-1], 0.01)


@pytest.mark.parametrize(
    ("mission", "reported"), [(SHORT, True), (SHORT, False), (TUMBLE, True), (TUMBLE, False)]
)
def test_the_attitude_beats_the_raw_one_within_seconds(mission, reported):
    samples = [s if reported else s._replace(torque=None) for s in samples_of(mission)[:150]]
    true, estimates = flown(mission, 0).true_attitude[25:150], run(mission, samples)[1]
    filtered, raw = (
        angles([e.quat_xyzw for e in each[25:]], true) for each in (estimates, samples)
    )
    assert rms(filtered) < 0.5 * rms(raw)
    if not reported:
        assert estimates[-1].inertia == pytest.approx(mission.guess)
