"""ROS parameter files and `name:=value` overrides."""

import contextlib
import os
import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from kinestate_core import InputError, ParameterError
from kinestate_runtime.files import ros_yaml
from kinestate_runtime.files.param_sections import Reader, Section, choose, is_ros_own
from kinestate_runtime.files.text import Lines

MAX_CHARACTERS = 1 << 20

_SECTION = "ros__parameters"
# Up to a line's value; text pasted from a web page has no-break spaces there.
_PASTED_SPACE = re.compile(r"^[-\w./* \xa0]*(:[ \xa0]*)?")
_WIDTH = 100
_INDENT = " " * 4


def read_param_file(
    path: str | Path,
    node: str,
    namespace: str,
    *,
    with_sim_time: bool = False,
    siblings: Collection[str] = (),
    with_qos: bool = False,
    reader: Reader | None = None,
) -> dict[str, object]:
    """Return the parameters that a file gives a node, with nested names joined by dots.

    Sections for the node apply in the file's order, as in ROS. If there are none, a lone section
    under another name applies, and so does a flat mapping without `ros__parameters`.

    Args:
        path: The file.
        node: The node's name.
        namespace: Its namespace.
        with_sim_time: Keep `use_sim_time`. ROS's own parameters are otherwise left out.
        siblings: A section that ends in one of these is only ever for the nodes that it matches.
        with_qos: Keep `qos_overrides`.
        reader: The estimator that reads it. With this, the file may be a whole robot's: what is
            plainly for other nodes is passed over, and what may not be is warned of.

    Raises:
        ParameterError: The file cannot be read, or has several sections that could be this node's.
    """
    path = Path(path)
    document = _load(path)
    found = _sections(path, document, "") if _has_section(document) else [("", document)]
    sections = [Section(key, list(_flattened(values, ""))) for key, values in found]
    name = [*filter(None, namespace.split("/")), node]
    wanted = {"use_sim_time": with_sim_time, "qos_overrides": with_qos}
    parameters: dict[str, object] = {}
    for section in choose(path, sections, name, siblings, reader):
        entries = [e for e in section.entries if not is_ros_own(e[0]) or wanted.get(_top(e[0]))]
        parameters |= _parameters(path, entries)
    return parameters


def _top(name: str) -> str:
    return name.partition(".")[0]


def _load(path: Path) -> dict[str, Any]:
    try:
        document = ros_yaml.load(_read_text(path))
    except InputError as error:
        raise ParameterError(str(error)) from None
    except ros_yaml.YamlError as error:
        raise ParameterError(f"{path}, {error}") from None
    if not isinstance(document, dict | None):
        raise ParameterError(f"{path}: not a parameter file; write lines such as 'name: value'")
    for name, _ in _flattened(document or {}, ""):
        if re.search(r"(^|\.)(ros_?param(eter)?s\.|ros__param(?!eters(\.|$)))", name):
            raise ParameterError(f"{path}: {name[:80]!r}: the key must be spelled '{_SECTION}'")
    return document or {}


def _read_text(path: Path) -> str:
    size, kept = 0, []
    with contextlib.closing(Lines(path)) as lines:
        for line in lines:
            kept.append(_PASTED_SPACE.sub(lambda m: m[0].replace("\xa0", " "), line))
            if (size := size + len(line) + 1) > MAX_CHARACTERS:
                raise InputError(f"{path}: larger than the limit of 1 MiB for a parameter file")
        if lines.cut_short:
            raise InputError(f"{path}: the file is cut short; save it again")
    if not any(line.strip() for line in kept):
        raise InputError(f"{path}: the file is empty; save it again, or leave it out")
    return "\n".join([*kept, ""])


def _has_section(value: object) -> bool:
    return isinstance(value, dict) and (_SECTION in value or any(map(_has_section, value.values())))


