"""Parameters, each written once with its type, default, unit, range and description."""

import dataclasses
import difflib
import functools
import inspect
import math
import numbers
import os
import typing
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from kinestate_core.errors import ParameterError

T = TypeVar("T")
P = TypeVar("P", bound="Params")

_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclasses.dataclass(frozen=True)
class Spec:
    """Everything known about one parameter. Range and choices apply to each item of a list."""

    name: str
    kind: type
    is_list: bool
    default: Any
    description: str
    unit: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    length: int | None
    tunable: bool
    retired: bool = False

    @property
    def allowed(self) -> str:
        """The range or the choices in words; empty if any value of the type will do."""
        if self.choices:
            return " or ".join(self.choices)
        if self.low is not None and self.high is not None:
            return f"{self.low:g} to {self.high:g}"
        if self.low is not None:
            return f"at least {self.low:g}"
        return "" if self.high is None else f"at most {self.high:g}"

    def validate(self, value: object) -> Any:
        """Return the value in the parameter's own type, or raise `ParameterError`."""
        if not self.is_list:
            return self._validate_item(value)
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise ParameterError(f"parameter '{self.name}' must be a list, not {value!r}")
        items = tuple(self._validate_item(item) for item in value)
        unset = not items and not self.default
        if self.length not in (None, len(items)) and not unset:
            raise ParameterError(
                f"parameter '{self.name}' must have {self.length} items, not {len(items)}"
            )
        return items

    def _validate_item(self, value: object) -> Any:
        item = _convert(value, self.kind)
        if item is None:
            raise ParameterError(
                f"parameter '{self.name}' must be {_KIND_NAMES[self.kind]}, not {value!r:.80}"
            )
        if self.kind is float and not math.isfinite(item):
            raise ParameterError(f"parameter '{self.name}' must be finite, not {item}")
        if (
            (self.choices and item not in self.choices)
            or (self.low is not None and item < self.low)
            or (self.high is not None and item > self.high)
        ):
            allowed = f"{self.allowed} {self.unit}".strip()
            raise ParameterError(f"parameter '{self.name}' must be {allowed}, not {item!r}")
        return item


def _convert(value: object, kind: type) -> Any:
    """Return the value as `kind`, or None if it is not one. A whole number serves as a float."""
    if isinstance(value, bool):
        return value if kind is bool else None
    if kind is str:
        return os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if kind is bool or not isinstance(value, numbers.Real):
        return None
    try:
        number = float(value)
    except OverflowError:
        return None
    if kind is float:
        return number
    return int(number) if number.is_integer() else None


def param(
    default: T,
    description: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    length: int | None = None,
    tunable: bool = False,
) -> T:
    """Declare a field of a `Params` dataclass.

    Args:
        default: A bool, int, float or str, or a tuple of one of them. ROS has no null, so "not
            given" is an empty tuple, an empty string or a zero that the description explains.
        description: One or two sentences for the user.
        unit: SI unit, if it has one.
        low: Smallest value allowed.
        high: Largest value allowed.
        choices: The values allowed for text.
        length: The number of items that a list must have when it is given.
        tunable: Whether it may change while a node runs.
    """
    facts = {"description": description, "unit": unit, "low": low, "high": high}
    facts |= typing.cast(Any, {"choices": choices, "length": length, "tunable": tunable})
    return dataclasses.field(default=default, metadata=facts)


def retired(default: T) -> T:
    """Declare a released parameter that no method needs any more, with its released default."""
    field = typing.cast(Any, param(default, "Has no effect.", tunable=True))
    return dataclasses.field(default=default, metadata={**field.metadata, "retired": True})


@functools.cache
def _specs(cls: type) -> dict[str, Spec]:
    hints, specs = typing.get_type_hints(cls), {}
    for field in dataclasses.fields(cls):
        hint = hints[field.name]
        is_list = typing.get_origin(hint) is tuple
        kind = typing.get_args(hint)[0] if is_list else hint
        specs[field.name] = Spec(field.name, kind, is_list, field.default, **field.metadata)
    # The estimator's own parameters come first, then those of its ports and of the input path.
    bases = (cls.__bases__[0], *cls.__mro__) if len(cls.__bases__) > 1 else cls.__mro__
    order = [name for base in bases for name in inspect.get_annotations(base)]
    order.sort(key=lambda name: name != "method")
    return {name: specs[name] for name in order if name in specs}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Params:
    """Base of every parameter set. An instance is always valid."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.validate(getattr(self, name)))
        self.check()
        if sentence := self.without_effect():
            warnings.warn(sentence, DeprecationWarning, stacklevel=3)

    def without_effect(self) -> str:
        """Name the retired parameters that were given a value of their own; empty if none was."""
        given = (spec for spec in self.specs().values() if spec.retired)
        names = [spec.name for spec in given if getattr(self, spec.name) != spec.default]
        return f"no longer used, and of no effect: {', '.join(names)}" if names else ""

    def check(self) -> None:
        """Raise `ParameterError` if the parameters do not fit together."""

    @classmethod
    def specs(cls) -> Mapping[str, Spec]:
        """Describe every parameter, by name."""
        return _specs(typing.cast(Any, cls))

    @classmethod
    def check_names(cls, names: Iterable[str]) -> None:
        """Raise `ParameterError` for the first name that is no parameter's."""
        for name in names:
            if name not in cls.specs():
                close = difflib.get_close_matches(str(name), cls.specs(), n=1)
                hint = f"; did you mean '{close[0]}'?" if close else ""
                raise ParameterError(f"unknown parameter '{name}'{hint}")

    @classmethod
    def from_mapping(cls: type[P], values: Mapping[str, object]) -> P:
        """Build from names and values, such as a parameter file's; the rest keep their defaults."""
        cls.check_names(values)
        return cls(**values)

    def as_mapping(self) -> dict[str, Any]:
        """Return every parameter's value, by name."""
        return {name: getattr(self, name) for name in self.specs()}


@dataclasses.dataclass(frozen=True, kw_only=True)
class EstimatorParams(Params):
    """What every estimator is given, and the input path with it."""

    max_gap: float = param(
        0.5,
        "Longest pause in the data to integrate across. A slow input gets ten of its own periods.",
        unit="s",
        low=0.001,
        high=1e6,
    )
