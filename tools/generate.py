"""Rewrites what derives from the code: config/ESTIMATOR.yaml, and the manual's reference tables.

Run `./run python tools/generate.py` after changing a parameter or a port. A test checks the result.
"""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from kinestate_runtime.arguments import read_settings
from kinestate_runtime.offline.simulate import run_scenario, write_simulation
from kinestate_runtime.param_text import default_file, format_value
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.registry import estimator_names, load_plugin
from kinestate_runtime.settings import StreamSettings

ROOT = Path(__file__).resolve().parents[1]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |\n" for line in lines
    )


def _parameters(settings: Any, leave_out: Iterable[str] = ()) -> str:
    rows = [
        (
            f"`{name}`{' (live)' * spec.tunable}",
            f"`{format_value(spec.default)}`",
            spec.unit,
            spec.allowed,
            spec.description,
        )
        for name, spec in settings.specs().items()
        if not spec.retired and name not in leave_out
    ]
    return _table(("Parameter", "Default", "Unit", "Range", "Meaning"), rows)


def _topics(plugin: Plugin[Any]) -> str:
    with tempfile.TemporaryDirectory() as folder:  # an estimator may need a simulation's files
        _, *files = write_simulation(plugin, run_scenario(plugin, None, 0), Path(folder, "a.npz"))
        ports = plugin.ports(read_settings(plugin, [f for f in files if f.suffix == ".yaml"], []))

    def kind(port: Any) -> str:
        types = getattr(port, "msgtypes", [port.msgtype])
        return ", ".join(f"`{name.replace('/msg/', '/')}`" for name in types)

    inputs = [
        (f"`{p.name}`", f"`{p.topic}`", kind(p), " ".join(p.columns), p.description)
        for p in ports.inputs
    ]
    outputs = [(f"`{p.topic}`", kind(p), p.description) for p in ports.outputs]
    return "\n".join(
        (
            _table(("Input", "Topic", "Type", "Table columns", "Meaning"), inputs),
            _table(("Output", "Type", "Meaning"), outputs),
        )
    )


def _filled(page: Path, **sections: str) -> str:
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        start = f"<!-- generated: {name} -->"
        before, after = re.split(f"{start}.*?<!-- end -->", text, flags=re.DOTALL)
        text = f"{before}{start}\n{content}<!-- end -->{after}"
    return text


def generated() -> dict[Path, str]:
    """Return each file as it should be."""
    shared = ROOT / "docs" / "robot.md"
    files = {shared: _filled(shared, parameters=_parameters(StreamSettings))}
    note = "\nThe [parameters of the input path](robot.md#parameters-of-every-node) apply too.\n"
    for plugin in map(load_plugin, estimator_names()):
        files[ROOT / "config" / f"{plugin.name}.yaml"] = default_file(plugin.settings, plugin.name)
        page = ROOT / "docs" / f"{plugin.name}.md"
        parameters = _parameters(plugin.settings, StreamSettings.specs()) + note
        files[page] = _filled(page, topics=_topics(plugin), parameters=parameters)
    return files


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8")