def _sections(path: Path, mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each section's node name, with its namespaces, and its content."""
    for key, value in mapping.items():
        if key == _SECTION:
            if not isinstance(value, dict | None):
                raise ParameterError(f"{path}: '{_SECTION}' must hold lines of 'name: value'")
            yield prefix or "/**", value or {}
        elif _has_section(value):
            yield from _sections(path, value, f"{prefix}/{key.strip('/')}".rstrip("/"))
        elif value is not None:
            raise ParameterError(
                f"{path}: {key[:80]!r} is outside '{_SECTION}'; indent it under that key"
            )


def _parameters(path: Path, entries: Sequence[tuple[str, Any]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for name, value in entries:
        if name in values:
            raise ParameterError(f"{path}: parameter {name[:80]!r} is given twice; keep one")
        if complaint := _complaint(value):
            raise ParameterError(f"{path}: parameter {name[:80]!r} {complaint}")
        values[name] = value
    return values


def _flattened(mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _complaint(value: object) -> str:
    if value is None:
        return "has no value; give it one, or remove it"
    if isinstance(value, list) and any(isinstance(item, list | dict | None) for item in value):
        return "must be a flat list of values, as in [1.0, 2.0]"
    return ""


def parse_override(text: str) -> tuple[str, object]:
    """Split `name:=value`, and read the value as in a file. Anything else, such as a path, is text.

    Raises:
        ParameterError: There is no name or `:=`, or a list or a quoted value is malformed.
    """
    name, separator, raw = (part.strip() for part in text.partition(":="))
    if not separator or not name:
        raise ParameterError(f"{text[:80]!r} is not a parameter; write it as NAME:=VALUE")
    if not raw.startswith(("[", "'", '"')):
        return name, ros_yaml.scalar(raw)
    try:
        value = ros_yaml.load(raw)
    except ros_yaml.YamlError:
        value = None
    if not isinstance(value, list | str) or _complaint(value):
        raise ParameterError(
            f"parameter {name[:80]!r}: {raw[:80]!r} is neither a flat list, as in "
            "'[1.0, 2.0]', nor text in matching quotes"
        )
    return name, value


def format_param_file(
    values: Mapping[str, object], comments: Mapping[str, str] = {}, title: str = ""
) -> str:
    """Return a parameter file for any node, that ROS and `read_param_file` read alike.

    ROS has no empty list, so one is written as a comment and leaves the default in force.

    Args:
        values: Booleans, numbers, text, paths, or flat sequences of one of them, by name.
        comments: What to say above a parameter, by name.
        title: What to say at the top.
    """
    lines: list[str] = []
    any_set = False
    for name, value in values.items():
        if comment := _comment(comments.get(name, ""), _INDENT):
            lines += [""] * bool(lines) + comment
        key, item = (
            name if re.fullmatch(r"\w[\w.]*", name, re.ASCII) else _quoted(name),
            _plain(value),
        )
        if not isinstance(item, list):
            lines.append(f"{_INDENT}{key}: {_spelled(item)}")
        elif item:
            lines += _list_lines(key, item)
        else:
            lines.append(f"{_INDENT}# {key}: []")
        any_set |= item != []
    head = [*_comment(title, ""), "/**:", f"  {_SECTION}:" + ("" if any_set else " {}")]
    return "\n".join([*head, *lines, ""])


def _comment(text: str, indent: str) -> list[str]:
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    width = _WIDTH - len(indent) - 2
    wrapped = (textwrap.wrap(line, width, break_on_hyphens=False) for line in text.splitlines())
    return [f"{indent}# {line}".rstrip() for lines in wrapped for line in lines or [""]]


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        mixed = {type(item) for item in items} == {int, float}  # a ROS list has one type
        return [float(item) for item in items] if mixed else items
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _list_lines(key: str, items: Sequence[object]) -> list[str]:
    words = [_spelled(item) + "," for item in items]
    words[-1] = words[-1][:-1] + "]"
    lines = [f"{_INDENT}{key}: [{words[0]}"]
    for word in words[1:]:
        if len(lines[-1]) + 1 + len(word) > _WIDTH:
            lines.append(_INDENT + " ")
        lines[-1] += " " + word
    return lines


def _quoted(text: str) -> str:
    style: Any = {"default_style": '"', "allow_unicode": text.isprintable(), "width": 1 << 30}
    return str(yaml.safe_dump(text, **style)).rstrip("\n")


def _spelled(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        mantissa, e, exponent = repr(value).partition("e")
        if mantissa[-1].isalpha():
            return mantissa.replace("inf", ".inf").replace("nan", ".nan")
        return mantissa + ("" if "." in mantissa else ".0") + e + exponent
    if isinstance(value, str):
        return _quoted(value)
    raise ParameterError(f"a parameter file cannot hold {value!r:.80}")
