"""The spacecraft's part of a report: the paper's five figures, with bands and innovations."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from kinestate_core.types import Array
from kinestate_runtime.plotting import legend, trace
from kinestate_runtime.plugin import Findings, Plot, Run
from kinestate_spacecraft.common import inertia
from kinestate_spacecraft.ports import columns
from kinestate_spacecraft.report import scoring, verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DOTS = {"linestyle": "none", "marker": ".", "markersize": 1.5, "rasterized": True}


def findings(run: Run) -> Findings:
    """Return the verdict, the plots that the run allows, and the tables."""
    robust, truth = run.settings.method == "robust", run.truth
    plots = [
        (True, "Inertia", "Each term; a vertical line marks a step.", _terms, 4.6),
        (
            robust or scoring.has(truth, columns.INERTIA),
            "Convergence of the inertia",
            "Each term's error where the truth is known (the paper's Fig. 5); its sigma is dotted.",
            _convergence,
            3.0,
        ),
        (True, "Principal moments", "The eigenvalues of the estimate.", _moments, 2.6),
        (True, "Motion", "Estimated rate and attitude (the paper's Figs. 1 and 2).", _motion, 4.4),
        (
            scoring.has(truth, columns.ATTITUDE + columns.RATE),
            "Errors of readings and estimates",
            "Against the truth, about each body axis (the paper's Figs. 3 and 4).",
            _errors,
            5.0,
        ),
        (
            True,
            "Innovations",
            "Reading minus prediction. If the model fits, they are noise, mostly within the lines "
            "at twice the stated sigma. The wildest are off the scale.",
            _innovations,
            4.2,
        ),
        (robust, "Gyro bias and disturbance torque", "In body axes.", _nuisances, 4.2),
    ]
    drawn = [
        Plot(title, caption, functools.partial(draw, run), height)
        for wanted, title, caption, draw, height in plots
        if wanted and len(run.overview["t"])
    ]
    listings = verdict.listings(run.results)
    return Findings(verdict.verdict(run), drawn, listings, explore=columns.INERTIA[:3])


def _frame(axes: "Axes", values: Array, share: float = 2.0) -> None:
    """Fit the scale to all but the wildest few percent of the values."""
    if len(values := values[np.isfinite(values)]):
        low, high = map(float, np.percentile(values, [share, 100 - share]))
        if high - low > 1e-12 * max(abs(low), abs(high)):
            axes.set_ylim(low - 0.4 * (high - low), high + 0.4 * (high - low))


def _terms(run: Run, figure: "Figure") -> None:
    table, grid = run.overview, figure.subplots(2, 3, sharex=True, squeeze=False)
    for axes, name, column, sigma in zip(
        grid.flat, inertia.NAMES, columns.INERTIA, columns.INERTIA_SIGMA, strict=True
    ):
        known = run.results["observable_terms"][name]
        band = sigma if run.results["inertia_sigma"] else None
        trace(axes, table, column, sigma=band, truth=run.truth, colour="C0" if known else "C1")
        for step in run.results["inertia_steps"]:
            axes.axvline(step["elapsed"], color="0.6", linewidth=0.7)
        width = 2 * np.nan_to_num(table[sigma][len(table["t"]) // 10 :])
        width = np.minimum(width, 10 * np.median(width))  # the band opens wide after a step
        late = table[column][len(table["t"]) // 10 :]
        _frame(axes, np.concatenate([late - width, late + width]), 1.0)
        axes.set_ylabel(f"$J_{{{name}}}$, kg m²" + ("" if known else "\n(not observable)"))
    handles, labels = grid[0, 0].get_legend_handles_labels()
    grid[0, 1].legend(
        handles, labels, ncol=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1.04)
    )


def _convergence(run: Run, figure: "Figure") -> None:
    axes, table = figure.subplots(), run.overview
    sigmas = scoring.stack(table, columns.INERTIA_SIGMA)
    for i, name in enumerate(inertia.NAMES):
        if run.truth and scoring.has(run.truth, columns.INERTIA):
            column = columns.INERTIA[i : i + 1]
            error = np.abs(scoring.differences(table, run.truth, column, column))
            axes.plot(table["t"], error, color=f"C{i}", linewidth=0.7, label=name)
        axes.plot(table["t"], sigmas[:, i], ":", color=f"C{i}", linewidth=1.2, label=name)
    moment = float(np.mean(run.results["principal_moments"]))
    least = float(np.nanmin(sigmas)) / 10 if np.isfinite(sigmas).any() else 1e-4 * moment
    axes.set_ylim(min(least, 0.1 * moment), 2 * moment)
    axes.set(yscale="log", xlabel="time, s", ylabel="kg m²")
    legend(axes)


def _moments(run: Run, figure: "Figure") -> None:
    axes, table = figure.subplots(), run.overview
    moments = np.linalg.eigvalsh(
        [inertia.matrix(row) for row in scoring.stack(table, columns.INERTIA)]
    )
    for values, label in zip(moments.T, ("least", "middle", "greatest"), strict=True):
        axes.plot(table["t"], values, label=label, linewidth=1.1)
    _frame(axes, moments.astype(float))
    axes.set(xlabel="time, s", ylabel="kg m²")
    axes.yaxis.set_major_formatter("{x:.6g}")
    legend(axes)


def _motion(run: Run, figure: "Figure") -> None:
    parts = (columns.RATE, "rate, rad/s"), (columns.ATTITUDE, "quaternion")
    for axes, (names, label) in zip(figure.subplots(2, 1, sharex=True), parts, strict=True):
        for name in names:  # the truth's quaternion may have the other sign
            trace(
                axes,
                run.overview,
                name,
                label=name[1],
                truth=run.truth if len(names) == 3 else None,
            )
        axes.set_ylabel(label)
        legend(axes)


def _errors(run: Run, figure: "Figure") -> None:
    table, truth = run.overview, run.truth or {}
    grid = figure.subplots(3, 2, sharex=True, squeeze=False)
    attitudes = [
        scoring.attitude_error(table, truth, n)
        for n in (columns.ATTITUDE_READING, columns.ATTITUDE)
    ]
    rates = [
        scoring.differences(table, truth, n, columns.RATE)
        for n in (columns.RATE_READING, columns.RATE)
    ]
    sides = (
        (attitudes, columns.ATTITUDE_SIGMA, "attitude {}, mrad"),
        (rates, columns.RATE_SIGMA, "rate {}, mrad/s"),
    )
    for side, ((reading, estimate), sigmas, label) in enumerate(sides):
        for i, axes in enumerate(grid[:, side]):
            axes.plot(table["t"], 1e3 * reading[:, i], color="0.7", label="reading", **_DOTS)
            error = {"t": table["t"], "error": estimate[:, i], "sigma": table[sigmas[i]]}
            trace(
                axes,
                error,
                "error",
                scale=1e3,
                sigma="sigma" if run.results["inertia_sigma"] else None,
            )
            _frame(axes, 1e3 * np.concatenate([reading[:, i], estimate[:, i]]), 1.0)
            axes.set_ylabel(label.format("xyz"[i]))
    legend(grid[0, 0])


def _innovations(run: Run, figure: "Figure") -> None:
    parts = (
        (columns.ATTITUDE_INNOVATION, run.settings.attitude_noise, "attitude, mrad"),
        (columns.RATE_INNOVATION, run.settings.rate_noise, "gyro, mrad/s"),
    )
    for axes, (names, sigma, label) in zip(figure.subplots(2, 1, sharex=True), parts, strict=True):
        values = 1e3 * scoring.stack(run.overview, names)
        for axis, part in zip("xyz", values.T, strict=True):
            axes.plot(run.overview["t"], part, label=axis, **_DOTS)
        for side in (-2e3, 2e3):
            axes.axhline(side * sigma, color="k", linewidth=0.7)
        _frame(axes, values, 1.0)
        axes.set_ylabel(label)
    axes.set_xlabel("time, s")
    legend(figure.axes[0])


def _nuisances(run: Run, figure: "Figure") -> None:
    parts = (columns.BIAS, 1e3, "bias, mrad/s"), (columns.DISTURBANCE, 1.0, "disturbance, N m")
    for axes, (names, scale, label) in zip(figure.subplots(2, 1, sharex=True), parts, strict=True):
        for name in names:
            trace(axes, run.overview, name, label=name[-1], truth=run.truth, scale=scale)
        axes.yaxis.set_major_formatter("{x:.6g}")
        _frame(axes, scale * scoring.stack(run.overview, names), 5.0)
        axes.set_ylabel(label)
    legend(figure.axes[0])
