"""Errors against a simulation's truth."""

from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Table
from kinestate_runtime.plotting import error_against
from kinestate_runtime.plugin import Score


def mode_numbers(table: Table) -> range:
    """Return the numbers of the modes that a table has coefficients for."""
    return range(1, 1 + sum(f"a_{number}" in table for number in range(1, len(table) + 1)))


def score(estimates: Table, truth: Table) -> Sequence[Score]:
    """Compare the identified modes: coefficients over the last quarter, and final frequencies."""
    numbers, scores = mode_numbers(estimates), []
    if not len(estimates["t"]) or not len(truth["t"]):
        return []
    late = {name: column[3 * len(column) // 4 :] for name, column in estimates.items()}
    found = [number for number in numbers if late[f"status_{number}"][-1] == "identified"]
    if names := [f"a_{number}" for number in found or numbers if f"a_{number}" in truth]:
        errors = np.array([error_against(late, truth, name) for name in names])
        known = np.isfinite(errors)
        size = np.sum((np.array([late[name] for name in names]) - errors)[known] ** 2)
        if size > 0:
            share = 100 * float(np.sum(errors[known] ** 2) / size) ** 0.5
            scores.append(Score("coefficient error, share of the motion", share, "%"))
    misses = [
        abs(late[name][-1] / np.interp(late["t"][-1], truth["t"], truth[name]) - 1)
        for number in found
        if (name := f"omega_{number}") in truth
    ]
    if misses and np.isfinite(misses).all():
        label = f"worst frequency error, {len(misses)} of {len(numbers)} modes identified"
        scores.append(Score(label, 100 * float(max(misses)), "%"))
    return scores
