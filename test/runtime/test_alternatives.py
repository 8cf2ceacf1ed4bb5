"""The other forms in which a measurement may come, through a bag and the whole input path."""

import dataclasses
import math

import numpy as np
import pytest

from kinestate_core import BadSampleError, InputError, rotations
from kinestate_core.types import GRAVITY
from kinestate_runtime import depth, messages
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.inputs import (
    GyroInput,
    ImuInput,
    JointInput,
    JointStateInput,
    PoseInput,
    QuaternionInput,
    Role,
    TextInput,
    WrenchInput,
)
from kinestate_runtime.inputs.cloud import CloudSettings, RangeInput
from kinestate_runtime.inputs.imu import with_mounting_from_tf
from kinestate_runtime.offline.recording import Recording
from kinestate_runtime.offline.simulate import write_bag
from kinestate_runtime.settings import ImuSettings
from runtime.helpers import EPOCH, Readings, odometry, sent

STAMPS = [EPOCH + 10_000_000 * index for index in range(30)]
ROLLED, YAWED = rotations.from_rpy(math.pi / 2, 0, 0), rotations.from_rpy(0, 0, 0.5)


@pytest.fixture
def play(tmp_path):
    def run(inputs, *streams, **chosen):
        bag, ends = tmp_path / f"bag{len(list(tmp_path.iterdir()))}", Readings(*inputs)
        write_bag(bag, *streams)
        recording = Recording(bag, "robot", ends, chosen, Tally())
        list(recording.play(ends))
        return ends.samples, recording.warnings()

    return run


def imu_port(**settings):
    chosen = ImuSettings(**settings)
    return ImuInput("imu", "imu", "", settings=chosen, role=Role.PACE, body_frame="body")


def imus(frame="body", attitude=None):
    """An IMU that is rolled onto its side, so that its y is up."""
    return [
        (t, "/imu", messages.imu(t, frame, (0, 1, 0), (0, GRAVITY, 0), attitude)) for t in STAMPS
    ]


def link(child, turn, topic="/tf_static", at=STAMPS[-1], place=(0.1, 0, 0)):
    return [(at, topic, messages.tf_message(at, "body", child, place, turn))]


def test_the_mounting_comes_from_a_static_transform_wherever_the_bag_has_it(play):
    port = imu_port()
    samples, warnings = play([port], imus("chip"), link("chip", ROLLED))
    assert (len(samples), warnings) == (30, [])
    assert samples[0]["imu"].gyro == pytest.approx((0, 0, 1))
    assert port.mounting.position == pytest.approx((0.1, 0, 0))
    assert with_mounting_from_tf((0, 0, 0.5), [port]) == pytest.approx((math.pi / 2, 0, 0.5))


def test_mounting_rpy_wins_and_a_moving_link_is_no_mounting(play):
    port = imu_port(mounting_rpy=(0, 0, math.pi))
    samples, _ = play([port], imus("chip"), link("chip", ROLLED))
    assert samples[-1]["imu"].gyro == pytest.approx((0, -1, 0))
    assert with_mounting_from_tf((0, 0, 0.5), [port]) == (0, 0, 0.5)
    samples, _ = play([imu_port()], imus("chip"), link("chip", ROLLED, "/tf", STAMPS[0]))
    assert samples[-1]["imu"].gyro == (0, 1, 0)


def test_a_mounting_that_comes_late_resets_the_estimator_once():
    ends, tally = Readings(imu_port()), Tally()
    intake = Intake(ends, {"imu": "/imu"}, ends, tally)
    for index, (t, _, message) in enumerate(imus("chip")):
        if index in (10, 20):
            intake.transforms.push(link("chip", ROLLED)[0][2], static=True)
        intake.push(intake.streams[0], message, t, t)
        intake.release(t)
    assert [round(sample["imu"].gyro[2]) for sample in ends.samples] == [0] * 10 + [1] * 20
    assert ends.restarts == 1
    assert "/imu: TF gave a new mounting" in tally.sentences()["remounted"]


