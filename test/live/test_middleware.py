import itertools
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from kinestate_core import ParameterError
from kinestate_runtime import messages
from kinestate_runtime.offline.simulate import write_bag
from live.helpers import (
    DIAGNOSTICS,
    EPOCH,
    GAIT_STATE,
    IMU,
    resting_imu,
    says,
    statuses,
    stream_until,
    value,
)

pytestmark = pytest.mark.ros

RAW = "/gait/imu/data_raw"


def test_qos_overrides_apply_and_a_publisher_that_they_shut_out_is_named(rig, tmp_path):
    (tmp_path / "qos.yaml").write_text(
        "/**:\n  ros__parameters:\n    qos_overrides:\n"
        f"      {RAW}: {{subscription: {{reliability: reliable}}}}\n"
        "      /gait/heel: {subscription: {durability: transient_local}}\n"
        "      /scan: {subscription: {depth: 1}}\n"
    )
    override = "qos_overrides./gait/state.publisher.reliability:=best_effort"
    node = rig.start("gait", "--params-file", str(tmp_path / "qos.yaml"), "-p", override)
    diagnostics = rig.collect("/diagnostics", DIAGNOSTICS)
    rig.advertise({"/gait/heel": "geometry_msgs/msg/WrenchStamped"})
    assert rig.spin_until(lambda: "ready" in node.output(), 300)
    assert rig.spin_until(lambda: says(diagnostics, "/gait/heel", "QoS mismatch", "volatile"))
    ends = rig.node.get_subscriptions_info_by_topic(RAW)
    ends += rig.node.get_publishers_info_by_topic("/gait/state")
    assert [end.qos_profile.reliability.name for end in ends] == ["RELIABLE", "BEST_EFFORT"]
    assert "qos_overrides./scan.subscription is not used" in node.output()


@pytest.mark.parametrize(
    ("name", "given", "complaint"),
    [
        ("/a.publisher.reliability", "sure", "must be .*reliable or best_effort"),
        ("/a.publisher.depth", -1, "must be a whole number"),
        ("/a.publisher.depht", 1, "names no policy"),
        ("a.subscriber.depth", 1, "must be named as in"),
    ],
)
def test_a_wrong_override_is_refused(name, given, complaint):
    from kinestate_runtime.live.qos import Overrides

    with pytest.raises(ParameterError, match=complaint):
        Overrides({f"qos_overrides.{name}": given})


def test_input_that_yields_nothing_is_an_error_until_it_mends(rig):
    rig.start("gait")
    diagnostics, counter = rig.collect("/diagnostics", DIAGNOSTICS), itertools.count()
    rig.advertise({RAW: IMU})
    rig.connect()
    while not says(diagnostics, "have given no estimate", "not_finite"):
        index = next(counter)
        assert index < 1200
        rig.publish(RAW, resting_imu(index, (0.0, 0.0, math.nan)))
        rig.spin_until(lambda: False, 0.05)
    assert statuses(diagnostics)[-1].level == 2
    stream_until(rig, RAW, counter, lambda: statuses(diagnostics)[-1].level < 2)


def test_max_lag_needs_no_arrival_times_and_uncounted_losses_are_declared(rig):
    """The public executor passes on neither times nor sequence numbers, as Cyclone DDS does not."""
    flags = ("-p", "reliability:=reliable", "-p", "max_lag:=0.001")
    rig.start("gait", *flags, env={"KINESTATE_PUBLIC_EXECUTOR": "1"})
    diagnostics, counter = rig.collect("/diagnostics", DIAGNOSTICS), itertools.count()
    rig.advertise({RAW: IMU})
    rig.connect()
    deadline = time.monotonic() + 60
    while not value(diagnostics, "dropped: overload"):
        assert time.monotonic() < deadline
        for _ in range(200):
            rig.publish(RAW, resting_imu(next(counter)))
        rig.spin_until(lambda: False, 0.2)
    assert value(diagnostics, "dropped: lost").startswith("not counted")


def test_a_tf_frame_that_somebody_else_sends_too_is_named(rig):
    rig.start("gait", "-p", "publish_tf:=true")
    states = rig.collect("/gait/state", GAIT_STATE)
    diagnostics, counter = rig.collect("/diagnostics", DIAGNOSTICS), itertools.count()
    rig.advertise({RAW: IMU, "/tf": messages.TF_MESSAGE})
    rig.connect()
    stream_until(rig, RAW, counter, lambda: states and len(diagnostics) > 2)
    assert not says(diagnostics, "TF frame")

    def is_named():
        rig.publish("/tf", messages.tf_message(1, "world", "foot", (0, 0, 0), (0, 0, 0, 1)))
        return says(diagnostics, "TF frame 'foot'", "foot_frame")

    stream_until(rig, RAW, counter, is_named)


def test_the_first_start_says_that_it_compiles_and_can_be_interrupted(rig, tmp_path):
    node = rig.start("gait", env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert rig.spin_until(lambda: "compiling" in node.output())
    assert node.stop() == 0
    assert "ready" not in node.output()
    assert "Traceback" not in node.output()


def test_play_reports_a_damaged_bag(rig, tmp_path):
    write_bag(tmp_path / "bag", [(EPOCH + i * 10**5, "/imu", resting_imu(i)) for i in range(900)])
    (file,) = (tmp_path / "bag").glob("*.db3")
    file.write_bytes(file.read_bytes()[:200_000])
    words = [sys.executable, "-c", "from kinestate_runtime.cli import main; main()", "play", file]
    done = subprocess.run(words, env=os.environ | rig.env, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("warning: "), "cut short" in done.stderr) == (
        0,
        1,
        True,
    )


def test_the_fast_dds_profile_leaves_the_network_to_ros():
    profile = ElementTree.parse(Path(__file__).parents[2] / "config" / "fastdds.xml")
    assert [kind.text for kind in profile.iterfind(".//{*}type")] == ["SHM"]
    assert profile.find(".//{*}useBuiltinTransports") is None


@pytest.mark.ros
@pytest.mark.parametrize("kind", ["WaitSetInbox", "ExecutorInbox"])
def test_a_flood_of_large_messages_is_taken_a_few_at_a_time(rig, kind):
    import rclpy

    from kinestate_runtime.live import inbox
    from kinestate_runtime.live.qos import qos
    from kinestate_runtime.live.ros import ros_type

    node, text = rclpy.create_node("flooded", context=rig.node.context), "std_msgs/msg/String"
    box, counts = getattr(inbox, kind)(node), []
    box.subscribe("flood", text, qos(20), None)
    publisher = node.create_publisher(ros_type(text), "flood", qos(20))
    assert rig.spin_until(publisher.get_subscription_count)
    for _ in range(12):
        publisher.publish(messages.serialise(messages.new(text, data="x" * 4_000_000)))
    assert rig.spin_until(lambda: counts.append(len(box.wait(0.1))) or sum(counts) == 12)
    box.close()
    node.destroy_node()
    assert max(counts) <= 5
