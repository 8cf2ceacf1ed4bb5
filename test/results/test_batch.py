import csv
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from kinestate_runtime.offline import replay
from kinestate_runtime.offline.naming import folder_names
from results.commands import resting, summary
from results.deadly import CRASH, HOLD


@pytest.fixture
def deadly(tmp_path, monkeypatch):
    """Install the deadly estimator for the processes that a test starts, and enter its folder."""
    site = tmp_path / "site"
    (info := site / "deadly-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: deadly\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[kinestate.estimators]\ndeadly = deadly:PLUGIN\n")
    shutil.copy(Path(__file__).with_name("deadly.py"), site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.syspath_prepend(site)  # which a Dask nanny hands to its worker
    monkeypatch.chdir(tmp_path)


def start(*arguments):
    command = ["kinestate", "replay", "deadly", *map(str, arguments), "--no-report"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until_held(process):
    """Return the id of the process that holds, and its parent's."""
    while not Path("held").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    return map(int, Path("held").read_text().split())


def table(folder):
    return list(csv.DictReader(Path(folder, "summary.csv").read_text().splitlines()))


def contents(folder):
    paths = sorted(Path(folder).rglob("*"))
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.parametrize(
    ("inputs", "folders"),
    [
        ("a.csv x/b.csv.gz", "a b"),
        ("d/s1/left.csv d/s2/left.csv d/s2/right.csv", "s1/left s2/left s2/right"),
        ("../x/a.csv ../y/z/a.csv", "x/a y/z/a"),
        ("a.csv A.bag b.csv", "a_csv A_bag b"),
        ("a.csv a.csv a.csv", "a_csv a_csv_2 a_csv_3"),
        ("s1.csv s1/bag.csv s2/bag.csv", "s1_csv s1/bag s2/bag"),
        ("index.html.csv ...csv", "index.html_ recording"),
    ],
)
def test_each_input_can_be_told_by_its_folder(inputs, folders):
    names = folder_names(list(map(Path, inputs.split())), ["index.html"])
    assert " ".join(name.as_posix() for name in names) == folders


def test_a_batch_lists_its_results_and_resumes_only_what_is_unchanged(kinestate, tmp_path):
    for person in "1234":
        (tmp_path / f"s{person}").mkdir()
        resting(tmp_path / f"s{person}/left.csv")
    kinestate("simulate", "gait", "--out", "s1/right.csv")
    inputs = [*(f"s{person}/left.csv" for person in "1234"), "s1/right.csv", "=gone.csv"]
    command = ["replay", "gait", *inputs, "--out", "out", "--no-report", "--resume"]
    code, error = kinestate(*command, "--jobs", 2)
    assert (code, "1 of 6 inputs failed" in error) == (2, True)
    first, *_, walk, gone = table("out")
    assert (first["folder"], first["used"], first["strides"]) == ("s1/left", "200", "0")
    found = summary(tmp_path / "out/s1/right")
    assert int(walk["strides"]) == found["strides"] > 0
    assert float(walk["pitch RMS [deg]"]) == pytest.approx(found["errors"][0]["value"])
    assert (gone["folder"], gone["strides"]) == ("'=gone", "")
    assert "does not exist" in gone["error"]
    page = (tmp_path / "out/index.html").read_text()
    assert page.index("=gone") < page.index('href="./s1/left/summary.json"')

    def written():
        return {p.parent: p.stat().st_mtime_ns for p in Path("out").glob("*/*/summary.json")}

    before, rows = written(), table("out")
    (tmp_path / "s1/left.csv").touch()
    changed = tmp_path / "s2/left.csv"
    changed.write_text(changed.read_text().replace("9.81", "9.80"))
    (tmp_path / "out/s3/left/estimates.csv").unlink()
    kinestate(*command)
    assert {str(p) for p, at in written().items() if at != before[p]} == {
        "out/s2/left",
        "out/s3/left",
    }
    assert "5 of 6 inputs done, 3 of them before" in kinestate.out
    assert table("out")[4] == rows[4]


def test_resume_notices_parameters_options_references_and_versions(
    kinestate, tmp_path, monkeypatch
):
    resting(tmp_path / "a.csv")
    flags = ["--no-report"]

    def is_done_again():
        outputs = []
        for _ in range(2):
            assert kinestate("replay", "gait", "a.csv", "--out", "o", "--resume", *flags)[0] == 0
            outputs.append("Done before" in kinestate.out)
        return outputs == [False, True]

    assert is_done_again()
    for more in (["-p", "max_gap:=2"], ["--end", 1], ["--bag"]):
        flags += more
        assert is_done_again()
    (tmp_path / "a_truth.csv").write_text("t,pitch\n0,0\n1,0\n")
    assert is_done_again()
    monkeypatch.setattr(replay, "version", lambda estimator=None: "99")
    assert is_done_again()


def test_an_interrupted_batch_keeps_what_is_done_and_leaves_no_worker(deadly):
    inputs = [resting(Path(f"{rows}.csv"), rows) for rows in (100, HOLD, 200)]
    process = start(*inputs, "--out", "out")
    worker, _ = wait_until_held(process)
    process.terminate()
    printed, error = process.communicate()
    assert (process.returncode, len(error.splitlines())) == (143, 1)
    assert "--resume" in printed
    assert [path.name for path in Path("out").iterdir()] == ["100"]
    assert summary(Path("out/100"))["errors"] == 3
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_cluster_that_loses_a_worker_gives_what_a_serial_run_does(deadly, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    psutil = pytest.importorskip("psutil")
    inputs = [resting(Path(f"{rows}.csv"), rows) for rows in (100, CRASH, HOLD, 200, 300)]
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # its HTTP server would otherwise take every interface
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        process = start(*inputs, "--out", "cluster", "--scheduler", cluster.scheduler_address)
        _, dask_worker = wait_until_held(process)
        assert dask_worker in [nanny.pid for nanny in cluster.workers.values()]
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for member in ours for each in member.net_connections("tcp")]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        os.kill(dask_worker, signal.SIGKILL)
        said = process.communicate()[1]
    serial = start(*inputs, "--out", "serial")
    assert serial.communicate()[1] == said
    assert (process.returncode, serial.returncode) == (2, 2)
    assert [row["used"] for row in table("serial")] == ["100", "0", str(HOLD), "200", "300"]
    assert "its worker process died (Killed)" in table("serial")[1]["error"]
    assert not Path(f"serial/{CRASH}").exists()
    assert contents("cluster") == contents("serial")
