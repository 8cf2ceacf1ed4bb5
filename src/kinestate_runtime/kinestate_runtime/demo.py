"""The demo: a simulated bag into each estimator, and a table of error against the truth."""

import base64
import os
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from kinestate_core import KinestateError
from kinestate_core.stamps import SECOND
from kinestate_core.types import Table
from kinestate_runtime import console
from kinestate_runtime.arguments import read_settings
from kinestate_runtime.files.bags import open_bag
from kinestate_runtime.files.tables import read_table
from kinestate_runtime.live import require_ros
from kinestate_runtime.messages import stamp_of
from kinestate_runtime.offline.naming import companion
from kinestate_runtime.offline.replay import replay
from kinestate_runtime.offline.simulate import run_scenario, write_simulation
from kinestate_runtime.offline.workers import side_by_side
from kinestate_runtime.plugin import Plugin, Ports
from kinestate_runtime.registry import estimator_names, load_plugin
from kinestate_runtime.report.tables import as_table


class _Show(NamedTuple):
    plugin: Plugin[Any]
    bag: Path
    ports: Ports[Any, Any, Any]


def run_demo(out: Path, offline: bool, pictures: Path | None) -> None:
    """Simulate, replay for the reports and, unless offline, play the same bags into live nodes."""
    if not offline:
        require_ros("the demo", "; or add --offline")
    names = estimator_names()
    print(f"Simulating and replaying {', '.join(names)} ...", flush=True)
    _in_parallel(_simulate_and_replay, [(name, out) for name in names])
    shows = [_show(name, _bag_path(name, out)) for name in names]
    if offline:
        tables = [read_table(out / name / "estimates.csv") for name in names]
    else:
        print("Starting a node for each, and playing the bags into them over DDS ...", flush=True)
        tables = _play_live(shows)
    rows = []
    for (plugin, bag, _), estimates in zip(shows, tables, strict=True):
        first: tuple[object, ...] = (plugin.name, len(estimates["t"]))
        for score in plugin.score(estimates, read_table(companion(bag, "truth.csv"))):
            rows.append((*first, score.label, f"{score.value:.3g} {score.unit}"))
            first = ("", "")
    counted = "rows replayed" if offline else "states received"
    console.table(("estimator", counted, "against the simulated truth", ""), rows)
    print("Reports:", *(out / name / "report.html" for name in names), sep="\n  ")
    if pictures:
        pictures.mkdir(parents=True, exist_ok=True)
        for name in names:
            page = (out / name / "report.html").read_text(encoding="utf-8")
            for picture in re.findall(r'data:image/png;base64,([^"]+)', page)[:1]:
                (pictures / f"{name}.png").write_bytes(base64.b64decode(picture))


def compile_all() -> None:
    """Build each estimator once with each method, which fills the cache of compiled code."""
    _in_parallel(_compile, [(name,) for name in estimator_names()])


def _in_parallel(function: Any, jobs: list[tuple[Any, ...]]) -> None:
    with side_by_side(os.cpu_count() or 1) as (threads, workers):
        list(threads.map(lambda job: workers.call(function, *job), jobs))


def _compile(name: str) -> None:
    plugin = load_plugin(name)
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder, name)
        write_simulation(plugin, run_scenario(plugin, None, 0), bag)
        method = plugin.settings.specs().get("method")
        for overrides in [[f"method:={each}"] for each in method.choices] if method else [[]]:
            plugin.ports(read_settings(plugin, [companion(bag, "params.yaml")], overrides))


def _bag_path(name: str, out: Path) -> Path:
    return out / "simulated" / f"simulated_{name}"


def _show(name: str, bag: Path) -> _Show:
    plugin = load_plugin(name)
    settings = read_settings(plugin, [companion(bag, "params.yaml")], [])
    return _Show(plugin, bag, plugin.ports(settings))


def _simulate_and_replay(name: str, out: Path) -> None:
    plugin, bag = load_plugin(name), _bag_path(name, out)
    write_simulation(plugin, run_scenario(plugin, None, 0), bag)
    replay(plugin, read_settings(plugin, [companion(bag, "params.yaml")], []), bag, out / name)


def _play_live(shows: list[_Show]) -> list[Table]:
    from kinestate_runtime.live.rig import LOSSLESS, Feed, open_rig

    with open_rig() as rig:
        for plugin, bag, _ in shows:
            rig.start(plugin.name, "--params-file", str(companion(bag, "params.yaml")), *LOSSLESS)
        feeds, received = [], []
        for plugin, bag, ports in shows:
            state = next(output for output in ports.outputs if output.topic == "state")
            received.append(rig.collect(f"/{plugin.name}/state", state.msgtype))
            with open_bag(bag) as reader:
                rig.advertise(reader.topics)
                recorded = [(at, topic, each) for topic, at, each in reader.messages(reader.topics)]
            window = min(port.depth for port in ports.inputs) // 2
            feeds.append(Feed(recorded, received[-1:], max(1, window)))
        rig.connect()
        rig.play(feeds)
    tables = []
    for (plugin, _, _), states in zip(shows, received, strict=True):
        if not states:
            raise KinestateError(f"the {plugin.name} node published nothing")
        rows = [{"t": stamp_of(state) / SECOND, **plugin.state_cells(state)} for state in states]
        tables.append(as_table(list(rows[0]), (list(row.values()) for row in rows)))
    return tables
