"""Ports, markers and the report."""

import dataclasses
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from kinestate_core import BadSampleError, ParameterError, rotations
from kinestate_core.transforms import MissingTransformError, Pose, TransformTree
from kinestate_modal.plugin import PLUGIN
from kinestate_modal.ports.markers import coarsened
from kinestate_modal.simulation import pendulum_scene, plate_scene, shell_scene, simulate
from kinestate_runtime import clouds, messages
from kinestate_runtime.inputs import Reading
from kinestate_runtime.offline.replay import Options, replay
from kinestate_runtime.offline.simulate import write_simulation
from kinestate_runtime.plugin import Run
from modal.runs import lasting, matrix_of, pose_of

RECORDING = simulate(lasting(pendulum_scene(), 4.0))
FRAMES = list(RECORDING.frames())
POSE = pose_of(FRAMES[0].pose)
FIXED = {"sensor_position": POSE.position, "sensor_rpy": rotations.to_rpy(POSE.quat_xyzw)}


@pytest.fixture
def new_ports(tmp_path):
    def build(model=RECORDING.prior, **settings):
        np.savez(tmp_path / "model.npz", **dataclasses.asdict(model))
        return PLUGIN.ports(PLUGIN.settings(model=tmp_path / "model.npz", **settings))

    return build


def step(ports, stamp, tf=None, frames=None, **values):
    frames = {"points": "camera", "points_2": "other"} | (frames or {})
    values |= {name: clouds.RangeFrame(values[name], None) for name in values if "points" in name}
    readings = {name: Reading(stamp, value, frames.get(name, "")) for name, value in values.items()}
    estimate = ports.estimator.update(ports.sample(stamp, readings, tf or TransformTree()))
    ports.observe(estimate)
    return estimate


def feed(ports, frames=FRAMES, scale=1.0):
    return [
        step(ports, f.stamp, points=scale * f.points, sensor_pose=pose_of(f.pose)) for f in frames
    ]


def sent(ports, topic, estimate):
    (output,) = (output for output in ports.outputs if output.topic == topic)
    return messages.deserialise(messages.serialise(output.build(estimate)), output.msgtype)


