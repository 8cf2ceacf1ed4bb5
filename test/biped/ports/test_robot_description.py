"""A robot as ros2_control shows it: a description, joint torques, and wrenches at the ankles."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from biped.helpers import AXES, WEIGHT, broken, rms, stack, walk
from biped.ports.playing import connect, received
from kinestate_biped.ports.urdf import find_sole
from kinestate_biped.simulation.scenarios import URDF
from kinestate_core.transforms import Pose, TransformTree
from kinestate_runtime import messages
from kinestate_runtime.inputs import Reading
from kinestate_runtime.offline.replay import Options, replay
from kinestate_runtime.offline.simulate import write_bag
from kinestate_runtime.registry import load_plugin
from live.helpers import read_bag

pytest.importorskip("pinocchio")

TURN, ABOVE = Rotation.from_euler("ZX", [np.pi / 2, np.pi]), np.array([0.02, 0.0, 0.1])
SENSORS = "".join(
    f'<link name="{side}_ft"/><joint name="{side}_mount" type="fixed">'
    f'<parent link="{name}_sole_link"/>'
    f'<child link="{side}_ft"/><origin xyz="0.02 0 0.1" rpy="{np.pi} 0 {np.pi / 2}"/></joint>'
    for side, name in (("l", "left"), ("r", "right"))
)
DESCRIPTION = (
    URDF.read_text()
    .replace('"l_sole"', '"left_sole_link"')
    .replace('"r_sole"', '"right_sole_link"')
    .replace("</robot>", f"{SENSORS}</robot>")
)
LOG, TRUTH = walk(duration=12.0)


def at_sensor(log, side):
    force, torque = (stack(log, [f"{side}_{kind}{axis}" for axis in "xyz"]) for kind in "ft")
    return np.hstack([TURN.inv().apply(v) for v in (force, torque - np.cross(ABOVE, force))])


def joints_of(log):
    names = [name[2:] for name in log if name.startswith("q_")]
    return names, stack(log, [f"q_{n}" for n in names]), stack(log, [f"tau_{n}" for n in names])


def play(ports, log, description=DESCRIPTION, tree=None, count=None):
    (names, angles, efforts), estimates = joints_of(log), []
    imu = stack(log, ("gx", "gy", "gz", "ax", "ay", "az", "qx", "qy", "qz", "qw")).tolist()
    wrenches = {side: at_sensor(log, side).tolist() for side in "lr"}
    for row, t in enumerate(log["t"][:count]):
        stamp, cells = round(t * 1e9), imu[row]
        joints = {
            n: (q, np.nan, u) for n, q, u in zip(names, angles[row], efforts[row], strict=True)
        }
        readings = {f"{s}_wrench": Reading(stamp, tuple(wrenches[s][row]), f"{s}_ft") for s in "lr"}
        readings["imu"] = Reading(stamp, (cells[:3], cells[3:6], cells[6:]), "base_link")
        readings["joint_states"] = Reading(stamp, joints)
        if description:
            readings["robot_description"] = Reading(0, description)
        estimates.append(
            ports.estimator.update(ports.sample(stamp, readings, tree or TransformTree()))
        )
        ports.observe(estimates[-1])
    return estimates


def published(ports, estimate, topic):
    (message,) = received(ports, estimate)[topic]
    wrench = messages.xyz(message.wrench.force) + messages.xyz(message.wrench.torque)
    return message.header.frame_id, wrench


def test_the_description_alone_gives_frames_mass_and_a_virtual_sensor():
    ports = connect()
    estimates = play(ports, LOG, count=600)
    assert np.array([e.recovered for e in estimates]) == pytest.approx(
        stack(LOG, AXES)[:600], abs=1e-3
    )
    assert estimates[0].sample.mass == pytest.approx(114)
    error = np.array([e.virtual for e in estimates]) - stack(TRUTH, AXES)[:600]
    assert rms(error[:, [0, 3]]) < 0.03 * WEIGHT
    assert rms(error[:, [1, 2, 4, 5]]) < 0.004 * WEIGHT
    assert (ports.concerns(), ports.results()["virtual_sensor"]) == ({}, "joint torques")
    as_sent = ("r_ft", tuple(at_sensor(LOG, "r")[599]))
    assert published(ports, estimates[-1], "r_foot/wrench_recovered") == as_sent
    assert published(ports, estimates[-1], "r_foot/wrench_virtual")[0] == "right_sole_link"


def test_a_mended_wrench_goes_back_whole_into_its_own_frame():
    log, ports = LOG, connect()
    for axis in ("fx", "fy", "fz", "tx", "ty", "tz"):
        log = broken(log, f"l_{axis}", "gain", 0.6, onset=5.0)
    frame, wrench = published(ports, play(ports, log, count=1120)[-1], "l_foot/wrench_recovered")
    assert at_sensor(LOG, "l")[1119, 2] < -0.9 * WEIGHT
    assert (frame, wrench) == ("l_ft", pytest.approx(at_sensor(LOG, "l")[1119], rel=0.04))


def test_tf_places_a_sensor_too_and_a_frame_that_nothing_places_is_the_sole():
    ports, tree = connect(), TransformTree()
    tree.add("l_sole", "l_ft", Pose(tuple(ABOVE), tuple(TURN.as_quat())), None)
    last = play(ports, LOG, None, tree, count=120)[-1]
    assert last.recovered[:3] == pytest.approx(stack(LOG, AXES)[119, :3], abs=1e-3)
    assert last.recovered[3:] == pytest.approx(at_sensor(LOG, "r")[119, 2:5])
    assert ["'r_ft'" in text for key, text in ports.concerns().items() if "frame" in key] == [True]


def test_soles_without_a_usual_name_are_listed_and_the_forces_go_on():
    ports = connect()
    play(ports, LOG, DESCRIPTION.replace("_sole_link", "_foot_tip"), count=120)
    advice = ports.concerns()["kinematics"]
    assert "set left_sole_frame to one of" in advice
    assert "left_foot_tip" in advice


@pytest.mark.parametrize("name", ["l_sole", "left_sole_link", "LSole", "leg_left_sole_frame"])
def test_usual_names_of_a_sole(name):
    links = [name, "r_sole", "l_sole_ft_sensor", "console", "left_ankle"]
    assert (find_sole(links, 0), find_sole(links, 1)) == (name, "r_sole")


def test_efforts_of_zero_leave_the_kinematic_virtual_sensor():
    ports = connect()
    play(ports, LOG | {name: 0 * LOG[name] for name in LOG if name.startswith("tau_")}, count=3)
    assert ports.results()["virtual_sensor"] == "kinematics"


def test_the_base_may_be_any_link_even_beyond_a_joint():
    """Seen from the left thigh, with the IMU's readings moved there, the wrenches are the same."""
    from kinestate_biped.ports.dynamics import WrenchObserver
    from kinestate_biped.ports.urdf import UrdfModel

    found, angles, efforts = [], np.zeros(12), np.linspace(-20, 20, 12)
    angles[[2, 3, 4, 8, 9, 10]] = -0.4, 0.8, -0.4, -0.4, 0.8, -0.4
    for base, pitch in (("base_link", 0.0), ("l_thigh", -0.4)):
        robot = UrdfModel(URDF.read_bytes(), "", base, ("", ""))
        accel = tuple(Rotation.from_euler("Y", -pitch).apply([1.0, 0.5, 9.8]))
        observer = WrenchObserver(robot, connect().settings)
        observer._weights[:6] = 1.0  # they follow the base's height above the sole
        found.append(observer.update(0, angles, efforts, ((0, 0, 0), accel, (0, 0, 0))))
    assert found[0] == pytest.approx(found[1], abs=1e-6)


