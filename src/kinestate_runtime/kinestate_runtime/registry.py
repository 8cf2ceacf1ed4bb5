"""Finds the installed estimators through their entry points."""

import functools
from importlib.metadata import EntryPoint, distributions, entry_points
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


@functools.cache
def version(estimator: str | None = None) -> str:
    """Return Kinestate's version, or that of the package which brings an estimator."""
    if estimator is None:  # pip installs one distribution, and colcon one for each package
        found = [each for name in ("kinestate", __package__) for each in distributions(name=name)]
    else:
        found = [e.dist for name, e in _entry_points().items() if name == estimator and e.dist]
    return found[0].version if found else "unknown"


def load_plugin(name: str) -> "Plugin[Any]":
    """Import one estimator by name."""
    if name not in _entry_points():
        known = ", ".join(estimator_names()) or "none"
        raise KinestateError(f"unknown estimator '{name}'; installed are: {known}")
    return cast("Plugin[Any]", _entry_points()[name].load())