def attitude_inputs():
    common = {"role": Role.EVENT, "body_frame": "body"}
    return [
        GyroInput("imu", "imu", "", settings=ImuSettings(), **common),
        QuaternionInput("attitude", "attitude", "", **common),
        PoseInput("pose", "pose", "", **common),
    ]


def test_an_imus_orientation_serves_where_there_is_no_other_attitude(play):
    of_chip = rotations.multiply(YAWED, ROLLED)
    samples, (warning,) = play(attitude_inputs(), imus("chip", of_chip), link("chip", ROLLED))
    assert samples[0]["attitude"] == pytest.approx(YAWED)
    assert "'attitude' has no topic of its own, and is taken from /imu" in warning
    for absent in (None, (0, 0, 0, 1), (0, 0, 0, 0)):
        samples, warnings = play(attitude_inputs(), imus(attitude=absent))
        assert (list(samples[0]), warnings) == (["imu"], [])
    poses = [(t, "/mocap", PoseInput("", "", "").message(t, (0, 0, 0, *YAWED))) for t in STAMPS]
    samples, warnings = play(attitude_inputs(), imus(attitude=ROLLED), poses)
    assert (list(samples[0]), warnings) == (["imu", "pose"], [])


def test_odometry_is_an_attitude_or_a_pose_of_the_body(play):
    of_marker = rotations.multiply(YAWED, ROLLED)
    place = np.add((1, 2, 3), rotations.rotate(YAWED, (0.1, 0, 0)))
    odom = [(t, "/odom", odometry(t, "marker", place, of_marker)) for t in STAMPS]
    bag = (imus(attitude=ROLLED), odom, link("marker", ROLLED))
    samples, warnings = play(attitude_inputs(), *bag)
    assert (samples[0]["attitude"], warnings) == (pytest.approx(YAWED), [])
    samples, warnings = play(attitude_inputs(), *bag, pose="/odom")
    assert (list(samples[0]), warnings) == (["imu", "pose"], [])
    np.testing.assert_allclose(np.concatenate(samples[0]["pose"]), (1, 2, 3, *YAWED), atol=1e-12)


def numbers(*values):
    return messages.new("std_msgs/msg/Float64MultiArray", data=values)


@pytest.mark.parametrize(
    ("message", "load", "torque"),
    [
        (messages.wrench_stamped(0, "", (1, 2, 3), (4, 5, 6)).wrench, 3, (4, 5, 6)),
        (messages.new("std_msgs/msg/Float64", data=7.0), 7, (0, 0, 7)),
        (numbers(7), 7, (0, 0, 7)),
        (numbers(1, 2, 3, 4, 5, 6), 3, (4, 5, 6)),
    ],
)
def test_a_load_or_torque_without_a_stamp_counts_from_its_arrival(play, message, load, torque):
    inputs = [imu_port(), WrenchInput("load", "load", "", channels=("fz",))]
    inputs.append(WrenchInput("torque", "torque", "", channels=("tx", "ty", "tz")))
    later = [(t, topic, message) for t in STAMPS[10:] for topic in ("/load", "/torque")]
    samples, _ = play(inputs, imus(), later)
    assert list(samples[9]) == ["imu"]
    assert (samples[10]["load"], samples[10]["torque"]) == ((load,), torque)


def test_bare_numbers_are_never_guessed_and_must_be_as_many_as_needed(play):
    torque = WrenchInput("torque", "torque", "", channels=("tx", "ty", "tz"), role=Role.EVENT)
    volts = [(EPOCH, "/volts", numbers(1, 2, 3))]
    samples, warnings = play([imu_port(mounting_rpy=(math.pi / 2, 0, 0)), torque], imus(), volts)
    assert (list(samples[0]), warnings) == (["imu"], [])
    assert torque.read(sent(numbers(1, 2, 3)), 0) == (1, 2, 3)
    with pytest.raises(BadSampleError, match="2 numbers, not 1 or 3 or 6"):
        torque.read(sent(numbers(1, 2)), 0)