def fields(cloud):
    table = cloud.data.view(np.float32).reshape(cloud.width, -1)
    return {field.name: table[:, field.offset // 4] for field in cloud.fields}


def test_the_settings_name_what_is_missing():
    with pytest.raises(ParameterError, match="'model' is required"):
        PLUGIN.ports(PLUGIN.settings())
    with pytest.raises(ParameterError, match="sensor_rpy"):
        PLUGIN.settings(sensor_position=(0, 0, 1))
    with pytest.raises(ParameterError, match=r"sensor_position.*6 in all"):
        PLUGIN.settings(sensors=2, **FIXED)
    with pytest.raises(ParameterError, match="sensor_position"):
        PLUGIN.settings(pose_source="attitude")


def test_every_source_of_the_pose_gives_the_same_estimate(new_ports):
    points, body = FRAMES[0].points, Pose((1.0, 2.0, 3.0), rotations.from_rpy(0.3, -0.2, 1.0))
    tf, on_body = TransformTree(), body.inverse().compose(POSE)
    tf.add("structure", "body", body, None)
    tf.add("body", "camera", on_body, None)
    mounted = {
        **FIXED,
        "sensor_rpy": rotations.to_rpy(on_body.quat_xyzw),
        "pose_source": "attitude",
    }
    in_structure = points @ FRAMES[0].pose[:3, :3].T + FRAMES[0].pose[:3, 3]
    expected = step(new_ports(), 0, points=points, sensor_pose=POSE).shape.coefficients
    for estimate in (
        step(new_ports(**FIXED), 0, points=points),
        step(new_ports(), 0, tf, points=points),
        step(new_ports(), 0, tf, {"sensor_pose": "body"}, points=points, sensor_pose=on_body),
        step(new_ports(**mounted), 0, points=points, sensor_attitude=body.quat_xyzw),
        step(new_ports(**FIXED), 0, None, {"points": "structure"}, points=in_structure),
    ):
        assert estimate.shape.coefficients == pytest.approx(expected, abs=1e-4)


def test_a_missing_pose_is_never_the_identity(new_ports):
    points = FRAMES[0].points
    with pytest.raises(MissingTransformError, match="sensor_position"):
        step(new_ports(), 0, points=points)
    with pytest.raises(MissingTransformError, match="structure_frame"):
        step(new_ports(), 0, None, {"sensor_pose": "map"}, points=points, sensor_pose=POSE)
    with pytest.raises(BadSampleError, match="not the sensor's own"):
        step(new_ports(), 0, None, {"points": "structure"}, points=points)
    with pytest.raises(BadSampleError, match="sensor_pose has no current"):
        step(new_ports(pose_source="topic"), 0, points=points)
    with pytest.raises(BadSampleError, match="sensor_attitude has no current"):
        step(new_ports(pose_source="attitude", **FIXED), 0, points=points)


def test_a_second_sensor_without_a_pose_is_left_out_until_it_has_one(new_ports):
    ports, given = new_ports(sensors=2), {"points": FRAMES[0].points, "sensor_pose": POSE}
    assert {"points_2", "sensor_pose_2"} < {port.topic for port in ports.inputs}
    assert len(step(ports, 0, points_2=FRAMES[0].points, **given).views) == 1
    assert "points_2 is not used" in ports.concerns()["points_2 pose"]
    assert len(step(ports, 1000, points_2=FRAMES[0].points, sensor_pose_2=POSE, **given).views) == 2
    assert not ports.concerns()


def test_forces_are_averaged_over_the_frame(new_ports):
    ports, tf = new_ports(**FIXED), TransformTree()
    (port,) = (port for port in ports.inputs if port.name == "forces")
    found = []
    for force in ([1.0, 0, 0, 2], [3.0, 0, 0, 2]):
        value = port.value(port.cells(port.message(0, force)))
        readings = {
            "points": Reading(0, clouds.RangeFrame(FRAMES[0].points, None)),
            "forces": Reading(0, value),
        }
        found.append(ports.sample(0, readings, tf).force.tolist())
    assert found == [[1, 0, 0, 2], [2, 0, 0, 2]]


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize(
    ("cloud", "model", "remedy"),
    [
        (1000, 1, "set cloud_unit to mm"),
        (100, 1, "set cloud_unit to cm"),
        (1, 1000, "length_unit"),
        (1, 0.001, "length_unit"),
    ],
)
def test_a_wrong_unit_is_named(new_ports, cloud, model, remedy, method):
    prior = dataclasses.replace(RECORDING.prior, vertices=model * RECORDING.prior.vertices)
    ports = new_ports(prior, method=method)
    feed(ports, FRAMES[:8], cloud)
    assert remedy in ports.concerns()["points fit"]


def test_concerns_come_and_go(new_ports):
    ports = new_ports()
    feed(ports, FRAMES[:20])
    assert not ports.concerns()
    feed(ports, FRAMES[20:26], np.nan)
    assert "no valid points" in ports.concerns()["points fit"]
    assert ports.is_blind()
    feed(ports, FRAMES[26:30])
    assert not ports.is_blind()
    assert not ports.concerns()
    assert ports.results()["sensors"][0]["scans_unused"] == 6
    ports.reset()
    assert ports.results()["modes"] == []


def test_a_wrong_pose_and_a_wrong_noise_are_reported(new_ports):
    ports, error = new_ports(range_noise=0.003), matrix_of((0, 0, 0.02), (0, 0, 0))
    feed(ports, [frame._replace(pose=frame.pose @ error) for frame in FRAMES])
    assert "seems off by 0.02" in ports.concerns()["points pose error"]
    assert "times as much as range_noise" in ports.concerns()["points noise"]


def test_a_shift_is_a_concern(new_ports):
    recording = simulate(lasting(shell_scene(), 12.0).with_motion(shift_time=7.0, shift=0.95))
    ports = new_ports(recording.prior, range_noise=0.005)
    feed(ports, recording.frames())
    assert "mode 2 has shifted by -" in ports.concerns()["mode 2 shift"]
    assert ports.results()["modes"][1]["shift"] == pytest.approx(-0.05, abs=0.005)


def test_forcing_is_a_concern_and_is_in_the_summary(new_ports):
    scene = lasting(shell_scene(), 10.0).with_sensors(range_noise=0.002)
    recording = simulate(scene.with_motion(amplitude=(0, 0), shaker_omega=4.8, shaker=0.2))
    ports = new_ports(recording.prior, range_noise=0.002)
    feed(ports, recording.frames())
    assert "0.764 Hz neither decays" in ports.concerns()["forcing"]
    (tone,) = json.loads(json.dumps(ports.results()))["tones"]
    assert (tone["frequency_hz"], tone["forced"]) == (pytest.approx(0.764, abs=0.001), True)


def test_identified_modes_are_in_the_headline_and_are_animated(new_ports):
    ports = new_ports()
    feed(ports)
    assert ports.headline()["frequency_hz_1"] == pytest.approx(0.686, abs=0.005)
    first = ports.animations()[0]
    tips = [max(point.y for point in frame.markers[-1].points) for frame in first.frames]
    assert first.title.startswith("Mode 1, 0.68")
    assert max(tips) == pytest.approx(0.08 * np.hypot(0.3, 0.76))


def test_the_outputs(new_ports):
    ports, model = new_ports(prediction_horizon=0.2), RECORDING.prior
    assert ports.diagnostics() == {}
    estimate = feed(ports)[-1]
    row = dict(zip(ports.columns, ports.row(estimate), strict=True))
    state = sent(ports, "state", estimate)
    assert PLUGIN.state_cells(state).items() <= row.items()
    assert (messages.stamp_of(state), state.header.frame_id) == (estimate.stamp, "structure")
    assert state.modes[0].status == state.modes[0].IDENTIFIED
    assert state.covariance[0] == pytest.approx(row["a_1_sigma"] ** 2)
    assert ports.diagnostics()["points used"] == state.points_used > 200
    assert json.dumps(ports.results(), allow_nan=False)

    for topic, shape, ahead in (
        ("surface", estimate.shape, 0),
        ("predicted_surface", estimate.predicted, 200_000_000),
    ):
        cloud, deflection = sent(ports, topic, estimate), shape.deflection(model)
        assert messages.stamp_of(cloud) == estimate.stamp + ahead
        assert clouds.decode(cloud) == pytest.approx(model.vertices + deflection, abs=1e-6)
        assert fields(cloud)["deflection"] == pytest.approx(np.abs(deflection[:, 1]), abs=1e-6)
        assert fields(cloud)["sigma"] == pytest.approx(shape.deflection_sigma(model), rel=1e-5)

    shown = sent(ports, "cloud", estimate)
    assert shown.header.frame_id == "structure"
    assert shown.width == estimate.views[0].points
    assert (np.abs(clouds.decode(shown).mean(axis=0) - (0, 0, -0.38)) < 0.06).all()


def test_the_mesh_marker_is_exaggerated_and_coloured_by_deflection(new_ports):
    ports, model = new_ports(), RECORDING.prior
    estimate = feed(ports, FRAMES[:20])[-1]
    ports.retune(dataclasses.replace(ports.settings, exaggeration=5.0))
    markers = sent(ports, "markers", estimate).markers
    assert {marker.header.frame_id for marker in markers} == {"structure"}
    deflection, corners = estimate.shape.deflection(model), model.faces.ravel()
    drawn = [messages.xyz(point) for point in markers[0].points]
    assert drawn == pytest.approx((model.vertices + 5 * deflection)[corners])
    size, blue = np.abs(deflection[corners, 1]), np.array([c.b for c in markers[0].colors])
    assert blue[size.argmin()] > blue[size.argmax()]
    assert "x5" in markers[1].text


def test_a_fine_mesh_is_coarsened_for_drawing():
    model = plate_scene(3, cells=50, irregular=True).structure
    kept, faces = coarsened(model, 1000)
    sides = np.diff(model.vertices[kept][faces], axis=1)
    assert 400 < len(faces) <= 1000
    area = np.abs(np.cross(sides[:, 0], sides[:, 1])[:, 2]).sum() / 2
    assert area == pytest.approx(2000 * 1900, rel=0.1)


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize(("frames", "scale"), [(0, 1), (1, 1), (3, np.nan), (60, 1)])
def test_the_findings_are_drawn_for_any_run(new_ports, method, frames, scale):
    ports = new_ports(method=method)
    rows = [ports.row(estimate) for estimate in feed(ports, FRAMES[:frames], scale)]
    table = {"t": RECORDING.truth.t[:frames]}
    for index, name in enumerate(ports.columns):
        table[name] = np.array([row[index] for row in rows], str if "status" in name else float)
    truth = (
        {"t": RECORDING.truth.t, "a_1": RECORDING.truth.coefficients[:, 0]} if frames > 3 else None
    )
    findings = PLUGIN.findings(Run(ports.settings, ports.results(), table, table, {}, truth))
    for plot in findings.plots:
        plot.draw(figure := Figure())
        assert any(axes.has_data() for axes in figure.axes)
    estimated = frames and scale == 1
    assert ("modes are identified" if estimated else "No cloud") in findings.verdict[0]
    assert len(findings.plots) == (6 if estimated else 0)


def test_the_first_scenario_replays_from_a_bag_with_small_errors(tmp_path):
    simulation = next(iter(PLUGIN.scenarios.values())).simulate(0)
    bag, model, *_ = write_simulation(PLUGIN, simulation, tmp_path / "run")
    settings = PLUGIN.settings(model=model, **simulation.params)
    summary = replay(PLUGIN, settings, bag, tmp_path / "out", Options(report=False))
    assert summary["warnings"] == []
    assert [mode["omega"] for mode in summary["modes"][:2]] == pytest.approx(
        [4.31, 8.68], rel=0.002
    )
    table = np.genfromtxt(
        tmp_path / "out/estimates.csv", None, delimiter=",", names=True, encoding=None
    )
    shape, frequency = PLUGIN.score(
        {name: table[name] for name in table.dtype.names}, simulation.truth
    )
    assert shape.value < 3
    assert frequency.value < 3
