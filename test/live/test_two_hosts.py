import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.ros

ISOLATE = ["unshare", "--map-root-user", "--net"]


def test_a_node_on_another_host_reports_a_cut_link_and_a_restart_and_recovers(simulated, tmp_path):
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs unshare, nsenter and ip to make network namespaces")
    trial = subprocess.run([*ISOLATE, "ip", "link", "add", "type", "veth"], capture_output=True)
    if trial.returncode:
        pytest.skip(f"network namespaces cannot be made here: {trial.stderr.decode().strip()}")
    log = tmp_path / "node.log"
    done = subprocess.run(
        [*ISOLATE, sys.executable, "-m", "live.two_hosts", simulated("gait")[0], log],
        cwd=Path(__file__).parents[1],
        env={**os.environ, "ROS_DOMAIN_ID": "39"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr + log.read_text()
    assert "Traceback" not in log.read_text()
