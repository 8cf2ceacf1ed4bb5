"""Run inside a new network namespace: the sensors' host here, the node's in a second one."""

import os
import signal
import subprocess
import sys
import time

from kinestate_runtime.live.rig import Rig, installed
from kinestate_runtime.live.ros import ros_context
from live.helpers import DIAGNOSTICS, GAIT_STATE, statuses


def run(command, prefix=()):
    subprocess.run([*prefix, *command.split()], check=True)


def main(bag, log_path):
    links = subprocess.check_output(["ip", "-oneline", "address"], text=True)
    assert not links.strip(), "this must run in a fresh network namespace"
    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    os.environ.pop("FASTRTPS_DEFAULT_PROFILES_FILE", None)  # hosts share no memory
    started = []

    def start(*command, **options):
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    try:
        host = start("unshare", "--net", "sleep", "600")
        while os.readlink(f"/proc/{host.pid}/ns/net") == os.readlink("/proc/self/ns/net"):  # noqa: PTH115
            time.sleep(0.01)
        there = ("nsenter", "--target", str(host.pid), "--net")
        run(f"ip link add sensors type veth peer name robot netns {host.pid}")
        for prefix, link, address in (((), "sensors", "10.77.0.1"), (there, "robot", "10.77.0.2")):
            run("ip link set lo up", prefix)
            run(f"ip address add {address}/24 dev {link}", prefix)
            run(f"ip link set {link} up", prefix)
            run(f"ip route add 224.0.0.0/4 dev {link}", prefix)
        with log_path.open("w") as log, ros_context() as context:
            node = start(*there, installed("lib/kinestate_gait/gait_node"), stdout=log, stderr=log)
            exercise(Rig(context, {}), lambda: start("kinestate", "play", bag, "--loop"), log_path)
            node.send_signal(signal.SIGINT)
            assert node.wait(30) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()


def exercise(rig, start_sensors, log_path):
    states = rig.collect("/gait/state", GAIT_STATE)
    diagnostics = rig.collect("/diagnostics", DIAGNOSTICS)

    def estimates_flow():
        count = len(states)
        return rig.spin_until(lambda: len(states) > count + 400, 120)

    def logged(words):
        return rig.spin_until(lambda: words in log_path.read_text())

    sensors = start_sensors()
    assert estimates_flow()
    run("ip link set sensors down")
    assert logged("/gait/imu/data_raw: silent for")
    run("ip link set sensors up")
    run("ip route replace 224.0.0.0/4 dev sensors")
    assert estimates_flow()

    sensors.kill()
    count = len(statuses(diagnostics))
    assert rig.spin_until(lambda: any(s.level == 2 for s in statuses(diagnostics)[count:]))
    start_sensors()
    assert logged("time went back")
    assert estimates_flow()
    assert rig.spin_until(lambda: statuses(diagnostics)[-1].level < 2)
    rig.close()


if __name__ == "__main__":
    from pathlib import Path

    main(sys.argv[1], Path(sys.argv[2]))
