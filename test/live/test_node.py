import itertools
import math
import signal
import time

import pytest
import yaml

from kinestate_runtime import messages
from kinestate_runtime.arguments import read_settings
from kinestate_runtime.registry import load_plugin
from live.helpers import (
    DIAGNOSTICS,
    EPOCH,
    GAIT_STATE,
    IMU,
    call,
    resting_imu,
    says,
    statuses,
    stream_until,
    value,
)

pytestmark = pytest.mark.ros

RAW = "/gait/imu/data_raw"


def start_gait(rig, *arguments, reliable=True):
    node = rig.start("gait", *arguments)
    states, diagnostics = (
        rig.collect("/gait/state", GAIT_STATE),
        rig.collect("/diagnostics", DIAGNOSTICS),
    )
    rig.advertise({RAW: IMU}, reliable)
    return node, states, diagnostics


def set_parameter(rig, name, new):
    from rclpy.parameter import Parameter

    request = [Parameter(name, value=new).to_parameter_msg()]
    service = "/gait/gait_node/set_parameters"
    return call(rig, service, "rcl_interfaces/srv/SetParameters", parameters=request).results[0]


@pytest.mark.parametrize("override", ["max_gapp:=1", "max_gap:=soon", "max_gap:=-1"])
def test_a_wrong_parameter_stops_start_up_with_its_name(rig, override):
    node = rig.start("gait", "-p", override)
    assert node.process.wait(120) == 2
    (line,) = node.output().splitlines()
    assert f"'{override.partition(':=')[0]}'" in line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_a_node_quietly_however_many_come(rig, number):
    node, _, _ = start_gait(rig)
    rig.connect()
    while node.process.poll() is None:
        node.process.send_signal(number)
        time.sleep(0.01)
    assert node.process.returncode == 0
    assert "Traceback" not in node.output()


def test_parameters_from_a_windows_file_change_live_only_if_tunable_and_valid(rig, tmp_path):
    file = tmp_path / "mine.yaml"
    lines = ["# Fu\xdf", "gait_node:", "  ros__parameters:", "    use_sim_time: true"]
    lines += ["    mounting_rpy: [0, 0.5, 0]", "    max_gap: 1"]
    file.write_bytes("\r\n".join(lines).encode("cp1252"))
    start_gait(rig, "--params-file", str(file))
    rig.connect()

    assert set_parameter(rig, "marker_rate", 2).successful
    assert "'marker_rate' must be" in set_parameter(rig, "marker_rate", -1.0).reason
    assert "'marker_rate' must be a number" in set_parameter(rig, "marker_rate", "fast").reason
    assert "read-only" in set_parameter(rig, "method", "paper").reason
    names = ["marker_rate", "max_gap", "mounting_rpy", "use_sim_time"]
    service, kind = "/gait/gait_node/get_parameters", "rcl_interfaces/srv/GetParameters"
    rate, gap, mounting, sim_time = call(rig, service, kind, names=names).values
    assert (rate.integer_value, gap.double_value, sim_time.bool_value) == (2, 1.0, True)
    assert list(mounting.double_array_value) == [0, 0.5, 0]


def test_bad_data_and_silence_are_reported_and_the_node_recovers(rig):
    _, states, diagnostics = start_gait(rig, "-p", "reliability:=reliable", "-p", "max_lag:=0")
    rig.connect()
    counter = itertools.count()
    assert rig.spin_until(lambda: says(diagnostics, RAW, "no messages", "sends nothing"))
    stream_until(rig, RAW, counter, lambda: len(states) > 20)

    rig.publish(RAW, resting_imu(next(counter), (0.0, math.nan, 9.8)))
    rig.publish(RAW, resting_imu(10**9))
    rig.publish(RAW, resting_imu(1))
    stream_until(rig, RAW, counter, lambda: value(diagnostics, "dropped: future") == "1")
    assert value(diagnostics, "dropped: not_finite") == value(diagnostics, "dropped: late") == "1"

    assert rig.spin_until(lambda: says(diagnostics, RAW, "silent for"))
    assert statuses(diagnostics)[-1].level == 2
    stream_until(rig, RAW, counter, lambda: statuses(diagnostics)[-1].message == "OK")
    stamps = [messages.stamp_of(state) for state in states]
    assert stamps[0] == EPOCH
    assert stamps == sorted(set(stamps))
    assert value(diagnostics, "restarts") == "0"

    looped = itertools.count()
    stream_until(rig, RAW, looped, lambda: value(diagnostics, "restarts") == "1")
    assert messages.stamp_of(states[len(stamps) + 5]) != stamps[-1]
    assert call(rig, "/gait/reset", "std_srvs/srv/Trigger").success


