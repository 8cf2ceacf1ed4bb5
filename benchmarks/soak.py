"""An hour of simulated messages with injected faults through each estimator's whole input path."""

import math
import multiprocessing
import random
import struct
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from benchmarks.traffic import EPOCH, memory, restamp, traffic
from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.flow.intake import Intake
from kinestate_runtime.flow.runner import Runner
from kinestate_runtime.flow.tally import Tally
from kinestate_runtime.offline.simulate import run_scenario
from kinestate_runtime.registry import estimator_names, load_plugin

MINUTE = 60 * SECOND
_FAULT_SHARE = 0.002


def _spoil(data: bytearray, stamp: int, chance: random.Random) -> list[bytes]:
    """Return what arrives in place of a message: usually itself."""
    if chance.random() > _FAULT_SHARE:
        return [bytes(data)]
    data, kind = data.copy(), chance.choice(("lost", "twice", "stamp", "value"))
    if kind == "stamp":
        restamp(data, stamp + chance.choice((-3 * SECOND, 90 * MINUTE, 10**8 * SECOND)))
    elif kind == "value":
        # Any aligned double after the header. In a cloud or a name, it is just garbage.
        place = 4 + 8 * chance.randrange(4, (len(data) - 4) // 8)
        struct.pack_into("<d", data, place, chance.choice((math.nan, math.inf, 1e300, 50.0)))
    return [bytes(data)] * {"lost": 0, "twice": 2}.get(kind, 1)


def soak(name: str) -> list[Any]:
    """Return one estimator's row of the table."""
    with tempfile.TemporaryDirectory() as folder:
        sensors = traffic(name, run_scenario(load_plugin(name), None, 0), Path(folder))
    ports, tally, chance, bad = sensors.ports, Tally(), random.Random(0), 0

    def check(stamp: int, estimate: Any) -> None:
        nonlocal bad
        bad += any(isinstance(c, float) and not math.isfinite(c) for c in ports.row(estimate))

    sources = {port.name: f"/{name}/{port.topic}" for port in ports.inputs}
    intake = Intake(ports, sources, Runner(ports, check, tally), tally)
    streams, sizes = {stream.source: stream for stream in intake.streams}, []
    flaky = list(sensors.topics)[-1]
    for stamp, sent in sensors.moments:
        minutes = (stamp - EPOCH) / MINUTE
        if minutes >= 10 * (len(sizes) + 1):
            sizes.append(memory("self", "VmRSS"))
            if minutes >= 60:
                break
        if minutes % 7 > 6.8:  # every sensor pauses for 12 s
            continue
        for topic, data in sent:
            if topic == flaky and minutes % 5 > 4.5:  # one sensor is absent for 30 s
                continue
            for arrived in _spoil(data, stamp, chance):
                try:
                    message = messages.deserialise(arrived, sensors.topics[topic])
                except Exception:
                    tally.drop(topic, "malformed", "it cannot be decoded")
                    continue
                intake.push(streams[topic], message, stamp, stamp)
        intake.release(stamp)
    dropped = sum(tally.dropped().values())
    return [
        name,
        tally.used,
        dropped,
        tally.gaps,
        tally.restarts,
        bad,
        *(f"{sizes[i]:.1f}" for i in (0, 2, 5)),
    ]


def main() -> None:
    """Print the table. Each estimator has a process of its own, so that its memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(soak, sys.argv[1:] or estimator_names(), chunksize=1)
    header = ("Estimator", "Samples", "Dropped", "Gaps", "Restarts", "Rows not finite")
    print_table((*header, "MB at 10 min", "at 30 min", "at 60 min"), rows)


if __name__ == "__main__":
    main()
