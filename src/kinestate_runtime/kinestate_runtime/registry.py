"""Finds the installed estimators through their entry points."""

import functools
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, cast

from kinestate_core import KinestateError

if TYPE_CHECKING:
    from kinestate_runtime.plugin import Plugin


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="kinestate.estimators")}


def estimator_names() -> list[str]:
    """List the installed estimators, without importing them."""
    return sorted(_entry_points())


def load_plugin(name: str) -> "Plugin[Any]":
    """Import one estimator by name."""
    if name not in _entry_points():
        known = ", ".join(estimator_names()) or "none"
        raise KinestateError(f"unknown estimator '{name}'; installed are: {known}")
    return cast("Plugin[Any]", _entry_points()[name].load())
