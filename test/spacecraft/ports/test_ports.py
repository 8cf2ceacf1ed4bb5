"""Topics, columns, markers and warnings."""

import contextlib
import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinestate_core import BadSampleError, ParameterError
from kinestate_core.transforms import Pose, TransformTree
from kinestate_runtime import messages
from kinestate_runtime.inputs import Reading
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.plugin import PLUGIN
from kinestate_spacecraft.simulation.scenarios import stated_params
from spacecraft.helpers import CUBESAT, SHORT, samples_of, vary

PYRAMID = {
    "wheel_names": ("a", "b", "c", "d"),
    "wheel_axes": (1, 0, 1, 0, 1, 1, -1, 0, 1, 0, -1, 1),
    "wheel_inertias": (2e-5,),
}


def ports_for(mission=SHORT, **settings):
    return PLUGIN.ports(PLUGIN.settings(**stated_params(mission) | settings))


def feed(ports, stamp, **cells):
    """Send each input's cells through its message, as a driver would."""
    readings = {}
    for port in ports.inputs:
        if cells.get(port.name) is not None:
            message = port.message(stamp, cells[port.name])
            readings[port.name] = Reading(stamp, port.value(port.cells(message)))
    estimate = ports.estimator.update(ports.sample(stamp, readings, TransformTree()))
    ports.observe(estimate)
    return estimate


def play(ports, samples, gyro=lambda rate: rate):
    for s in samples:
        estimate = feed(ports, s.stamp, imu=gyro(s.gyro), attitude=s.quat_xyzw, torque=s.torque)
    return estimate


def published(ports, estimate):
    return {
        out.topic: messages.deserialise(messages.serialise(out.build(estimate)), out.msgtype)
        for out in ports.outputs
    }


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_every_output_carries_the_estimate(method):
    ports = ports_for(method=method, publish_tf=True)
    assert json.dumps(ports.results(), allow_nan=False)
    assert not ports.concerns()
    assert not ports.diagnostics()
    estimate = play(ports, samples_of(SHORT)[:500])
    sent, row = (
        published(ports, estimate),
        dict(zip(ports.columns, ports.row(estimate), strict=True)),
    )
    for topic in ("state", "pose_estimate", "rate", "inertia"):
        assert messages.stamp_of(sent[topic]) == estimate.stamp
    assert PLUGIN.state_cells(sent["state"]).items() <= row.items()
    assert {type(cell) for cell in row.values()} <= {float, int, type(None)}
    assert messages.xyzw(sent["pose_estimate"].pose.pose.orientation) == estimate.quat_xyzw
    assert messages.xyzw(sent["/tf"].transforms[0].transform.rotation) == estimate.quat_xyzw
    assert messages.xyz(sent["rate"].vector) == estimate.rate
    assert sent["inertia"].inertia.ixz == row["j_xz"]
    assert not ports.concerns()
    assert ports.diagnostics()["observable"] == "all six terms"
    results = json.loads(json.dumps(ports.results(), allow_nan=False))
    element = ElementTree.fromstring(results["urdf"])
    assert [float(element.get(f"i{name}")) for name in inertia.NAMES] == pytest.approx(
        estimate.inertia
    )
    axes, moments = np.array(results["principal_axes"]), results["principal_moments"]
    assert axes.T * moments @ axes == pytest.approx(np.array(results["inertia"]))


def test_a_pose_serves_as_attitude_and_the_covariance_is_about_fixed_axes():
    ports = ports_for()
    for s in samples_of(SHORT)[:200]:
        estimate = feed(ports, s.stamp, imu=s.gyro, pose=(1, 2, 3, *s.quat_xyzw), torque=s.torque)
    assert estimate == play(ports_for(), samples_of(SHORT)[:200])
    pose = published(ports, estimate)["pose_estimate"].pose
    assert messages.xyz(pose.pose.position) == (1, 2, 3)
    turn = Rotation.from_quat(estimate.quat_xyzw).as_matrix()
    in_body = turn.T @ pose.covariance.reshape(6, 6)[3:, 3:] @ turn
    assert in_body.ravel() == pytest.approx(estimate.attitude_covariance, abs=1e-15)


def test_wheel_speeds_serve_as_wheel_momentum():
    by_speed, by_momentum = ports_for(CUBESAT, **PYRAMID), ports_for(CUBESAT)
    to_speeds = np.linalg.pinv(np.reshape(PYRAMID["wheel_axes"], (4, 3)) / math.sqrt(2) * 2e-5)
    for s in samples_of(CUBESAT)[:800]:
        common = {"imu": s.gyro, "attitude": s.quat_xyzw}
        feed(by_speed, s.stamp, wheel_speeds=s.wheel_momentum @ to_speeds, **common)
        feed(by_momentum, s.stamp, wheel_momentum=s.wheel_momentum, **common)
    found, expected = by_speed.estimator.finish(), by_momentum.estimator.finish()
    assert all(found.observable)
    assert found.inertia == pytest.approx(expected.inertia, abs=1e-6)


def test_wheels_that_are_not_described_are_reported():
    ports = ports_for()
    feed(ports, 0, imu=(0, 0, 0), wheel_speeds=())
    assert "wheel_names" in ports.concerns()["wheels"]


