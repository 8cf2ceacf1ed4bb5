"""The gait estimator, installed under another name, with inputs that kill or hold their worker."""

import dataclasses
import os
import signal
import time
from pathlib import Path

from kinestate_runtime.registry import load_plugin

CRASH, HOLD = 111, 122
"""A recording with so many rows kills its process; or waits, once, until it is killed."""

_GAIT = load_plugin("gait")


def _findings(run):
    rows = len(run.overview["t"])
    if rows == CRASH:
        os.kill(os.getpid(), signal.SIGKILL)
    if rows == HOLD and not Path("held").exists():
        Path("holding").write_text(f"{os.getpid()} {os.getppid()}")
        Path("holding").rename("held")
        time.sleep(600)
    return _GAIT.findings(run)


class _Ports(_GAIT.ports):
    def results(self):
        return super().results() | {"errors": 3}  # a key that the runtime has too


PLUGIN = dataclasses.replace(_GAIT, name="deadly", ports=_Ports, findings=_findings)
