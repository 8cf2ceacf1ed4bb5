"""Errors against the truth, for the report and the demo's table."""

from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Array, Table
from kinestate_runtime.plotting import error_against
from kinestate_runtime.plugin import Score
from kinestate_spacecraft.ports import columns


def stack(table: Table, names: Sequence[str]) -> Array:
    """Return columns side by side."""
    return np.column_stack([np.asarray(table[name], float) for name in names])


def has(truth: Table | None, names: Sequence[str]) -> bool:
    """Return whether there is a truth with all these columns."""
    return truth is not None and len(truth["t"]) > 0 and all(name in truth for name in names)


def differences(table: Table, truth: Table, names: Sequence[str], true: Sequence[str]) -> Array:
    """Return some columns minus those of the truth, with NaN where either is unknown."""
    renamed = {"t": table["t"], **{new: table[old] for old, new in zip(names, true, strict=True)}}
    return np.column_stack([error_against(renamed, truth, name) for name in true])


def attitude_error(table: Table, truth: Table, names: Sequence[str] = columns.ATTITUDE) -> Array:
    """Return the rotation from the true attitude to that of the columns, in body axes and rad."""
    true = stack(truth, columns.ATTITUDE)
    flips = np.cumsum((true[1:] * true[:-1]).sum(axis=1) < 0) % 2
    true[1:][flips == 1] *= -1
    true = np.column_stack(
        [np.interp(table["t"], truth["t"], part, left=np.nan, right=np.nan) for part in true.T]
    )
    found = stack(table, names)
    axis = (
        true[:, 3:] * found[:, :3]
        - found[:, 3:] * true[:, :3]
        - np.cross(true[:, :3], found[:, :3])
    )
    cosine, sine = (true * found).sum(axis=1), np.linalg.norm(axis, axis=1)
    angle = 2 * np.arctan2(sine, np.abs(cosine))
    return np.asarray(axis * (np.copysign(angle, cosine) / np.maximum(sine, 1e-300))[:, None])


def score(estimates: Table, truth: Table) -> list[Score]:
    """Return the final inertia error, and the attitude and rate errors over the second half."""
    scores, late = [], slice(len(estimates["t"]) // 2, None)
    if has(truth, columns.INERTIA):
        error = differences(estimates, truth, columns.INERTIA, columns.INERTIA)
        if len(known := np.flatnonzero(np.isfinite(error).all(axis=1))):
            moment = (stack(estimates, columns.INERTIA) - error)[known[-1], :3].mean()
            worst = 100 * np.abs(error[known[-1]]).max() / moment
            scores.append(Score("worst inertia term at the end", float(worst), "% of mean moment"))
    errors = {}
    if has(truth, columns.ATTITUDE):
        errors["attitude RMS", "mrad"] = attitude_error(estimates, truth)[late]
    if has(truth, columns.RATE):
        errors["rate RMS", "mrad/s"] = differences(estimates, truth, columns.RATE, columns.RATE)[
            late
        ]
    for (label, unit), error in errors.items():
        if np.isfinite(error).any():
            scores.append(Score(label, 1e3 * float(np.sqrt(np.nanmean(error**2))), unit))
    return scores