def part(name, stamps, lag=0):
    """One driver's joint, whose position counts the stamps."""

    def state(t):
        count = (t - EPOCH) / 1e7
        fields = {"name": [name], "position": [count], "effort": [-count]}
        return messages.new("sensor_msgs/msg/JointState", header=messages.header(t, ""), **fields)

    return [(t + lag, "/joints", state(t)) for t in stamps]


@pytest.mark.parametrize("shift", [0, 1000, -2_000_000])
def test_a_joint_state_in_parts_is_whole_in_every_sample(play, shift):
    inputs = [
        JointInput("picked", "joints", "", names=("left", "right"), role=Role.PACE),
        JointStateInput("whole", "joints", ""),
    ]
    drivers = (
        part("left", STAMPS),
        part("right", [t + shift for t in STAMPS], lag=3_000_000),
        part("head", STAMPS[::7], lag=1_000_000),
    )
    samples, warnings = play(inputs, *drivers, picked="/joints", whole="/joints")
    assert warnings == []
    assert [sample["picked"] for sample in samples[-25:]] == [
        pytest.approx((count, count + shift / 1e7)) for count in range(5, 30)
    ]
    whole = samples[-1]["whole"]
    assert (whole["left"][::2], whole["head"][0]) == ((29, -29), 28)
    assert math.isnan(whole["left"][1])


def test_a_part_that_falls_silent_leaves_the_state(play):
    port = JointStateInput("whole", "joints", "", role=Role.PACE)
    samples, warnings = play([port], part("left", STAMPS), part("right", STAMPS[:5]))
    assert (set(samples[4]["whole"]), set(samples[-1]["whole"])) == ({"left", "right"}, {"left"})
    assert warnings == []


def test_a_tables_joints_survive_their_message():
    port = JointStateInput("j", "j", "", names=("a", "b"), needed=("a",))
    assert port.columns == ("q_a", "q_b", "dq_a", "dq_b", "tau_a", "tau_b")
    assert port.optional_columns == port.columns[1:]
    cells = (1.0, 2.0, math.nan, math.nan, 5.0, 6.0)
    np.testing.assert_equal(port.read(sent(port.message(1, cells)), 1), port.value(cells))
    assert port.value(cells)["b"][::2] == (2, 6)


def test_latched_text_is_in_every_sample(play):
    text = TextInput("description", "/robot_description", "")
    samples, warnings = play(
        [text, imu_port(mounting_rpy=(math.pi / 2, 0, 0))],
        imus(),
        [(STAMPS[20], "/robot_description", text.message(0, ["<robot/>"]))],
    )
    assert ([sample["description"] for sample in samples], warnings) == (["<robot/>"] * 30, [])


@pytest.mark.parametrize("info_topic", ["/depth/camera_info", "/calibration"])
def test_the_depth_image_of_a_bag_is_found_with_its_camera_info(play, info_topic):
    def camera(t):
        image, info = depth.image_messages(t, "depth", np.full((8, 8), 2.0), (4, 4, 0, 0))
        colour, other = depth.image_messages(t, "colour", np.zeros((8, 8)), (9, 9, 0, 0))
        yield t, "/colour/image", dataclasses.replace(colour, encoding="rgba8")
        yield t, "/colour/camera_info", other
        yield t, "/depth/image", image
        yield t + 1, info_topic, info

    port = RangeInput("points", "points", "", settings=CloudSettings(), role=Role.EVENT)
    recorded = [each for t in STAMPS for each in camera(t)]
    samples, warnings = play([port], recorded)
    assert (len(samples), warnings) == (30, [])
    assert samples[0]["points"].points[-1].tolist() == [3.5, 3.5, 2.0]
    with pytest.raises(InputError, match=r"PointCloud2 \(or Image, LaserScan\) topic"):
        play([port], [each for each in recorded if "colour" in each[1]])
