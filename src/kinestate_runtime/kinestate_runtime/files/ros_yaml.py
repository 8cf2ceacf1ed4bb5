"""YAML with scalars as ROS reads them, within limits of size and nesting."""

import math
import re
from collections.abc import Iterator
from typing import Any

import yaml

from kinestate_runtime.files.text import UNDECODED

MAX_DEPTH = 32
MAX_VALUES = 100_000
"""Keys and values of a document, with every alias expanded."""

_BOOLEANS = {
    spelling: value
    for value, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_INTEGERS = ((r"[+-]?0[xX][0-9a-fA-F]{1,16}", 16), (r"[+-]?0[0-7]{0,21}", 8))
_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,18}")
_FLOAT = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)
_SPECIAL = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STAND_IN = "\ufffd"


class YamlError(Exception):
    """The text cannot be used. The message starts with the line."""


def scalar(text: str) -> object:
    """Return unquoted text as a boolean, an integer, a float or text, by the rules of rcl."""
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if _DECIMAL.fullmatch(text):
        return int(text)
    for pattern, base in _INTEGERS:
        if re.fullmatch(pattern, text):
            return int(text, base)
    return float(text) if _FLOAT.fullmatch(text) else _SPECIAL.get(text.lower(), text)


def load(text: str) -> Any:
    """Return a document as dicts, lists and scalars, with None for a missing value.

    Raises:
        YamlError: It is not YAML, is beyond the limits, or has a key twice.
    """
    text = UNDECODED.sub(_STAND_IN, text)
    try:
        return _Builder(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line if mark else 0, text.count("\n"))
        hint = "check the indentation, quotes and brackets"
        if "\t" in text.split("\n")[line]:
            hint = "indent with spaces, not tabs"
        elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
            hint = "put a path with backslashes in single quotes"
        raise YamlError(f"line {line + 1}: not YAML ({error.problem}); {hint}") from None
    except (yaml.YAMLError, UnicodeError):
        found = re.search("[^\t\n -~\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", text)
        line = text.count("\n", 0, found.start() if found else 0)
        raise YamlError(f"line {line + 1}: a control character; remove it") from None


class _Builder:
    """Builds values from the parser's events, so that no limit is checked too late."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._count = self._deepest = 0

    def document(self) -> Any:
        result = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 0)
                if result is not None and value is not None:
                    raise _error(event, "a second document; remove the '---' between them")
                result = result if value is None else value
        return result

    def _grow(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if self._count > MAX_VALUES:
            raise _error(event, f"more than the limit of {MAX_VALUES:,} values, aliases expanded")
        if depth > MAX_DEPTH:
            raise _error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _error(event, f"the alias *{event.anchor} has no finished anchor; quote it")
            value, count, height = self._anchors[event.anchor]
            self._grow(event, count, depth + height)
            return value
        before, deepest, self._deepest = self._count, self._deepest, depth
        self._grow(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._items()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest)
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._items():
            if not isinstance(event, yaml.ScalarEvent):
                raise _error(event, "a key must be a plain name")
            self._value(event, depth)
            key, value = event.value, self._value(next(self._events), depth)
            if key in own:
                raise _error(event, f"{key[:80]!r} is given twice; keep one")
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise _error(event, "'<<' must be followed by a mapping")
                merged = source | merged
        return merged | own


def _scalar(event: Any) -> object:
    if _STAND_IN in event.value:
        raise _error(event, f"{event.value[:80]!r} is in an unknown code page; save it as UTF-8")
    if event.tag and not re.fullmatch("tag:yaml.org,2002:(str|int|float|bool)", event.tag):
        raise _error(event, f"the tag {event.tag[:80]!r} is not read; write a plain value")
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return event.value
    return scalar(event.value) if event.value else None


def _error(event: Any, text: str) -> YamlError:
    return YamlError(f"line {event.start_mark.line + 1}: {text}")
