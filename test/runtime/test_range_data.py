import dataclasses
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinestate_core import BadSampleError, ParameterError
from kinestate_runtime import clouds, depth, messages
from kinestate_runtime.inputs.cloud import CloudSettings, RangeInput
from runtime.helpers import EPOCH, sent

LENS = (50.0, 52.0, 31.5, 20.0)
ROWS, COLUMNS = np.indices((48, 64))
WALL = 2 + 0.004 * COLUMNS + np.random.default_rng(0).normal(0, 0.003, ROWS.shape)
MILLIMETRES = np.round(1000 * WALL).astype(np.uint16)
SWEEP = np.linspace(0, 0.1, 200)


def port_for(info=None, topic="/depth/image_raw", **changes):
    port = RangeInput("points", "points", "", settings=CloudSettings(**changes))
    assert port.connect(topic, depth.IMAGE) == ("/depth/camera_info", depth.CAMERA_INFO)
    if info:
        port.accompany(info)
    return port


def film(depths, **changes):
    image, info = depth.image_messages(EPOCH, "camera", depths, LENS)
    return sent(image), dataclasses.replace(sent(info), **changes)


def pixels_of(points, lens=LENS):
    x, y, z = points.T.astype(float)
    return np.array([lens[0] * x / z + lens[2], lens[1] * y / z + lens[3]])


@pytest.mark.parametrize("depths", [MILLIMETRES, MILLIMETRES / 1000])
def test_each_pixel_becomes_the_point_that_projects_onto_it(depths):
    image, info = film(depths)
    for port in (port_for(info, intrinsics=(1, 1, 0, 0)), port_for(intrinsics=LENS)):
        points, times = port.read(image, 0)
        np.testing.assert_allclose(points[:, 2], MILLIMETRES.ravel() / 1000, rtol=1e-6)
        np.testing.assert_allclose(pixels_of(points), [COLUMNS.ravel(), ROWS.ravel()], atol=1e-4)
        assert (times, port.concerns()) == (None, {})
    np.testing.assert_array_equal(port.value([depths]).points[:, 2], points[:, 2])


def test_pixels_without_a_return_give_no_point():
    depths = WALL.copy()
    depths[0, :5] = (0, np.nan, np.inf, -np.inf, -1)
    image, info = film(depths)
    sizes = np.abs(port_for(info).read(image, 0).points).sum(axis=1)
    assert np.flatnonzero(~((sizes > 0) & np.isfinite(sizes))).tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("model", ["plumb_bob", "rational_polynomial", "equidistant"])
def test_a_raw_image_is_undistorted_and_a_rectified_one_is_not(model):
    k1, k2, p1, p2, k4 = -0.2, 0.05, 0.002, -0.001, 0.1 * (model == "rational_polynomial")
    d = [k1, k2, 0, 0] if model == "equidistant" else [k1, k2, p1, p2, 0, k4, 0, 0]
    image, info = film(MILLIMETRES, distortion_model=model, d=np.array(d))
    x, y = pixels_of(port_for(info).read(image, 0).points, (1, 1, 0, 0))
    r = np.hypot(x, y)
    if model == "equidistant":
        angle = np.arctan(r)
        seen = np.array([x, y]) * (angle + k1 * angle**3 + k2 * angle**5) / r
    else:
        seen = np.array([x, y]) * (1 + k1 * r**2 + k2 * r**4) / (1 + k4 * r**2)
        seen += [2 * p1 * x * y + p2 * (r**2 + 2 * x**2), p1 * (r**2 + 2 * y**2) + 2 * p2 * x * y]
    found = pixels_of(np.c_[seen.T, np.ones_like(x)])
    np.testing.assert_allclose(found, [COLUMNS.ravel(), ROWS.ravel()], atol=0.05)
    rectified = port_for(info, "/depth/image_rect").read(image, 0).points
    np.testing.assert_allclose(pixels_of(rectified)[0], COLUMNS.ravel(), atol=1e-4)


def test_a_binned_image_and_a_ros1_camera_info():
    _, info = film(MILLIMETRES)
    old = types.SimpleNamespace(
        **{k.upper() if len(k) == 1 else k: v for k, v in vars(info).items()}
    )
    points = port_for(old).read(film(MILLIMETRES[::2, ::2])[0], 0).points
    np.testing.assert_allclose(pixels_of(points)[0], COLUMNS[::2, ::2].ravel() + 0.5, atol=1e-4)
    with pytest.raises(BadSampleError, match="image is 64 x 24, and its camera_info 64 x 48"):
        port_for(info).read(film(MILLIMETRES[:24])[0], 0)


def test_an_image_without_a_camera_or_in_colour_is_refused():
    image, uncalibrated = film(MILLIMETRES, k=np.zeros(9), p=np.zeros(12))
    with pytest.raises(BadSampleError, match="publish /depth/camera_info, or set intrinsics"):
        port_for(uncalibrated).read(image, 0)
    with pytest.raises(BadSampleError, match="'rgb8', and a depth is 16UC1"):
        port_for(intrinsics=LENS).read(dataclasses.replace(image, encoding="rgb8"), 0)
    with pytest.raises(ParameterError, match="positive fx"):
        CloudSettings(intrinsics=(0, 1, 0, 0))


def test_a_float_image_in_millimetres_is_named_and_can_be_converted():
    image, info = film(MILLIMETRES.astype(float))
    wrong, right = port_for(info), port_for(info, cloud_unit="mm")
    wrong.read(image, 0)
    assert "in millimetres; set cloud_unit to mm" in wrong.concerns()["points unit"]
    np.testing.assert_allclose(right.read(image, 0).points[:, 2], WALL.ravel(), atol=6e-4)
    assert right.concerns() == {}