@pytest.mark.parametrize(
    "change",
    [
        {"wheel_axes": (1, 0, 0)},
        {"wheel_axes": (0,) * 12},
        {"wheel_inertias": ()},
        {"wheel_names": tuple("aabc")},
    ],
)
def test_a_wrong_description_of_the_wheels_is_named(change):
    with pytest.raises(ParameterError, match=next(iter(change))):
        PLUGIN.settings(**PYRAMID | change)


def test_a_silent_torque_is_reported_until_it_returns():
    ports, samples = ports_for(), samples_of(SHORT)
    play(ports, samples[:50] + [s._replace(torque=None) for s in samples[50:70]])
    assert "not being reported" in ports.concerns()["actuation"]
    play(ports, samples[70:75])
    assert not ports.concerns()


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_gyro_in_degrees_is_named_and_cured(method):
    samples, ports = samples_of(SHORT)[:100], ports_for(method=method)
    for sample in samples:
        with contextlib.suppress(BadSampleError):  # the paper's filter diverges
            play(ports, [sample], np.degrees)
    assert "set gyro_unit to deg/s" in ports.concerns()["gyro"]
    cured = ports_for(method=method, gyro_unit="deg/s")
    play(cured, samples, np.degrees)
    assert not cured.concerns()


@pytest.mark.parametrize(
    "rpy", [(math.pi, 0, 0), (0, 0, math.pi / 2), (0.4, -0.7, 2), (0, math.pi / 2, 0)]
)
def test_a_turned_gyro_is_named_with_its_mounting(rpy):
    mounting, samples = Rotation.from_euler("xyz", rpy), samples_of(SHORT)[:400]
    ports = ports_for(mounting_rpy=(0.0, 0.3, 0.0))
    play(ports, samples, mounting.inv().apply)
    advised = json.loads(ports.concerns()["gyro"].partition("mounting_rpy to about ")[2])
    assert (mounting.inv() * Rotation.from_euler("xyz", advised)).magnitude() < 0.06
    cured = ports_for(mounting_rpy=rpy)
    play(cured, samples, mounting.inv().apply)
    assert not cured.concerns()


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda x, y, z, w: (w, x, y, z), "scalar first"),
        (lambda x, y, z, w: (-x, -y, -z, w), "inertial to body"),
        (lambda x, y, z, w: (w, -x, -y, -z), "w x y z and inertial to body"),
    ],
)
def test_a_quaternion_of_another_convention_is_named_and_nothing_is_claimed(write, words):
    ports = ports_for()
    play(ports, [s._replace(quat_xyzw=write(*s.quat_xyzw)) for s in samples_of(SHORT)[:600]])
    ports.finish()
    assert words in ports.concerns()["gyro"]
    assert "set mounting_rpy" not in ports.concerns()["gyro"]
    assert ports.headline()["observable_terms"] == 0


def test_a_log_with_neither_gyro_nor_attitude_is_reported():
    ports = ports_for()
    feed(ports, 0, torque=(0, 0, 1))
    assert "gyro or the attitude" in ports.concerns()["sensors"]


def test_a_torque_of_the_wrong_sign_is_named():
    ports = ports_for()
    play(ports, [s._replace(torque=tuple(-np.array(s.torque))) for s in samples_of(SHORT)[:600]])
    ports.finish()
    assert "check the sign" in ports.concerns()["actuation sign"]
    assert not ports.results()["observable"]


def test_a_large_bias_is_no_wrong_mounting():
    mission = vary(SHORT, pace=0.2, gyro_bias=(0.01, -0.01, 0.005))
    ports = ports_for(mission)
    for start in range(0, 1000, 50):
        play(ports, samples_of(mission)[start : start + 50])
        assert not ports.concerns()


def test_understated_noise_is_reported():
    ports = ports_for(attitude_noise=2e-4)
    play(ports, samples_of(SHORT)[:200])
    assert "attitude_noise" in ports.concerns()["attitude noise"]


def test_the_markers_show_the_inertia_in_the_inertial_frame():
    ports = ports_for(inertial_frame="eci")
    early, estimate = play(ports, samples_of(SHORT)[:5]), play(ports, samples_of(SHORT)[5:500])
    before, markers = (published(ports, each)["markers"].markers for each in (early, estimate))
    assert [(m.ns, m.id) for m in before] == [(m.ns, m.id) for m in markers]
    assert {marker.header.frame_id for marker in markers} == {"eci"}
    body, ellipsoid = markers[:2]
    assert ellipsoid.color.g > ellipsoid.color.r
    assert before[1].color.g < before[1].color.r
    pose = (
        Pose(quat_xyzw=estimate.quat_xyzw)
        .inverse()
        .compose(Pose(quat_xyzw=messages.xyzw(body.pose.orientation)))
    )
    axes, expected = (
        Rotation.from_quat(pose.quat_xyzw).as_matrix(),
        inertia.matrix(estimate.inertia),
    )
    sides = np.square(messages.xyz(body.scale))
    for moments in (sides.sum() - sides, 1 / np.square(messages.xyz(ellipsoid.scale))):
        assert axes * moments @ axes.T / moments.sum() == pytest.approx(expected / expected.trace())
