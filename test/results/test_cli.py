import importlib.metadata
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

from kinestate_runtime import messages
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.offline.interrupts import Interrupted, interruptible
from kinestate_runtime.offline.simulate import write_bag
from kinestate_runtime.registry import estimator_names
from live.helpers import read_bag
from results.commands import HEADER, resting, summary


@pytest.mark.parametrize("name", estimator_names())
def test_a_series_and_its_bag_replay_alike_with_a_report(kinestate, simulated, tmp_path, name):
    bag, params = simulated(name)
    assert kinestate("simulate", name, "--out", "run.npz") == (0, "")
    assert kinestate("replay", name, "run.npz", "--out", "a", "--params", params)[0] == 0
    assert kinestate("replay", name, bag, "--out", "b", "--params", params, "--no-report")[0] == 0
    series, bagged = (read_table(tmp_path / out / "estimates.csv") for out in "ab")
    for column, values in series.items():  # a pose is a matrix in one and a quaternion in the other
        if values.dtype.kind == "f":
            np.testing.assert_allclose(bagged[column], values, rtol=1e-6, atol=1e-12)
        else:
            np.testing.assert_array_equal(bagged[column], values)
    found = summary(tmp_path / "a")
    assert found["format_version"] == 1
    assert found["samples"]["used"] == len(read_table(tmp_path / "a/estimates.csv")["t"])
    page = (tmp_path / "a/report.html").read_text()
    assert (
        page.index("What was found") < page.index("<img") < page.index("<h2>Against the reference")
    )
    assert "http" not in page.replace("http-equiv", "").split("<img")[0]
    assert not (tmp_path / "b/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "walk", "in.csv"], "unknown estimator 'walk'"),
        (["replay", "gait", "gone.csv"], "gone.csv does not exist"),
        (["replay", "gait", "in.csv", "-p", "max_gapp:=1"], "did you mean 'max_gap'"),
        (["replay", "gait", "in.csv", "-p", "method:=best"], "'method' must be"),
        (["replay", "gait", "in.csv", "-p", "method"], "NAME:=VALUE"),
        (["replay", "gait", "in.csv", "--params", "gone.yaml"], "gone.yaml"),
        (["replay", "gait", "in.csv", "--topic", "imu:=/a"], "column_map"),
        (["replay", "gait", "in.csv", "--jobs", "0"], "--jobs"),
        (["replay", "gait", "in.csv", "--bag-format", "db"], "--bag-format"),
        (["replay", "gait", "in.csv", "--reference", "gone.csv", "--no-report"], "gone.csv"),
        (["replay", "gait", "in.csv", "--scheduler", "x", "--jobs", "2"], "--jobs"),
        (["replay", "gait", "in.csv", "--start", "3", "--end", "1"], "not after --start"),
        (["replay", "gait", "short.csv"], "lacks the columns ax, ay, az"),
        (["replay", "gait", "empty.csv"], "no usable sample"),
        (["replay", "gait", "deg.csv", "-p", "gyro_unit:=deg/s"], "a second time"),
        (["replay", "modal", "in.csv"], "'model' is required"),
        (["calibrate", "gait", "empty.csv"], "empty.csv"),
        (["simulate", "gait", "--scenario", "hop"], "no scenario 'hop'"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(kinestate, tmp_path, arguments, cause):
    resting(tmp_path / "in.csv")
    resting(tmp_path / "deg.csv", header=HEADER.replace("gx", "gx [deg/s]"))
    (tmp_path / "short.csv").write_text("t,gx,gy,gz\n0,0,0,0\n")
    (tmp_path / "empty.csv").write_text(HEADER + "0,nan,0,0,0,0,9.8\n")
    code, error = kinestate(*arguments, "--out", "out")
    assert (code, len(error.splitlines())) == (2, 1)
    assert cause in error
    assert not (tmp_path / "out").exists()


def test_bad_rows_are_counted_by_cause_and_reported(kinestate, tmp_path):
    lines = resting(tmp_path / "in.csv").read_text().splitlines()
    lines[50:50] = [
        "0.485,0,0,0,0,inf,9.8",
        "#DIV/0!,0,0,0,0,0,9.8",
        "9e8,0,0,0,0,0,9.8",
        lines[20],
    ]
    (tmp_path / "in.csv").write_text(
        "\n".join([*lines, "60,0,0,0,0,0,9.81", "60.01,0,0,0,0,0,9.81\n"])
    )
    code, error = kinestate("replay", "gait", "in.csv", "--out", "out")
    found = summary(tmp_path / "out")
    dropped = {"not_finite": 1, "unreadable_time": 1, "future": 1, "late": 1}
    assert found["samples"] == {"used": 202, "dropped": dropped, "gaps": 1, "restarts": 0}
    assert code == 0
    assert all(warning in error for warning in found["warnings"])
    assert "nothing was integrated across" in (tmp_path / "out/report.html").read_text()


def test_columns_can_be_mapped_and_an_override_beats_the_file(kinestate, tmp_path):
    resting(tmp_path / "in.csv", header="Zeit,Gyro X,gy,gz,ax,ay,az\n")
    (tmp_path / "p.yaml").write_text("gait_node:\n  ros__parameters: {max_gap: 2, max_wait: 1e-3}")
    flags = ["--params", "p.yaml", "-p", "max_gap:=3", "-p", "column_map:=[t=Zeit, gx=Gyro X]"]
    assert kinestate("replay", "gait", "in.csv", "--out", "out", "--no-report", *flags) == (0, "")
    used = summary(tmp_path / "out")["parameters"]
    assert (used["max_gap"], used["max_wait"]) == (3.0, 0.001)


def test_names_stay_text_in_the_report(kinestate, tmp_path):
    sent = [
        (i * 10**7, "/<script>", messages.imu(10**9, "", (0, 0, 0), (0, 0, 9.8))) for i in range(9)
    ]
    write_bag(tmp_path / "<b>", sent)
    assert kinestate("replay", "gait", "<b>", "--out", "out")[0] == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "/&lt;script&gt;: dropped 8 (duplicate)" in page
    assert "/<script>" not in page
    assert "<b>" not in page


def test_replay_follows_tf(kinestate, simulated, tmp_path):
    bag, params = simulated("modal")
    sent = []
    for stamp, topic, message in read_bag(bag)[1][:100]:
        if topic.endswith("sensor_pose"):
            pose = (messages.xyz(message.pose.position), messages.xyzw(message.pose.orientation))
            sent.append((stamp, "/tf", messages.tf_message(stamp, "structure", "mast", *pose)))
        else:
            sent.append((stamp, "/camera/depth", message))
    fixed = messages.tf_message(0, "mast", "sensor", (0, 0, 0), (0, 0, 0, 1))
    write_bag(tmp_path / "tf", [(0, "/tf_static", fixed), *sent])
    for source, out in ((bag, "topic"), ("tf", "out")):
        assert (
            kinestate("replay", "modal", source, "--out", out, "--params", params, "--no-report")[0]
            == 0
        )
    by_tf, by_topic = (
        read_table(tmp_path / out / "estimates.csv")["a_1"] for out in ("out", "topic")
    )
    assert by_tf == pytest.approx(by_topic[:50], abs=1e-6)


def test_results_replace_earlier_results_and_nothing_else(kinestate, tmp_path):
    resting(tmp_path / "estimates.csv")
    assert (
        "would replace the input" in kinestate("replay", "gait", "estimates.csv", "--out", ".")[1]
    )
    assert "not an earlier result" in kinestate("simulate", "gait", "--out", "estimates.csv")[1]
    assert kinestate("simulate", "gait", "--out", "walk.csv") == (0, "")
    assert kinestate("simulate", "gait", "--out", "walk.csv", "--seed", 1) == (0, "")
    (tmp_path / "mine.yaml").write_text("mine")
    assert kinestate("calibrate", "gait", "walk.csv", "--out", "mine.yaml")[0] == 2
    assert (tmp_path / "mine.yaml").read_text() == "mine"
    for _ in range(2):
        assert (
            kinestate("calibrate", "gait", "walk.csv", "--out", "c.yaml", "-p", "max_gap:=2")[0]
            == 0
        )
    assert (
        kinestate("replay", "gait", "walk.csv", "--out", "o", "--params", "c.yaml", "--no-report")[
            0
        ]
        == 0
    )
    assert summary(tmp_path / "o")["parameters"]["max_gap"] == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_replay_leaves_the_earlier_results_whole(kinestate, tmp_path, number):
    kinestate("replay", "gait", resting(tmp_path / "short.csv"), "--out", "out", "--no-report")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    command = [
        "kinestate",
        "replay",
        "gait",
        resting(tmp_path / "long.csv", 400_000),
        "--out",
        "out",
    ]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while not list(tmp_path.glob("out/.kinestate-*/*/estimates.csv")):
        assert process.poll() is None
        time.sleep(0.005)
    os.kill(process.pid, number)
    assert process.communicate()[1] == "kinestate: interrupted; earlier results are untouched\n"
    assert process.returncode == 128 + number
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_ten_times_the_input_needs_no_more_memory(kinestate, tmp_path):
    peaks = []
    for rows in (100, 7_900, 47_400):  # the first loads the code
        source = resting(tmp_path / f"{rows}.csv", rows)
        tracemalloc.start()
        assert kinestate("replay", "gait", source, "--out", "out", "--no-report")[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1] + 1e6


def test_the_reference_bags_replay(kinestate, reference_data, simulated, tmp_path):
    assert kinestate("replay", "gait", reference_data / "bags/imu_ros1.bag", "--out", "imu")[0] == 0
    assert summary(tmp_path / "imu")["samples"]["used"] == 3061
    assert np.isfinite(read_table(tmp_path / "imu/estimates.csv")["pitch"]).all()
    flags = [
        "--params",
        simulated("modal")[1],
        "-p",
        "sensor_position:=[0,0,0]",
        "-p",
        "sensor_rpy:=[0,0,0]",
    ]
    assert (
        kinestate(
            "replay", "modal", reference_data / "bags/lidar_ros1.bag", "--out", "lidar", *flags
        )[0]
        == 0
    )
    assert summary(tmp_path / "lidar")["warnings"]  # a street is no pendulum


def test_help_lists_an_estimators_parameters_and_scenarios(kinestate):
    assert kinestate("replay", "gait", "--help") == (0, "")
    assert all(word in kinestate.out for word in ("--topic", "mounting_rpy:=", "ramps"))


def test_the_terminal_gives_the_verdict_then_the_errors_then_the_files(kinestate, tmp_path):
    resting(tmp_path / "in.csv")
    (tmp_path / "true.csv").write_text("t,pitch\n0,0.1\n2,0.1\n")
    flags = ["--reference", "true.csv", "--no-report", "--start", 0.5, "--end", 1]
    assert kinestate("replay", "gait", "in.csv", "--out", "out", *flags) == (0, "")
    found, lines = summary(tmp_path / "out"), kinestate.out.splitlines()
    assert found["errors"] == [
        {"label": "pitch RMS", "value": pytest.approx(np.degrees(0.1)), "unit": "deg"}
    ]
    assert lines[:-3] == found["verdict"] != []
    assert lines[-3:-1] == ["Against the reference:", "  pitch RMS: 5.73 deg"]
    assert lines[-1].startswith("51 samples used, 0 dropped. Wrote estimates.csv")


def test_a_calibration_prints_the_errors_that_its_parameters_leave(kinestate, tmp_path):
    kinestate("simulate", "gait", "--out", "walk.csv")
    flags = ["gait", "walk.csv", "--reference", "walk_truth.csv"]
    assert kinestate("calibrate", *flags, "--out", "found.yaml")[0] == 0
    printed = kinestate.out
    kinestate("replay", *flags, "--params", "found.yaml", "--out", "out", "--no-report")
    error = summary(tmp_path / "out")["errors"][0]
    assert f"  {error['label']}: {error['value']:.3g} {error['unit']}\n" in printed


def test_a_doubtful_parameter_file_and_a_broken_companion_are_warnings(kinestate, tmp_path):
    resting(tmp_path / "in.csv")
    (tmp_path / "in_truth.csv").write_text("pitch\n0\n")
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters: {max_gapp: 2}")
    assert kinestate("replay", "gait", "in.csv", "--out", "o", "--params", "p.yaml")[0] == 0
    first, second = summary(tmp_path / "o")["warnings"]
    assert "max_gapp" in first
    assert "in_truth.csv has no column t" in second


def test_control_characters_do_not_reach_the_terminal(kinestate):
    _, error = kinestate("replay", "gait", "a\x1b[2J\x07.csv", "--out", "out")
    assert r"a\x1b[2J\x07.csv" in error


def test_the_version_is_the_installed_one(kinestate):
    assert kinestate("--version") == (0, "")
    assert kinestate.out == f"kinestate {importlib.metadata.version('kinestate')}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["params", "gait"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(["kinestate", *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_signal_that_a_destructor_swallows_still_interrupts():
    class Swallows:
        def __del__(self):
            signal.raise_signal(signal.SIGUSR1)

    reached = []

    def work():
        Swallows()
        time.sleep(30)
        reached.append("the end")

    with pytest.raises(Interrupted), interruptible(signal.SIGUSR1):
        work()
    assert not reached


def test_help_imports_nothing_heavy():
    code = "import sys, kinestate_runtime.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "rosbags", "matplotlib", "rclpy"} & set(loaded)


@pytest.mark.parametrize("flags", [pytest.param([], marks=pytest.mark.ros), ["--offline"]])
def test_the_demo_scores_every_estimator_and_leaves_no_process(tmp_path, flags):
    command = ["kinestate", "demo", "--out", tmp_path, "--pictures", tmp_path / "pictures", *flags]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)
    printed = process.communicate()[0]
    assert process.returncode == 0
    rows = [line.split() for line in printed.splitlines()]
    for name in estimator_names():
        (count,) = [row[1] for row in rows if row[:1] == [name]]
        assert int(count) == summary(tmp_path / name)["samples"]["used"]
        assert str(tmp_path / name / "report.html") in printed
        assert (tmp_path / f"pictures/{name}.png").read_bytes().startswith(b"\x89PNG")
    listing = subprocess.check_output(["ps", "-A", "-o", "pgid=,args="], text=True).splitlines()
    assert not [line for line in listing if line.split()[0] == str(process.pid) and "_node" in line]
