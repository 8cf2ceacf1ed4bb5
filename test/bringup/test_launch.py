import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from live.helpers import GAIT_STATE, call

pytestmark = pytest.mark.ros
pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS 2 wheels lack")

from launch.launch_description_sources import get_launch_description_from_python_launch_file  # noqa: E402

from kinestate_bringup import chains, wiring  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]
FILES = sorted((ROOT / "launch").glob("*.launch.py"))


def state_type(name):
    return f"kinestate_msgs/msg/{name.capitalize()}State"


@contextlib.contextmanager
def launched(rig, tmp_path, name, *arguments):
    """Run `ros2 launch`, and end it as Ctrl-C in a terminal does: every process must exit 0."""
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")
    file = [str(name)] if isinstance(name, Path) else ["kinestate_bringup", f"{name}.launch.py"]
    command = ["ros2", "launch", *file, *arguments]
    env, log = {**os.environ, **rig.env, "ROS_LOG_DIR": str(tmp_path)}, tmp_path / "launch.txt"
    with log.open("w") as file:
        process = subprocess.Popen(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGINT)
        code = process.wait(60)
        print(log.read_text())
    assert code == 0
    assert not [word for word in ("Traceback", "[ERROR]", "died") if word in log.read_text()]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_launch_file_declares_and_describes_its_arguments(path):
    declared = get_launch_description_from_python_launch_file(str(path)).get_launch_arguments()
    topics = wiring.TOPICS.get(path.name.partition(".")[0], ())
    wanted = {"namespace", "params_file", "use_sim_time", "rviz", "bag", "respawn", "required"}
    wanted |= set(topics)
    assert wanted <= {argument.name for argument in declared}
    assert not [each.name for each in declared if each.description == "no description given"]


@pytest.mark.parametrize("name", wiring.TOPICS)
def test_a_bag_plays_once_the_node_listens(rig, tmp_path, simulated, name):
    bag, params = simulated(name)
    states = rig.collect(f"/{name}/state", state_type(name))
    with launched(rig, tmp_path, name, f"bag:={bag}", f"params_file:={params}"):
        assert rig.spin_until(lambda: len(states) > 10, 120)
    log = (tmp_path / "launch.txt").read_text()
    assert log.index("ready; listening") < log.index("playing")


def test_an_argument_beats_the_file_and_topics_follow_the_namespace(rig, tmp_path, simulated):
    file = tmp_path / "mine.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {method: robust, use_sim_time: false, max_gap: 0.7}\n"
    )
    states = rig.collect("/left/state", GAIT_STATE)
    arguments = [
        "namespace:=left",
        "imu:=/gait/imu/data_raw",
        "method:=paper",
        "use_sim_time:=true",
    ]
    with launched(
        rig, tmp_path, "gait", f"bag:={simulated('gait')[0]}", f"params_file:={file}", *arguments
    ):
        assert rig.spin_until(lambda: len(states) > 10, 120)
        service, kind = "/left/gait_node/get_parameters", "rcl_interfaces/srv/GetParameters"
        method, sim_time, gap = call(
            rig, service, kind, names=["method", "use_sim_time", "max_gap"]
        ).values
    assert (method.string_value, sim_time.bool_value, gap.double_value) == ("paper", True, 0.7)


def test_the_walking_chain_feeds_both_feet(rig, tmp_path):
    params = chains.write_chain(chains.walking(), tmp_path / "walk")
    feet = [rig.collect(f"/walking/{side}/state", GAIT_STATE) for side in wiring.FEET]
    with launched(rig, tmp_path, "walking", f"bag:={tmp_path / 'walk'}", f"params_file:={params}"):
        assert rig.spin_until(lambda: min(map(len, feet)) > 100, 120)
    for side, states in zip(wiring.FEET, feet, strict=True):
        assert states[-1].header.frame_id == f"{side}_world"
        assert any(state.force_status == state.FORCE_OK for state in states)


def test_the_inspection_chain_measures_the_structure(rig, tmp_path):
    params = chains.write_chain(chains.inspection(), tmp_path / "look")
    states = rig.collect("/inspection/modal/state", state_type("modal"))
    with launched(
        rig, tmp_path, "inspection", f"bag:={tmp_path / 'look'}", f"params_file:={params}"
    ):
        assert rig.spin_until(lambda: len(states) > 20, 120)
    assert states[-1].points_used > 100


def test_the_demo_runs_all_four_with_no_input(rig, tmp_path):
    states = [rig.collect(f"/show/{name}/state", state_type(name)) for name in wiring.TOPICS]
    with launched(rig, tmp_path, "demo", "namespace:=show"):
        assert rig.spin_until(lambda: min(map(len, states)) > 20, 180)


def test_the_manual_s_robot_runs_two_gait_nodes_and_the_biped_node(rig, tmp_path, simulated):
    page = (ROOT / "docs/launch.md").read_text()
    file = tmp_path / "robot.launch.py"
    file.write_text(re.search(r"```python robot.launch.py\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters: {wheel_radius: 0.1}\n")
    wanted = {"/left_foot/imu", "/right_foot/imu", "/l_ft", "/r_ft", "/trunk/imu"}
    statuses = rig.collect("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    with launched(rig, tmp_path, file, f"params_file:={tmp_path / 'robot.yaml'}"):
        assert rig.spin_until(lambda: len({each.status[0].name for each in statuses}) == 3, 300)
    names = {each.status[0].name for each in statuses}
    assert names == {"/left/gait_node", "/right/gait_node", "/biped/biped_node"}
    assert wanted <= set(re.findall(r"/[\w/]+", (tmp_path / "launch.txt").read_text()))


PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription, OpaqueFunction

def show(context):
    print("left with", sorted(context.launch_configurations.items()))

def generate_launch_description():
    return LaunchDescription([
        ExecuteProcess(cmd=["sh", "-c", {wait!r}], output="screen"),
        IncludeLaunchDescription({file!r}, launch_arguments={passed!r}.items()),
        OpaqueFunction(function=show),
    ])
"""


def run_launch(rig, tmp_path, *words):
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")
    env = {**os.environ, **rig.env, "ROS_LOG_DIR": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    with (tmp_path / "launch.txt").open("w") as log:
        subprocess.run(["ros2", "launch", *words], env=env, stdout=log, stderr=log, timeout=120)
    return (tmp_path / "launch.txt").read_text()


@pytest.mark.parametrize("required", ["", "true"])
def test_a_dead_node_ends_the_parent_only_if_required(rig, tmp_path, required):
    passed = {"namespace": "left", "method": "unheard_of", "imu": "/shoe", "required": required}
    wait = f"until grep -q 'has di[e]d' {tmp_path}/launch.txt; do sleep 0.2; done"
    wait += "; sleep 3; echo $((6*7))!"
    file = tmp_path / "parent.launch.py"
    file.write_text(
        PARENT.format(wait=wait, file=str(ROOT / "launch/gait.launch.py"), passed=passed)
    )
    log = run_launch(rig, tmp_path, file, "namespace:=rover", "method:=stereo")
    assert "left with [('method', 'stereo'), ('namespace', 'rover')]" in log
    assert ("42!" in log) == (not required)


def test_a_chain_started_alone_ends_with_any_of_its_nodes(rig, tmp_path):
    log = run_launch(rig, tmp_path, "kinestate_bringup", "walking.launch.py", "mass:=-1")
    assert "parameter 'mass'" in log
