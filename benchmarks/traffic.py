"""Simulated sensor messages, repeated for ever with stamps that keep rising."""

import itertools
import operator
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from kinestate_core.stamps import SECOND
from kinestate_runtime import messages
from kinestate_runtime.arguments import read_settings
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.simulate import Recorded, table_messages, write_simulation
from kinestate_runtime.plugin import Simulation
from kinestate_runtime.registry import load_plugin

EPOCH = 1_800_000_000 * SECOND
Moment = tuple[int, list[tuple[str, bytearray]]]


class Traffic(NamedTuple):
    """An estimator's parameter file and ports, and the types and messages of its topics."""

    params: Path
    ports: Any
    topics: dict[str, str]
    moments: Iterator[Moment]


def traffic(
    name: str,
    simulation: Simulation,
    folder: Path,
    convert: Callable[[Recorded], Iterable[Recorded]] = lambda each: [each],
) -> Traffic:
    """Turn a simulation into endless serialised messages, each replaced by what `convert` gives."""
    plugin, path = load_plugin(name), folder / f"{name}.npz"
    first_rows = {column: values[:1] for column, values in simulation.recording.items()}
    brief = Simulation(first_rows, simulation.truth, simulation.params, simulation.files)
    write_simulation(plugin, brief, path)
    ports = plugin.ports(read_settings(plugin, [companion(path, "params.yaml")], []))
    sent = table_messages(ports.inputs, simulation.recording, name)
    recorded = [each for original in sent for each in convert(original)]
    topics = {topic: message.__msgtype__ for _, topic, message in recorded}
    return Traffic(companion(path, "params.yaml"), ports, topics, _repeated(recorded))


def restamp(data: bytearray, stamp: int) -> None:
    """Change the stamp of a serialised message that starts with a header."""
    struct.pack_into("<iI", data, 4, *divmod(stamp, SECOND))


def _repeated(recorded: Iterable[Recorded]) -> Iterator[Moment]:
    moments = [
        (stamp, [(topic, bytearray(messages.serialise(each))) for _, topic, each in group])
        for stamp, group in itertools.groupby(recorded, operator.itemgetter(0))
    ]
    span = moments[-1][0] + moments[1][0] - 2 * moments[0][0]

    def repeat() -> Iterator[Moment]:
        for start in itertools.count(EPOCH, span):
            for stamp, sent in moments:
                for _, data in sent:
                    restamp(data, start + stamp)
                yield start + stamp, sent

    return repeat()


def send_at(
    rig: Any, moments: Iterator[Moment], rate: float, seconds: float, answers: list[Any]
) -> tuple[int, list[float]]:
    """Send moments at a steady rate; return their count and each answer's latency in seconds."""
    sent_at: dict[int, float] = {}
    latencies: list[float] = []

    def listen(until: float) -> None:
        while True:
            rig.spin(max(0.0, until - time.perf_counter()))
            now = time.perf_counter()
            stamps = map(messages.stamp_of, answers)
            latencies.extend(now - sent_at[stamp] for stamp in stamps if stamp in sent_at)
            answers.clear()
            if now >= until:
                return

    start = time.perf_counter()
    for index in range(round(rate * seconds)):
        stamp, sent = next(moments)
        listen(start + index / rate)
        sent_at[stamp] = time.perf_counter()
        for topic, data in sent:
            rig.publish(topic, bytes(data))
    if time.perf_counter() - start > 1.05 * seconds:
        raise TimeoutError(f"the sender cannot reach {rate:g} Hz")
    listen(time.perf_counter() + 0.6)
    return len(sent_at), latencies


def memory(pid: int | str, key: str) -> float:
    """Return a process's `VmRSS` or `VmHWM` in MB."""
    status = Path(f"/proc/{pid}/status").read_text()
    return float(status.partition(f"{key}:")[2].split()[0]) * 1024 / 1e6
