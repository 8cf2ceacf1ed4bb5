import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from gait.helpers import TICK, ZERO, imu_only, level_walk, rows, samples, turned
from kinestate_core.transforms import TransformTree
from kinestate_gait import Event, ForceStatus, GaitSample, Phase, Terrain
from kinestate_gait.plugin import PLUGIN
from kinestate_gait.ports.markers import PHASE_COLOURS
from kinestate_runtime import messages
from kinestate_runtime.inputs import ImuReading, Reading
from kinestate_runtime.plugin import Run

both_methods = pytest.mark.parametrize("method", ["robust", "paper"])
TOUR = PLUGIN.scenarios["tour"].simulate(0)


def new_ports(**settings):
    return PLUGIN.ports(PLUGIN.settings(**settings))


def feed(ports, sequence):
    estimates, tf = [], TransformTree()
    for stamp, gyro, accel, heel, toe in sequence:
        readings = {"imu": Reading(stamp, ImuReading(gyro, accel, None))}
        for name, load in (("heel", heel), ("toe", toe)):
            if load is not None:
                readings[name] = Reading(stamp, (load,))
        estimates.append(ports.estimator.update(ports.sample(stamp, readings, tf)))
        ports.observe(estimates[-1])
    return estimates


def sent(ports, topic, estimate):
    (output,) = (output for output in ports.outputs if output.topic == topic)
    message = output.build(estimate)
    return message and messages.deserialise(messages.serialise(message), output.msgtype)


def table(names, stamped_rows):
    columns = {"t": np.array([stamp / 1e9 for stamp, _ in stamped_rows])}
    for index, name in enumerate(names):
        cells = [row[index] for _, row in stamped_rows]
        columns[name] = np.array(cells, None if cells and isinstance(cells[0], str) else float)
    return columns


def run_of(log, truth, **settings):
    ports = new_ports(**settings)
    estimates = feed(ports, samples(log))
    overview = table(ports.columns, [(e.stamp, ports.row(e)) for e in estimates])
    events = {
        each.name: table(each.columns, [row for e in estimates for row in each.rows(e)])
        for each in ports.event_tables
    }
    return Run(ports.settings, ports.results(), overview, overview, events, truth)


def test_the_messages_constants_match_the_enumerations():
    ports = new_ports()
    estimate = next(e for e in feed(ports, samples(TOUR.recording)) if e.stride)
    for field, constant, prefix, kind in (
        ("phase", "phase", "", Phase),
        ("event", "event", "", Event),
        ("force", "force_status", "FORCE_", ForceStatus),
    ):
        for member in kind:
            state = sent(ports, "state", estimate._replace(**{field: member}))
            assert getattr(state, constant) == getattr(state, prefix + member.name)
    for terrain in Terrain:
        changed = estimate._replace(stride=estimate.stride._replace(terrain=terrain))
        stride = sent(ports, "stride", changed)
        assert stride.terrain == getattr(stride, terrain.name)
        cycle = sent(ports, "cycle", estimate._replace(terrain=terrain))
        assert cycle.terrain == getattr(cycle, terrain.name)


@both_methods
def test_the_outputs_carry_the_estimate(method):
    ports = new_ports(method=method, publish_tf=True, foot_frame="l_foot")
    estimates = feed(ports, samples(rows(TOUR.recording, slice(700))))
    estimate = [e for e in estimates if e.stride][-1]
    state, imu, stride = (sent(ports, topic, estimate) for topic in ("state", "imu/data", "stride"))
    assert {messages.stamp_of(each) for each in (state, imu, stride)} == {estimate.stamp}
    row = dict(zip(ports.columns, ports.row(estimate), strict=True))
    assert PLUGIN.state_cells(state) == {k: row.get(k) for k in ("pitch", "roll", "phase", "slope")}
    assert (imu.header.frame_id, messages.xyzw(imu.orientation)) == ("l_foot", estimate.quat_xyzw)
    assert (imu.orientation_covariance[4] > 0) == stride.path_known == (method == "robust")
    assert (stride.timing_known, stride.duration) == (True, estimate.stride.duration)
    cycle = sent(ports, "cycle", estimate)
    assert (cycle.cycle, cycle.cadence) == (row["cycle"], row["cadence"])
    assert (cycle.speed_known, cycle.speed) == (method == "robust", row.get("speed", 0))
    assert sent(ports, "stride", estimates[0]) is None
    assert sent(ports, "/tf", estimate).transforms[0].child_frame_id == "l_foot"


@both_methods
def test_markers_keep_their_names_and_colour_the_foot_by_phase(method):
    ports, names = new_ports(method=method), set()
    everything = samples(TOUR.recording)
    for start in range(0, len(everything), 97):
        estimate = feed(ports, everything[start : start + 97])[-1]
        markers = sent(ports, "markers", estimate).markers
        names.add(tuple((marker.ns, marker.id) for marker in markers))
        assert {marker.header.frame_id for marker in markers} == {"world"}
        assert max(len(marker.points) for marker in markers) <= 301
        colour = markers[0].color
        assert (colour.r, colour.g, colour.b) == pytest.approx(PHASE_COLOURS[estimate.phase])
    assert len(names) == 1