def ros2_control_messages(log):
    """Forces and the IMU at every row, the joints at every other."""
    names, angles, efforts = joints_of(log)
    wrenches = {side: at_sensor(log, side) for side in "lr"}
    imu = stack(log, ("gx", "gy", "gz", "ax", "ay", "az", "qx", "qy", "qz", "qw"))
    yield 10**9, "/robot_description", messages.new("std_msgs/msg/String", data=DESCRIPTION)
    for row, t in enumerate(log["t"]):
        stamp = 10**9 + round(t * 1e9)
        if row % 2 == 0:
            state = {"name": names, "position": angles[row], "effort": efforts[row]}
            message = messages.new(
                "sensor_msgs/msg/JointState", header=messages.header(stamp, ""), **state
            )
            yield stamp, "/biped/joint_states", message
        yield (
            stamp,
            "/biped/imu/data",
            messages.imu(stamp, "base_link", *np.split(imu[row], [3, 6])),
        )
        for side, wrench in wrenches.items():
            message = messages.wrench_stamped(stamp, f"{side}_ft", wrench[row, :3], wrench[row, 3:])
            yield stamp, f"/biped/{side}_foot/wrench", message


@pytest.mark.ros
def test_a_node_runs_from_a_latched_description(rig, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import String

    from kinestate_runtime.live.rig import LOSSLESS, Feed

    log, truth = walk(duration=2.5, rate=1000.0)
    write_bag(tmp_path / "bag", list(ros2_control_messages(log)))
    plugin = load_plugin("biped")
    replay(
        plugin,
        plugin.settings(),
        tmp_path / "bag",
        tmp_path / "out",
        Options(bag=True, report=False),
    )
    topic = "/biped/l_foot/wrench_virtual"
    offline = [m.wrench.force.z for _, on, m in read_bag(tmp_path / "out/bag")[1] if on == topic]

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_publisher(String, "/robot_description", latched).publish(
        String(data=DESCRIPTION)
    )
    node = rig.start("biped", *LOSSLESS)
    topics, recorded = read_bag(tmp_path / "bag")
    del topics["/robot_description"]
    states = rig.collect("/biped/state", "kinestate_msgs/msg/BipedState")
    virtual = rig.collect(topic, "geometry_msgs/msg/WrenchStamped")
    rig.advertise(topics)
    rig.connect()
    rig.play([Feed([each for each in recorded if each[1] in topics], [states], 200)])
    last = 10**9 + round(log["t"][-10] * 1e9)
    assert rig.spin_until(lambda: virtual and messages.stamp_of(virtual[-1]) >= last, 20)

    live = {messages.stamp_of(m): m.wrench.force.z for m in virtual}
    found = np.array([live[10**9 + round(t * 1e9)] for t in log["t"][1500:-10]])
    assert found == pytest.approx(offline[1500 - len(log["t"]) : -10], abs=1e-3)
    assert rms(found - truth["l_fz"][1500:-10]) < 0.04 * WEIGHT
    assert node.stop() == 0