@pytest.mark.parametrize("kind", ["16UC1", "32FC1", "whole floats", "cloud"])
@pytest.mark.parametrize("stated", [0, 1])
def test_a_wrong_byte_order_is_named_and_mended(kind, stated):
    depths = {"16UC1": MILLIMETRES, "whole floats": MILLIMETRES // 256 * 1.0}.get(kind, WALL)
    message, info = film(depths)
    port = port_for(info)
    if kind == "cloud":
        message = clouds.cloud_message(EPOCH, "camera", port.read(message, 0).points)
    expected = port.read(message, 0).points
    swapped = message.data.view("u2" if kind == "16UC1" else "u4").byteswap().view("u1")
    for data, is_big in ((message.data, 0), (swapped, 1)):
        found = port.read(dataclasses.replace(message, data=data, is_bigendian=stated), 0)
        np.testing.assert_array_equal(found.points, expected)
        assert ("is_bigendian is wrong" in str(port.concerns())) == (stated != is_big)


@settings(max_examples=200)
@given(
    sizes=st.tuples(*(st.sampled_from([usual, usual, 0, 1, 3, 2**32 - 1]) for usual in (4, 6, 24))),
    encoding=st.sampled_from(["16UC1", "32FC1", "mono16", "8UC1", ""]),
    data=st.one_of(st.binary(min_size=96, max_size=96), st.binary(max_size=120)),
    lens=st.lists(st.floats(), min_size=17, max_size=17),
    big=st.integers(0, 2),
)
def test_any_image_and_camera_info_are_read_or_refused(sizes, encoding, data, lens, big):
    shape = dict(zip(("height", "width", "step"), sizes, strict=True))
    data = np.frombuffer(data, np.uint8)
    image = messages.new(depth.IMAGE, **shape, encoding=encoding, data=data, is_bigendian=big)
    info = messages.new(depth.CAMERA_INFO, k=lens[:9], d=lens[9:])
    try:
        outcome = len(port_for(info, intrinsics=LENS).read(image, 0).points)
    except BadSampleError as error:
        outcome = error.cause
    assert outcome in (sizes[0] * sizes[1], "malformed", "truncated", "too_large")


def test_a_laser_scan_is_a_fan_of_timed_points():
    scan = messages.new(
        clouds.SCAN,
        angle_min=-np.pi / 2,
        angle_increment=np.pi / 2,
        time_increment=0.01,
        range_min=0.1,
        range_max=10.0,
        ranges=[1, 2, 3, 0.05, 11, np.inf],
    )
    points, times = port_for().read(sent(scan), 0)
    np.testing.assert_allclose(points[:3], [(0, -1, 0), (2, 0, 0), (0, 3, 0)], atol=1e-6)
    assert np.isnan(points[3:]).all()
    np.testing.assert_allclose(times, 0.01 * np.arange(6), atol=1e-7)


def timed_cloud(name, kind, values, stamp):
    records = np.ones(len(values), [("x", "f4"), ("y", "f4"), ("z", "f4"), (name, kind)])
    records[name] = values
    message = clouds.cloud_message(stamp, "lidar", np.ones((len(values), 3)), **{name: values})
    message.fields[3].datatype = {"u4": 6, "f4": 7, "f8": 8}[kind]
    return dataclasses.replace(message, point_step=records.itemsize, data=records.view("u1"))


@pytest.mark.parametrize("stamp", [EPOCH, 3_000_000_000])
@pytest.mark.parametrize(
    ("name", "kind", "unit", "absolute", "shift"),
    [
        ("time", "f4", 1, False, 0),  # Velodyne
        ("time", "f4", 1, False, -0.1),  # stamped at the sweep's end
        ("t", "u4", 1e-9, False, 0),  # Ouster
        ("time", "f4", 1e-3, False, 0),
        ("timestamp", "f8", 1, True, 0),  # Hesai, RoboSense
        ("timestamp", "f8", 1e-9, True, 0),  # Livox
    ],
)
def test_points_times_are_seconds_after_the_stamp(name, kind, unit, absolute, shift, stamp):
    values = (SWEEP + shift + absolute * stamp / 1e9) / unit
    found = port_for().read(timed_cloud(name, kind, values, stamp), 0)
    np.testing.assert_allclose(found.times, SWEEP + shift, atol=1e-6)


def test_points_times_may_be_seconds_and_nanoseconds():
    message = clouds.cloud_message(EPOCH, "lidar", np.ones((200, 3)), time_sec=0, time_nsec=0)
    message.fields[3].datatype = message.fields[4].datatype = 6
    stamps = EPOCH + (SWEEP * 1e9).astype(int)
    message.data.view("u4").reshape(-1, 5)[:, 3:] = np.transpose(np.divmod(stamps, 10**9))
    np.testing.assert_allclose(port_for().read(message, 0).times, SWEEP, atol=1e-6)


def test_times_that_are_zero_or_on_another_clock_are_not_used():
    port = port_for()
    assert port.read(timed_cloud("t", "u4", 0 * SWEEP, EPOCH), 0).times is None
    assert port.concerns() == {}
    for elsewhere in (5000, 1.6e9):
        assert port.read(timed_cloud("timestamp", "f8", SWEEP + elsewhere, EPOCH), 0).times is None
        assert "on another clock" in port.concerns()["points times"]
