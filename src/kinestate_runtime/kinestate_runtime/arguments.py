"""Reads parameters and topic choices from the command line."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from kinestate_core import InputError
from kinestate_runtime.files.param_files import parse_override, read_param_file
from kinestate_runtime.files.param_sections import Reader
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.registry import estimator_names
from kinestate_runtime.settings import StreamSettings


def read_settings(
    plugin: Plugin[Any],
    files: Iterable[Path],
    overrides: Iterable[str],
    warn: Callable[[str], None] = lambda sentence: None,
) -> StreamSettings:
    """Combine parameter files, in order, and then `NAME:=VALUE` overrides."""
    values: dict[str, object] = {}
    node, reader = f"{plugin.name}_node", Reader(plugin.name, plugin.settings, warn)
    siblings = {f"{name}_node" for name in estimator_names()} - {node}
    for path in files:
        values |= read_param_file(path, node, f"/{plugin.name}", siblings=siblings, reader=reader)
    values.update(map(parse_override, overrides))
    values.pop("use_sim_time", None)  # a recording is its own clock
    settings: StreamSettings = plugin.settings.from_mapping(values)
    return settings


def read_topics(choices: Iterable[str]) -> dict[str, str]:
    """Read `PORT:=TOPIC` choices."""
    topics = {}
    for choice in choices:
        port, separator, topic = choice.partition(":=")
        if not separator:
            raise InputError(f"--topic takes PORT:=TOPIC, not '{choice}'")
        topics[port.strip()] = topic.strip()
    return topics
