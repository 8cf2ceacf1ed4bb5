"""The robust method on what its filter does not model: rigs, telemetry and mistakes."""

import itertools

import numpy as np
import pytest

from kinestate_spacecraft.common import window
from kinestate_spacecraft.simulation.rig import Rig
from kinestate_spacecraft.simulation.scenarios import RIGS
from kinestate_spacecraft.simulation.telemetry import Telemetry
from spacecraft.helpers import (
    DEPLOYED,
    PAPER,
    angles,
    assert_near,
    finished,
    inertia_errors,
    logged,
    recorded,
    rms,
    run,
    samples_of,
    vary,
)

SATELLITE, CLEAN = Rig(duration=160.0), Telemetry()
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / np.sqrt(3)


def result(rig, telemetry):
    samples, truth = logged(rig, telemetry)
    return finished(samples, telemetry), truth


@pytest.mark.parametrize(
    ("name", "percent"),
    [("throw", 1.5), ("slosh", 5.0), ("panel", 3.0), ("orbit", 1.0), ("telemetry", 3.0)],
)
def test_each_rig_is_right_and_honest(name, percent):
    estimator, truth = result(*RIGS[name][1:])
    assert_near(estimator.latest, truth, percent)
    assert estimator.health()["inertia_source"] == "fit"
    assert not estimator.steps
    assert not estimator.mistake()


def test_an_air_bearing_gives_its_unbalance_and_a_filtered_attitude():
    _, rig, telemetry = RIGS["air_bearing"]
    samples, truth = logged(rig, telemetry)
    estimator = finished(samples[:2000], telemetry)
    attitudes = [estimator.update(each).quat_xyzw for each in samples[2000:]]
    assert_near(estimator.finish(), truth, 0.5)
    assert estimator.health()["terms"]["gravity"] == pytest.approx(rig.unbalance, abs=2e-5)
    true = recorded(rig, telemetry, 0).true_attitude[2000:]
    assert rms(angles(attitudes, true)) < 0.6 * telemetry.attitude_noise


def test_an_air_bearing_without_an_attitude_claims_nothing():
    _, rig, telemetry = RIGS["air_bearing"]
    assert not any(result(rig, vary(telemetry, attitude_noise=0.0))[0].latest.observable)


def test_a_planar_table_gives_zz_alone():
    estimator, truth = result(*RIGS["planar"][1:])
    assert estimator.latest.observable == (False, False, True, False, False, False)
    assert estimator.latest.inertia[2] == pytest.approx(truth[2], rel=0.003)


def test_the_motors_lag_and_the_drag_are_found():
    _, rig, telemetry = RIGS["motor_lag"]
    estimator, truth = result(rig, telemetry)
    assert_near(estimator.latest, truth, 1.5)
    terms = estimator.health()["terms"]
    assert terms["torque_lag"] == pytest.approx(rig.lag, rel=0.1)
    assert terms["viscous_drag"] == pytest.approx(rig.viscous, rel=0.4)


@pytest.mark.parametrize(
    ("fault", "terms"),
    [
        ({"wheel_delay": 0.3}, {"wheel_delay": 0.3}),
        ({"attitude_delay": -0.1}, {"attitude_delay": -0.1}),
        ({"wheel_hold": 5}, {}),
        ({"rate_noise": 0.0}, {}),
        ({"spikes": 5, "references": 3, "lost": 0.05}, {}),
    ],
    ids=str,
)
def test_faults_of_the_telemetry(fault, terms):
    estimator, truth = result(SATELLITE, vary(CLEAN, **fault))
    assert_near(estimator.latest, truth, 0.3)
    found = estimator.health()["terms"]
    assert {name: found[name] for name in terms} == pytest.approx(terms, abs=0.005)


@pytest.mark.parametrize("period", [0.2, 2.0])
def test_without_a_gyro_the_rate_comes_from_the_attitude(period):
    rig, telemetry = vary(SATELLITE, period=period), vary(CLEAN, rate_noise=0.0)
    latest = result(rig, telemetry)[0].latest
    assert latest.rate == pytest.approx(recorded(rig, telemetry, 0).true_rate[-1], abs=5e-4)


