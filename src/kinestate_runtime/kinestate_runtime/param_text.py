"""Parameters as people read them: commented files and reference tables, all from the specs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kinestate_core.params import Params, Spec
from kinestate_runtime.files.param_files import format_param_file


def _signature(command: str) -> str:
    return f"Written by kinestate {command}"


def was_written_by(command: str, path: Path) -> bool:
    """Whether a file is an earlier result of a command, and so may be replaced by it."""
    try:
        with path.open("rb") as file:
            return _signature(command).encode() in file.readline(200)
    except OSError:
        return False


def changed_values(settings: Params) -> dict[str, Any]:
    """Return the parameters that differ from their defaults."""
    specs = settings.specs()
    return {name: v for name, v in settings.as_mapping().items() if v != specs[name].default}


def format_value(value: Any) -> str:
    """Write a value as it would be typed after `-p NAME:=`."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value) or '""'


def limits(spec: Spec) -> str:
    """Return a parameter's range and unit in a few words."""
    return " ".join(filter(None, (spec.allowed, spec.unit)))


def parameter_file(settings: type[Params], values: Mapping[str, Any], command: str) -> str:
    """Return a ROS parameter file with each value's description above it."""
    comments = {}
    for name in values:
        spec = settings.specs()[name]
        facts = "; ".join(filter(None, (limits(spec), "tunable" * spec.tunable)))
        comments[name] = f"{spec.description} ({facts})" if facts else spec.description
    return format_param_file(values, comments, f"{_signature(command)}.")


def default_file(settings: type[Params], estimator: str) -> str:
    """Return a parameter file of every default."""
    defaults = {name: spec.default for name, spec in settings.specs().items() if not spec.retired}
    return parameter_file(settings, defaults, f"params {estimator}")