def test_a_mismatch_of_qos_or_type_is_named(rig):
    _, _, diagnostics = start_gait(rig, "-p", "reliability:=reliable", reliable=False)
    rig.advertise({"/gait/heel": "geometry_msgs/msg/Twist"})
    assert rig.spin_until(lambda: says(diagnostics, RAW, "QoS mismatch", "best_effort"))
    assert rig.spin_until(lambda: says(diagnostics, "/gait/heel", "geometry_msgs/msg/Twist,"))


def test_a_node_that_falls_behind_skips_ahead_and_counts_it(rig):
    node, states, diagnostics = start_gait(rig, "-p", "reliability:=reliable")
    rig.connect()
    counter = itertools.count()
    stream_until(rig, RAW, counter, lambda: len(states) > 5)
    assert set_parameter(rig, "max_lag", 1e-6).successful
    deadline = time.monotonic() + 60
    while not value(diagnostics, "dropped: overload"):
        assert time.monotonic() < deadline
        for _ in range(500):
            rig.publish(RAW, resting_imu(next(counter)))
        rig.spin_until(lambda: False, 0.2)
    assert set_parameter(rig, "max_lag", 0.0).successful
    for _ in range(3):
        last = next(counter)
        rig.publish(RAW, resting_imu(last))
    assert rig.spin_until(lambda: messages.stamp_of(states[-1]) == EPOCH + last * 10_000_000)
    assert len(states) < last
    assert node.stop() == 0


def test_two_copies_run_side_by_side(rig):
    tilts, states = {"left": 0.2, "right": -0.1}, {}
    for side in tilts:
        rig.start("gait", "-p", "reliability:=reliable", "-p", "max_lag:=0", namespace=side)
        rig.advertise({f"/{side}/imu/data_raw": IMU})
        states[side] = rig.collect(f"/{side}/state", GAIT_STATE)
    rig.connect()
    for index, (side, tilt) in itertools.product(range(100), tilts.items()):
        accel = (-9.81 * math.sin(tilt), 0.0, 9.81 * math.cos(tilt))
        rig.publish(f"/{side}/imu/data_raw", resting_imu(index, accel))
    assert rig.spin_until(lambda: all(len(each) == 100 for each in states.values()))
    assert {side: states[side][-1].pitch for side in tilts} == pytest.approx(tilts, abs=0.01)


def test_rclpy_itself_reads_what_a_node_sends(rig):
    from kinestate_runtime.live.ros import ros_type

    received = []
    rig.node.create_subscription(ros_type(GAIT_STATE), "/gait/state", received.append, 10)
    start_gait(rig)
    rig.connect()
    stream_until(rig, RAW, itertools.count(), lambda: len(received) > 3)
    assert received[-1].header.frame_id == "world"
    assert received[-1].header.stamp.nanosec % 10_000_000 == EPOCH % 10_000_000
    assert received[-1].pitch == pytest.approx(0, abs=1e-6)


def test_a_dump_of_a_nodes_parameters_is_a_valid_parameter_file(rig, tmp_path):
    from rclpy.parameter import parameter_value_to_python

    rig.start("biped", "-p", "mass:=33")
    rig.connect()
    service, kind = "/biped/biped_node/{}_parameters", "rcl_interfaces/srv/{}Parameters"
    names = call(rig, service.format("list"), kind.format("List")).result.names
    values = call(rig, service.format("get"), kind.format("Get"), names=names).values
    dump = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    (tmp_path / "dump.yaml").write_text(
        yaml.safe_dump({"/biped/biped_node": {"ros__parameters": dump}})
    )
    biped = load_plugin("biped")
    assert read_settings(biped, [tmp_path / "dump.yaml"], []) == biped.settings(mass=33.0)
