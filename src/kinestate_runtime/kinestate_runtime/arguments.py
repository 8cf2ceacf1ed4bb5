"""Reads parameters and topic choices from the command line."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kinestate_core import InputError, ParameterError
from kinestate_runtime.files.param_files import parse_override, read_param_file
from kinestate_runtime.plugin import Plugin
from kinestate_runtime.settings import StreamSettings


def read_settings(
    plugin: Plugin[Any], files: Iterable[Path], overrides: Iterable[str]
) -> StreamSettings:
    """Combine parameter files, in order, and then `NAME:=VALUE` overrides."""
    values: dict[str, object] = {}
    for path in files:
        read = read_param_file(path, f"{plugin.name}_node", f"/{plugin.name}")
        try:
            plugin.settings.check_names(read)
        except ParameterError as error:
            raise ParameterError(f"{path}, read for {plugin.name}: {error}") from None
        values |= read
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
