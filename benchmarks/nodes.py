"""Each live node's start-up, highest rate, latency and memory, with its default parameters.

The sender is a Python process on the same machine, and plays simulated data faster than its stamps.
A rate counts if every sample of five seconds is answered. Name estimators to run only those.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.traffic import Traffic, memory, send_at, traffic
from kinestate_modal import simulation
from kinestate_modal.simulation import scenarios
from kinestate_runtime import clouds, depth
from kinestate_runtime.live.rig import open_rig
from kinestate_runtime.offline.simulate import Recorded, run_scenario
from kinestate_runtime.plugin import Simulation
from kinestate_runtime.registry import load_plugin

SECONDS = 5.0
WIDTH, HEIGHT, FIELD_OF_VIEW = 640, 480, math.radians(80)
RATES = {  # Hz; latency is given at the first
    "gait": (1000, 2000, 4000, 6000, 8000, 12000),
    "biped": (1000, 2000, 3000, 4000, 6000),
    "spacecraft": (100, 200, 400, 600, 1000, 2000),
    "modal": (30, 45, 60, 90, 120),
}
HEARD = {  # outputs with a subscriber, beside state
    "gait": ("imu/data", "stride"),
    "biped": ("l_foot/cells_recovered", "r_foot/cells_recovered", "fault"),
    "spacecraft": ("pose_estimate",),
    "modal": ("surface",),
}


def _simulation(name: str) -> Simulation:
    if name != "modal":
        return run_scenario(load_plugin(name), None, 0)
    camera = {"width": WIDTH, "height": HEIGHT, "field_of_view": FIELD_OF_VIEW}
    scene = simulation.plate_scene(20, cells=50, irregular=True).with_sensors(**camera)
    brief = simulation.Scene(structure=scene.structure, sensors=scene.sensors, duration=4800.0)
    return scenarios.as_simulation(simulation.simulate(brief, 0))


def _as_depth_image(recorded: Recorded) -> Iterator[Recorded]:
    stamp, topic, message = recorded
    if message.__msgtype__ != clouds.MSGTYPE:
        yield recorded
        return
    focal = WIDTH / 2 / math.tan(FIELD_OF_VIEW / 2)
    lens = (focal, focal, (WIDTH - 1) / 2, (HEIGHT - 1) / 2)
    depths = clouds.decode(message)[:, 2].reshape(HEIGHT, WIDTH)
    image, info = depth.image_messages(stamp, message.header.frame_id, depths, lens)
    yield stamp, "/modal/camera_info", info
    yield stamp, topic, image


def _measure(name: str, sensors: Traffic) -> list[Any]:
    with open_rig() as rig:
        started = time.perf_counter()
        node = rig.start(name, "--params-file", str(sensors.params))
        rig.spin_until(lambda: "ready" in node.output(), 300)
        ready = time.perf_counter() - started
        rig.advertise(sensors.topics)
        types = {output.topic: output.msgtype for output in sensors.ports.outputs}
        states, *others = (rig.collect(f"/{name}/{t}", types[t]) for t in ("state", *HEARD[name]))
        rig.connect()

        def attempt(rate: float) -> tuple[float, list[float]]:
            count, latencies = send_at(rig, sensors.moments, rate, SECONDS, states)
            for heard in others:
                heard.clear()
            return 1 - len(latencies) / count, np.percentile(latencies, (50, 99)).tolist()

        attempt(RATES[name][0] / 2)
        highest, latency, limit = "none", [np.nan, np.nan], "the highest tried"
        for rate in RATES[name]:
            try:
                lost, percentiles = attempt(rate)
            except TimeoutError:
                limit = "the sender"
                break
            latency = percentiles if rate == RATES[name][0] else latency
            if lost:
                limit = f"{100 * lost:.2g} % lost at {rate} Hz"
                break
            highest = str(rate)
        peak = memory(node.process.pid, "VmHWM")
        return [
            name,
            ready,
            RATES[name][0],
            *(1e3 * each for each in latency),
            highest,
            limit,
            peak,
        ]


def _overload(sensors: Traffic) -> list[Any]:
    """Let the modal node run a tenth of the time, and see whether it stays current."""
    with open_rig() as rig:
        node = rig.start("modal", "--params-file", str(sensors.params))
        rig.advertise(sensors.topics)
        states = rig.collect("/modal/state", "kinestate_msgs/msg/ModalState")
        reports = rig.collect("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
        rig.connect()
        pid = node.process.pid
        cycle = f"kill -STOP {pid}; sleep 0.09; kill -CONT {pid}; sleep 0.01"
        starve = f"for i in $(seq 200); do {cycle}; done"
        with subprocess.Popen(["sh", "-c", starve]):
            count, latencies = send_at(rig, sensors.moments, 60, 20.0, states)
        send_at(rig, sensors.moments, 5, 2.0, states)
        values = {pair.key: pair.value for pair in reports[-1].status[0].values}
        dropped = sum(int(value) for key, value in values.items() if key.startswith("dropped"))
        last = 1e3 * statistics.median(latencies[-20:])
        return [count, len(latencies), dropped, last, memory(pid, "VmHWM")]


def _help_seconds() -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run(["kinestate", "--help"], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def main() -> None:
    """Print the tables."""
    print(f"kinestate --help takes {_help_seconds():.2f} s.\n")
    with tempfile.TemporaryDirectory() as folder:
        sensors = {n: traffic(n, _simulation(n), Path(folder)) for n in sys.argv[1:] or RATES}
        header = ("Node", "Ready, s", "At, Hz", "p50, ms", "p99, ms", "Nothing lost, Hz", "Limit")
        rows = [_measure(*pair) for pair in sensors.items()]
        if "modal" in sensors:
            images = traffic("modal", _simulation("modal"), Path(folder), _as_depth_image)
            rows.append(["modal, depth images", *_measure("modal", images)[1:]])
        print_table((*header, "Peak memory, MB"), rows)
        if "modal" in sensors:
            header = ("Clouds sent", "Answered", "Messages counted as dropped")
            header += ("Latency at the end, ms", "Peak memory, MB")
            print_table(header, [_overload(sensors["modal"])])


if __name__ == "__main__":
    main()