def test_a_run_of_outliers_does_not_lock_the_filter_out():
    samples, truth = logged(SATELLITE, CLEAN)
    wild = np.random.default_rng(0).normal(size=(40, 7))
    for row, values in enumerate(wild, 200):
        samples[row] = samples[row]._replace(quat_xyzw=values[:4], gyro=values[4:])
    estimator = finished(samples[:260], CLEAN)
    flight = recorded(SATELLITE, CLEAN, 0)
    assert estimator.latest.rate == pytest.approx(flight.true_rate[259], abs=2e-3)
    assert np.abs(angles(estimator.latest.quat_xyzw, flight.true_attitude[259])).max() < 2e-3
    for sample in samples[260:]:
        estimator.update(sample)
    assert_near(estimator.finish(), truth, 0.5)


def test_a_step_is_found_where_the_filter_is_never_confirmed():
    mission = vary(PAPER, final_inertia=DEPLOYED)
    samples = samples_of(mission)
    late = [s._replace(torque=then.torque) for s, then in zip(samples, samples[3:], strict=False)]
    estimator, estimates = run(mission, late)
    assert estimator.health()["inertia_source"] == "fit"
    assert inertia_errors(mission, estimates[-1]) < (0.5, 4)
    assert [step.stamp for step in estimator.steps] == [pytest.approx(300e9, abs=40e9)]


def test_what_the_fit_found_outlasts_the_window():
    telemetry = vary(CLEAN, wheel_delay=0.3)
    samples, truth = logged(Rig(duration=160.0, spin=0.0), telemetry)
    random, last = np.random.default_rng(1), samples[-1]
    idle = [
        last._replace(
            stamp=last.stamp + 10**11 + row * 2 * 10**8,
            quat_xyzw=last.quat_xyzw + random.normal(0, 1e-4, 4),
            gyro=random.normal(0, 3e-4, 3),
            wheel_momentum=random.normal(0, 2e-6, 3),
        )
        for row in range(3 * window.CAPACITY // 2)
    ]
    assert_near(finished(samples + idle, telemetry).latest, truth, 0.3)


@pytest.mark.parametrize("drive", ["wheels", "torque"])
def test_fast_sensors_show_a_manoeuvre_that_is_far_longer_than_the_window(drive):
    estimator, truth = result(Rig(duration=80.0, period=0.004, drive=drive), CLEAN)
    assert_near(estimator.latest, truth, 0.3)


def assert_named(estimator, words):
    assert words in estimator.mistake()
    assert estimator.advice() == estimator.mistake()
    assert not any(estimator.latest.observable)


@pytest.mark.parametrize(
    ("signs", "words"), [((1, -1, 1), "hy seems"), ((-1, -1, 1), "but the wheel momentum hz")]
)
def test_a_reversed_axis_of_the_wheels_is_named(signs, words):
    samples = [
        s._replace(wheel_momentum=np.multiply(s.wheel_momentum, signs))
        for s in logged(SATELLITE, CLEAN)[0]
    ]
    assert_named(finished(samples, CLEAN), words)


def test_a_reversed_wheel_of_a_pyramid_is_named():
    to_speeds = np.linalg.pinv(2e-5 * PYRAMID) * (1, -1, 1, 1)
    samples = [
        s._replace(wheel_momentum=None, wheel_speeds=s.wheel_momentum @ to_speeds)
        for s in logged(SATELLITE, CLEAN)[0]
    ]
    wheels = {
        "wheel_names": tuple("abcd"),
        "wheel_axes": PYRAMID.ravel(),
        "wheel_inertias": (2e-5,),
    }
    assert_named(finished(samples, CLEAN, **wheels), "wheel b seems")


@pytest.mark.parametrize("planar", [False, True])
def test_the_wheels_torque_given_twice_is_named(planar):
    samples = logged(vary(SATELLITE, planar=planar), CLEAN)[0]
    twice = [
        s._replace(torque=np.subtract(s.wheel_momentum, then.wheel_momentum) / SATELLITE.period)
        for s, then in itertools.pairwise(samples)
    ]
    assert_named(finished(twice, CLEAN), "twice")


def test_a_scalar_first_quaternion_is_named_without_a_gyro():
    samples = logged(SATELLITE, vary(CLEAN, rate_noise=0.0))[0]
    samples = [s._replace(quat_xyzw=np.roll(s.quat_xyzw, 1)) for s in samples]
    assert_named(finished(samples, CLEAN), "scalar first")
