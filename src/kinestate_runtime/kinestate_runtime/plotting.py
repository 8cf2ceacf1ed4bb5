"""The reports' common way to draw an estimate with its band and its truth."""

from typing import TYPE_CHECKING

import numpy as np

from kinestate_core.types import Array, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000


def trace(
    axes: "Axes",
    table: Table,
    column: str,
    *,
    label: str = "estimate",
    sigma: str | None = None,
    truth: Table | None = None,
    scale: float = 1.0,
    colour: str | None = None,
) -> None:
    """Draw a column against `t`, with a band of two sigma and the truth's column of that name.

    Args:
        axes: Where to draw. The caller labels y, with its unit, and calls `legend`.
        table: Estimates.
        column: Which one.
        label: Its name in the legend.
        sigma: The column that holds its standard deviation.
        truth: Drawn dashed over the same time, if it has the column.
        scale: Multiplies all three, for example to show degrees.
        colour: A Matplotlib colour; by default the next in the cycle.
    """
    t, values = table["t"], scale * table[column]
    (line,) = axes.plot(t, values, label=label, color=colour, linewidth=1.1)
    if sigma is not None:
        band = 2 * abs(scale) * table[sigma]
        shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0, "label": "±2 sigma"}
        axes.fill_between(t, values - band, values + band, **shade)  # type: ignore[arg-type]
    if truth is not None and column in truth and len(t):
        inside = np.flatnonzero((truth["t"] >= t[0]) & (truth["t"] <= t[-1]))
        inside = inside[:: 1 + len(inside) // _MOST_POINTS]
        true = scale * truth[column][inside]
        axes.plot(truth["t"][inside], true, "k--", linewidth=0.8, label="truth")
    if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
        axes.set_xlabel("time, s")


def legend(axes: "Axes") -> None:
    """Put a legend above the axes, with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    axes.legend(
        unique.values(),
        unique.keys(),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.1,
        ncol=6,
        frameon=False,
    )


def error_against(estimates: Table, truth: Table, column: str) -> Array:
    """Return a column's error at each estimate, with NaN where the truth is unknown."""
    true = np.interp(estimates["t"], truth["t"], truth[column], left=np.nan, right=np.nan)
    return np.asarray(estimates[column] - true, float)
