import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from kinestate_core import BadSampleError, ParameterError
from kinestate_runtime import clouds, messages
from kinestate_runtime.inputs.cloud import CloudSettings, MatrixPoseInput, RangeInput
from runtime.helpers import sent

POINTS = np.arange(1.0, 37.0).reshape(12, 3)
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
PLAIN = (("x", "f4", 0), ("y", "f4", 4), ("z", "f4", 8))
POSE = MatrixPoseInput("pose", "pose", "")


def field(name, offset, datatype=7, count=1):
    return messages.new(
        "sensor_msgs/msg/PointField", name=name, offset=offset, datatype=datatype, count=count
    )


def cloud(layout=PLAIN, step=12, *, points=POINTS, rows=1, padding=0, big=False, **changes):
    names, kinds, offsets = map(list, zip(*layout, strict=True))
    formats = [(">" if big else "<") + kind for kind in kinds]
    dtype = np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": step})
    records = np.full(len(points) * step, 0xAB, np.uint8).view(dtype)
    for name in names:
        if name.lower() in "xyz":
            records[name] = points[:, "xyz".index(name.lower())]
    data = np.pad(records.view(np.uint8).reshape(rows, -1), ((0, 0), (0, padding)))
    message = messages.new(
        clouds.MSGTYPE,
        height=rows,
        width=len(points) // rows,
        fields=[field(name, offset, DATATYPES[kind]) for name, kind, offset in layout],
        is_bigendian=big,
        point_step=step,
        row_step=data.shape[1],
        data=data,
    )
    return dataclasses.replace(message, **changes)


def read(message, unit="m"):
    port = RangeInput("cloud", "points", "", settings=CloudSettings(cloud_unit=unit))
    return port.read(message, 0).points


def refusal(function, *arguments):
    with pytest.raises(BadSampleError) as caught:
        function(*arguments)
    return f"{caught.value.cause}: {caught.value}"


@pytest.mark.parametrize(
    "message",
    [
        cloud(),
        cloud((*PLAIN, ("rgb", "u4", 16)), 32, rows=3),
        cloud((("ring", "u1", 0), ("x", "f4", 1), ("y", "f4", 5), ("z", "f4", 9)), 13),
        cloud((("z", "f4", 0), ("y", "f4", 4), ("x", "f4", 8))),
        cloud((("X", "f8", 0), ("Y", "f8", 8), ("Z", "f8", 16)), 24),
        cloud(rows=4, row_step=0),
        cloud(rows=4, row_step=3),
        cloud(rows=4, row_step=144),
        cloud(padding=7, row_step=0),
        cloud(rows=6, row_step=0, data=cloud(padding=4).data),
    ],
)
def test_usual_layouts_are_read_without_a_copy(message):
    message = sent(message)
    points = read(message)
    np.testing.assert_array_equal(points, POINTS)
    assert np.shares_memory(points, message.data)
    assert not points.flags.writeable


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("kind", DATATYPES)
def test_any_type_order_and_padding(kind, big):
    for names, padding in itertools.product(itertools.permutations("xyz"), (0, 5)):
        for kinds in ((kind,) * 3, (kind, "f4", "f8")):
            layout = list(zip(names, kinds, (2, 11, 20), strict=True))
            points = read(cloud(layout, 29, rows=3, padding=padding, big=big))
            np.testing.assert_array_equal(points, POINTS)
            assert points.dtype in (np.float32, np.float64)
            assert not points.flags.writeable


def test_float64_keeps_its_digits_in_either_byte_order():
    layout, far = (("x", "f8", 0), ("y", "f8", 8), ("z", "f8", 16)), POINTS + 1e7 / 3
    for big in (False, True):
        np.testing.assert_array_equal(read(cloud(layout, 24, points=far, big=big)), far)


def test_the_last_row_may_lack_its_padding():
    message = cloud(rows=3, padding=8)
    message.data = message.data[:-8]
    np.testing.assert_array_equal(read(message), POINTS)


def test_empty_clouds_have_no_points():
    assert read(messages.new(clouds.MSGTYPE)).shape == (0, 3)
    assert read(sent(clouds.cloud_message(1, "a", np.empty((0, 3))))).shape == (0, 3)


def test_missing_returns_are_passed_on_whatever_is_dense_says():
    points = POINTS.copy()
    points[:4] = np.array([[np.nan], [np.inf], [-np.inf], [0.0]])
    np.testing.assert_array_equal(read(cloud(points=points, is_dense=True)), points)


def test_units():
    np.testing.assert_allclose(read(cloud(), "mm"), POINTS / 1000, rtol=1e-6)
    layout = (("x", "i2", 0), ("y", "i2", 2), ("z", "u2", 4))
    np.testing.assert_allclose(read(cloud(layout, 6), "cm"), POINTS / 100, rtol=1e-6)
    with pytest.raises(ParameterError, match="cloud_unit"):
        CloudSettings(cloud_unit="yd")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (cloud(data=bytes(143)), "truncated: the cloud has 143 bytes of data but needs 144"),
        (cloud(rows=3, padding=8, data=bytes(150)), "truncated: the cloud has 150 bytes"),
        (cloud(rows=3, padding=8, row_step=0), "malformed: the cloud has a row_step of 0"),
        (cloud(height=0), "malformed: the cloud is 12 x 0 points"),
        (cloud(PLAIN[:2]), "malformed: the cloud needs one field 'z', and has 'x', 'y'"),
        (cloud(point_step=0), "malformed: the cloud has field 'x' beyond its point_step"),
        (cloud(fields=[field(name, 0) for name in "xyz"]), "overlap"),
        (cloud(fields=[field("x", 0, datatype=0)]), "unknown datatype 0"),
        (cloud(fields=[field("x", 0, count=3)]), "3 values in field 'x'"),
        (cloud(width=2**32 - 1, height=2**32 - 1), "too_large"),
    ],
)
def test_broken_clouds_name_their_cause(message, expected):
    assert expected in refusal(read, message)