def test_the_ground_marker_lies_on_the_ramp_under_the_foot():
    ports = new_ports()
    everything = samples(TOUR.recording)
    count = next(i for i, e in enumerate(feed(new_ports(), everything)) if (e.slope or 0) > 0.13)
    estimate = feed(ports, everything[: count + 5])[-1]
    (ground,) = (m for m in sent(ports, "markers", estimate).markers if m.ns == "ground")
    assert 2 * np.arcsin(ground.pose.orientation.y) == pytest.approx(-np.radians(8), abs=0.01)
    assert ground.pose.position.z == pytest.approx(estimate.position[2] - 0.07, abs=0.01)


def test_lost_force_is_reported_until_it_is_back():
    ports, everything = new_ports(), samples(level_walk().recording)
    feed(ports, everything[:500])
    assert not ports.concerns()
    feed(ports, [sample._replace(toe=None) for sample in everything[500:800]])
    assert "phases come from the IMU" in ports.concerns()["force absent"]
    assert ports.diagnostics()["phase source"] == "imu"
    feed(ports, everything[800:])
    assert not ports.concerns()
    assert ports.results()["force_losses"] == 1


def test_a_stuck_cell_is_reported():
    ports = new_ports()
    feed(ports, samples(rows(PLUGIN.scenarios["stuck_cell"].simulate(0).recording, slice(1500))))
    assert list(ports.concerns()) == ["force stuck"]


@both_methods
def test_a_foot_without_cells_concerns_the_paper_s_method_alone(method):
    ports = new_ports(method=method)
    feed(ports, samples(imu_only(level_walk().recording)))
    assert bool(ports.concerns()) == (method == "paper")


@pytest.mark.parametrize(("accel", "key"), [(ZERO, "free fall"), ((0.0, 0.0, 20.0), "no rest")])
def test_an_imu_that_cannot_hold_the_tilt_is_reported(accel, key):
    ports = new_ports()
    feed(ports, [GaitSample(i * TICK, ZERO, accel) for i in range(1100)])
    assert list(ports.concerns()) == [key]


def test_the_warnings_name_the_range_and_the_mounting_that_fits():
    in_force = (0.3, -0.2, 1.0)
    ports, log = new_ports(mounting_rpy=in_force), level_walk(accel_range=29.42).recording
    feed(ports, samples(turned(log, Rotation.from_euler("xyz", in_force))))
    assert "clips at 3.0 g" in ports.concerns()["accel clips"]
    advised = json.loads(re.search(r"\[.*\]", ports.concerns()["mounting"])[0])
    assert advised == pytest.approx([0, 0, 0], abs=0.06)


def test_the_summary_has_each_measure_s_mean_and_deviation():
    ports = new_ports()
    strides = [e.stride for e in feed(ports, samples(level_walk().recording)) if e.stride]
    for name in ("cadence", "speed", "swing_time", "stance_time", "clearance", "strike_pitch"):
        values = [value for stride in strides if (value := getattr(stride, name)) is not None]
        found = [ports.results()[f"{kind}_{name}"] for kind in ("mean", "sd")]
        assert found == pytest.approx([np.mean(values), np.std(values, ddof=1)])


def test_results_sum_up_the_tour_and_reset_clears_them():
    ports = new_ports()
    fresh = (ports.results(), ports.diagnostics(), ports.concerns())
    feed(ports, samples(TOUR.recording))
    results = json.loads(json.dumps(ports.results(), allow_nan=False))
    slopes = dict.fromkeys(("ramp_up", "ramp_down", "stairs_up", "stairs_down"), 4)
    assert results["terrain"] == {"level": 12, **slopes}
    assert results["climb"] == pytest.approx(0, abs=0.015 * results["strides"])
    ports.reset()
    assert (ports.results(), ports.diagnostics(), ports.concerns()) == fresh


@both_methods
@pytest.mark.parametrize(("count", "truth"), [(1500, TOUR.truth), (1500, None), (1, None)])
def test_findings_cope_with_any_run(method, count, truth):
    found = PLUGIN.findings(run_of(rows(TOUR.recording, slice(count)), truth, method=method))
    assert ("11 strides" if count > 1 else "no strides") in found.verdict[0]
    for plot in found.plots:
        plot.draw(figure := Figure())
        assert all(axes.get_ylabel() and axes.has_data() for axes in figure.axes)


def test_the_score_uses_whatever_the_truth_has():
    estimates = run_of(TOUR.recording, None).overview
    scores = {score.label: score.value for score in PLUGIN.score(estimates, TOUR.truth)}
    assert list(scores) == ["pitch RMS", "roll RMS", "slope RMS", "contact wrong"]
    assert max(scores.values()) < 1
    shifted = {"t": TOUR.truth["t"], "pitch": TOUR.truth["pitch"] + np.radians(10)}
    assert [s.value for s in PLUGIN.score(estimates, shifted)] == pytest.approx([10], abs=0.3)
    assert not PLUGIN.score(estimates, {"t": TOUR.truth["t"]})
