import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinestate_core import InputError
from kinestate_runtime.files import series
from kinestate_runtime.files.series import open_series, read_arrays, write_series

POINTS = np.arange(4 * 5 * 3, dtype=np.float32).reshape(4, 5, 3)
TIMES = np.arange(4) / 10


@pytest.fixture
def path(tmp_path):
    return tmp_path / "frames.npz"


def read(path, wanted=("points",), renames=None):
    with open_series(path, wanted, renames or {}) as rows:
        return list(rows), rows


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("points", [POINTS, np.asfortranarray(POINTS), POINTS.astype(">f8")])
def test_frames_stream_and_constants_repeat(path, save, points):
    save(path, t=TIMES, points=points, sensor_pose=np.eye(4), gain=np.arange(4), frame="lab")
    values, rows = read(path, ["gain", "absent", "points", "sensor_pose", "frame"])
    assert rows.columns == ("gain", "points", "sensor_pose", "frame")
    assert (len(values), rows.fraction(), rows.warnings) == (4, 1.0, [])
    for index, (stamp, (gain, cloud, pose, frame)) in enumerate(values):
        assert (stamp, gain, type(gain), frame) == (index * 10**8, index, float, "lab")
        np.testing.assert_array_equal(cloud, POINTS[index])
        np.testing.assert_array_equal(pose, np.eye(4))


def test_a_pose_for_each_frame_and_a_nan_pose_pass_through(path):
    poses = np.full((4, 4, 4), np.nan)
    poses[1] = np.eye(4)
    np.savez(path, time=TIMES[:, None], pose=poses)
    values, _ = read(path, ["sensor_pose"], {"sensor_pose": "pose"})
    np.testing.assert_array_equal([cells[0] for _, cells in values], poses)


@pytest.mark.parametrize(
    "times",
    [
        np.array([1700000000.1]),
        np.array([1700000000_100000000]),
        np.array(["2023-11-14T22:13:20.100"], "datetime64[ms]"),
    ],
)
def test_times_since_1970(path, times):
    np.savez(path, t=times, points=POINTS[:1])
    assert read(path)[0][0][0] == 1700000000_100000000


def test_a_frame_without_a_time_is_counted(path):
    np.savez(path, t=[0, np.nan, 2, 3], points=POINTS)
    values, rows = read(path)
    assert rows.dropped == {"unreadable_time": 1}
    np.testing.assert_array_equal(values[1][1][0], POINTS[2])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"points": POINTS}, "no time column"),
        ({"t": [], "points": POINTS}, "a time in seconds for each frame"),
        ({"t": np.eye(4), "points": POINTS}, "a time in seconds for each frame"),
        ({"t": TIMES, "points": POINTS[:3]}, "3 frames for 4 times"),
        ({"t": TIMES, "points": POINTS * 1j}, "real numbers"),
        ({"t": TIMES, "points [mm]": POINTS}, "'mm'"),
        ({"t": TIMES, "points": np.array([{}] * 4)}, "pickled"),
    ],
)
def test_a_wrong_series_is_named(path, arrays, message):
    np.savez(path, **arrays)
    with pytest.raises(InputError, match=rf"frames\.npz.*{message}"):
        read(path)


def test_pickles_are_ignored_if_unwanted_and_never_loaded(path):
    np.savez(path, t=TIMES, points=POINTS, notes=np.array([{}]))
    assert len(read(path)[0]) == 4
    with pytest.raises(InputError, match="pickled"):
        read_arrays(path)


def test_sizes_are_checked_before_unpacking(path, monkeypatch):
    header = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, layout)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("t.npy", header.getvalue())
    with pytest.raises(InputError, match="shorter than its shape"):
        read_arrays(path)
    np.savez(path, t=TIMES, points=POINTS)
    monkeypatch.setattr(series, "MAX_WHOLE_BYTES", 100)
    monkeypatch.setattr(series, "MAX_FRAME_BYTES", 50)
    for reader in (read, read_arrays):
        with pytest.raises(InputError, match="beyond the limit"):
            reader(path)


def test_a_long_series_is_never_whole_in_memory(path):
    np.savez_compressed(path, t=np.arange(200), points=np.zeros((200, 5000, 3)))
    tracemalloc.start()
    with open_series(path, ["points"]) as rows:
        count = sum(1 for _ in rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200
    assert peak < 200 * 5000 * 24 / 10


def test_what_is_written_reads_back_and_numpy_reads_it(path):
    table = {"t": TIMES, "points": np.asfortranarray(POINTS), "frame": np.array("sensor")}
    write_series(path, table)
    with np.load(path) as theirs:
        for loaded in (read_arrays(path), dict(theirs)):
            np.testing.assert_equal(loaded, table)
            assert loaded["points"].flags.writeable


def test_the_reference_series_are_read(reference_data):
    path = reference_data / "modal" / "sim_pendulum_frames.npz"
    values, _ = read(path, ["points", "sensor_pose"])
    with np.load(path) as expected:
        np.testing.assert_array_equal([cells[0] for _, cells in values], expected["points"])


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 900), st.binary(max_size=3), st.booleans())
def test_a_damaged_file_gives_arrays_or_our_own_error(path, packed, at, junk, cut):
    (np.savez_compressed if packed else np.savez)(path, t=TIMES, points=POINTS)
    data = path.read_bytes()
    at %= len(data)
    path.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    for reader in (read, read_arrays):
        try:
            result = reader(path)
        except InputError as error:
            result = "\n" not in str(error)
        assert result