def test_cells_of_a_series():
    port = RangeInput("cloud", "points", "", settings=CloudSettings(), frame="camera")
    for cell in (POINTS, POINTS.reshape(3, 4, 3), POINTS.astype(">f4"), POINTS.astype(int)):
        points = port.value([cell]).points
        np.testing.assert_array_equal(points, POINTS)
        assert points.dtype in (np.float32, np.float64)
        assert cell.flags.writeable
    for cell in (1.0, POINTS.T, "text", POINTS * 1j):
        assert refusal(port.value, [cell]).startswith("malformed")
    huge = np.broadcast_to(POINTS[0], (clouds.MAX_POINTS + 1, 3))
    assert refusal(port.value, [huge]).startswith("too_large")
    message = sent(port.message(7, [POINTS]))
    assert (messages.stamp_of(message), message.header.frame_id) == (7, "camera")
    np.testing.assert_array_equal(read(message), POINTS)


def test_written_clouds_carry_their_extra_fields():
    message = sent(clouds.cloud_message(5, "map", POINTS, sigma=np.arange(12)))
    assert [(f.name, f.offset) for f in message.fields][2:] == [("z", 8), ("sigma", 12)]
    assert (message.row_step, message.is_dense) == (192, True)
    np.testing.assert_array_equal(message.data.view("<f4")[3::4], np.arange(12))
    assert not clouds.cloud_message(5, "map", POINTS * np.nan).is_dense


def mostly(usual, largest):
    return st.one_of(st.just(usual), st.just(usual), st.integers(0, 40), st.just(largest))


@settings(max_examples=300)
@given(
    sizes=st.tuples(*(mostly(usual, 2**32 - 1) for usual in (2, 2, 24, 48))),
    offsets=st.one_of(st.permutations([0, 8, 16]), st.tuples(*[mostly(8, 2**32 - 1)] * 3)),
    datatypes=st.tuples(*[st.sampled_from([7, 7, 8, 8, 1, 4, 6, 0, 255])] * 3),
    big=st.booleans(),
    data=st.one_of(st.binary(min_size=96, max_size=96), st.binary(max_size=200)),
)
def test_any_cloud_is_read_or_refused(sizes, offsets, datatypes, big, data):
    shape = dict(zip(("height", "width", "point_step", "row_step"), sizes, strict=True))
    fields = list(map(field, "xyz", offsets, datatypes))
    try:
        points = read(cloud(**shape, fields=fields, is_bigendian=big, data=data), "mm")
    except BadSampleError as error:
        cause = error.cause
    else:
        cause = None
        assert points.shape == (sizes[0] * sizes[1], 3)
        assert points.dtype in (np.float32, np.float64)
    assert cause in (None, "malformed", "truncated", "too_large")


def test_the_reference_lidar_bag(reference_data):
    with AnyReader([reference_data / "bags" / "lidar_ros1.bag"]) as bag:
        wanted = [c for c in bag.connections if c.msgtype == clouds.MSGTYPE]
        found = [bag.deserialize(data, c.msgtype) for c, _, data in bag.messages(wanted)]
    assert len(found) == 5
    for message in found:
        points, rows = read(message), message.data.reshape(-1, message.point_step)
        assert np.shares_memory(points, message.data)
        for axis, name in enumerate("xyz"):
            start = next(f.offset for f in message.fields if f.name == name)
            expected = rows[:, start : start + 4].copy().view("<f4").ravel()
            np.testing.assert_array_equal(points[:, axis], expected)


def test_a_matrix_pose_survives_its_message():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3)).as_matrix()
    others = Rotation.from_rotvec(np.random.default_rng(0).normal(size=(30, 3))).as_matrix()
    for rotation in (*half_turns, *others):
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = rotation, (3, -2, 5)
        expected = (matrix @ (1, 2, 3, 1))[:3]
        received = POSE.cells(sent(POSE.message(1, [matrix])))
        np.testing.assert_allclose(POSE.value(received).apply((1, 2, 3)), expected, atol=1e-12)
        typed = POSE.value([matrix.round(3)])
        np.testing.assert_allclose(typed.apply((1, 2, 3)), expected, atol=0.01)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (np.diag([2.0, 2, 2, 1]), "bad_pose: the pose is not rigid: it scales"),
        (np.diag([1.0, 1, -1, 1]), "mirrors"),
        (np.eye(4) + np.eye(4, k=-3), "transposed"),
        (np.full((4, 4), np.nan), "not_finite"),
        (np.eye(3), "malformed"),
    ],
)
def test_a_pose_must_be_rigid(matrix, expected):
    assert expected in refusal(POSE.value, [matrix])


def test_a_pose_message_with_a_zero_quaternion_is_refused():
    message = messages.new(POSE.msgtype, pose=messages.pose((0, 0, 0), (0, 0, 0, 0)))
    assert refusal(POSE.cells, message).startswith("bad_quaternion")
