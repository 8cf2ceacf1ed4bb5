"""The report's plots: the paper's signals, the attitude, and the strides and their terrain."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kinestate_core.types import Array, Table
from kinestate_gait.ports.markers import PHASE_COLOURS, TERRAIN_COLOURS
from kinestate_gait.samples import Phase
from kinestate_runtime.plotting import error_against, legend, trace
from kinestate_runtime.plugin import Plot, Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DEG = 180 / math.pi
_CLOSE_UP = 6.0  # s


def plots_of(run: Run) -> list[Plot]:
    """Choose the plots that the method and the data allow."""
    strides = run.events.get("strides", {})
    any_strides = len(strides.get("t", ())) > 0
    shaded = "A close-up at the full rate, shaded by gait phase."
    chosen: list[tuple[str, str, Any, float]] = []
    if run.settings.method == "paper":
        sensors = "The gyro alone drifts, and the accelerometer alone is wrong in motion."
        rules = "Fuzzy memberships, the two transitions, and the cut-off that they choose."
        chosen += [("Pitch and its sources", sensors, _sources, 4.6)]
        chosen += [("Phases and cut-off", rules, _memberships, 4.6)]
    elif any_strides:
        ground = "The foot's height and the slope under it. Each dot is a stride and its terrain."
        chosen += [("Ground covered", ground, _ground, 4.6)]
    chosen += [("Pitch and phase", shaded, _close_up, 4.2)]
    chosen += [("Attitude", "The whole run. Toe up is negative pitch.", _attitude, 4.6)]
    if any_strides:
        chosen += [("Strides", "A stride after a pause has no duration.", _strides, 4.2)]
    if run.settings.method != "paper":
        drift = "Nothing observes the heading, so the path bends with the bias left about z."
        chosen += [("Path and gyro bias", drift, _path_and_bias, 3.4)]
    return [Plot(name, text, functools.partial(draw, run), h) for name, text, draw, h in chosen]


def words(name: str) -> str:
    """Return a phase's or a terrain's name as a label."""
    return name.replace("_", " ")


def _walking(run: Run) -> Table:
    """Return a few seconds of the full-rate rows, from just before the first toe-off among them."""
    table = run.detail if len(run.detail["t"]) else run.overview
    t, swing = table["t"], table["phase"] == Phase.SWING.value
    start = max(t[0], min(t[np.argmax(swing)] - 1.0, t[-1] - _CLOSE_UP))
    keep = (t >= start) & (t <= start + _CLOSE_UP)
    return {name: column[keep] for name, column in table.items()}


def _stack(figure: "Figure", *labels: str) -> Sequence["Axes"]:
    stack = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    for axes, label in zip(stack, labels, strict=True):
        axes.set_ylabel(label)
    stack[-1].set_xlabel("time, s")
    return stack


def _sigma(table: Table) -> str | None:
    return "pitch_sigma" if "pitch_sigma" in table else None


def _close_up(run: Run, figure: "Figure") -> None:
    table, (axes, cycle) = _walking(run), _stack(figure, "pitch, °", "cycle")
    cycle.plot(table["t"], table["cycle"], linewidth=1.1)
    cycle.set_ylim(-0.05, 1.05)
    t, phases = table["t"], table["phase"]
    edges = np.r_[0, np.flatnonzero(phases[1:] != phases[:-1]) + 1]
    for start, end in zip(edges, [*edges[1:], len(t) - 1], strict=True):
        colour, label = PHASE_COLOURS[Phase(phases[start])], words(phases[start])
        axes.axvspan(t[start], t[end], color=colour, alpha=0.25, linewidth=0, label=label)
    trace(axes, table, "pitch", label="pitch", truth=run.truth, scale=_DEG, colour="C0")
    legend(axes)


def _attitude(run: Run, figure: "Figure") -> None:
    table, truth = run.overview, run.truth
    pitch, roll, error = _stack(figure, "pitch, °", "roll, °", "pitch error, °")
    trace(pitch, table, "pitch", sigma=_sigma(table), truth=truth, scale=_DEG)
    trace(roll, table, "roll", truth=truth, scale=_DEG)
    legend(pitch)
    shown = []
    if truth is not None and "pitch" in truth:
        shown.append(_DEG * error_against(table, truth, "pitch"))
        error.plot(table["t"], shown[0], linewidth=0.8, label="error")
    if _sigma(table):
        shown.append(band := 2 * _DEG * table["pitch_sigma"])
        error.fill_between(table["t"], -band, band, alpha=0.2, linewidth=0, label="±2 sigma")
    if shown:  # the first moments, before the foot has rested, would dwarf the rest
        limit = 1.3 * max(np.percentile(np.abs(np.nan_to_num(y)), 97) for y in shown) + 0.1
        error.set_ylim(-limit, limit)
        legend(error)
    else:
        error.remove()
        roll.tick_params(labelbottom=True)
        roll.set_xlabel("time, s")


def _dots(axes: "Axes", strides: Table, values: Array) -> None:
    for terrain, colour in TERRAIN_COLOURS.items():
        if (of_it := strides["terrain"] == terrain.value).any():
            label = words(terrain.value)
            axes.plot(strides["t"][of_it], values[of_it], "o", color=colour, ms=5, label=label)


def _ground(run: Run, figure: "Figure") -> None:
    table, strides = run.overview, run.events["strides"]
    height, slope = _stack(figure, "height, m", "slope, °")
    trace(height, table, "z", truth=run.truth)
    legend(height)
    _dots(height, strides, np.interp(strides["t"], table["t"], table["z"]))
    trace(slope, table, "slope", truth=run.truth, scale=_DEG)
    for line in slope.lines:
        line.set_label("")
    _dots(slope, strides, _DEG * strides["slope"])
    legend(slope)


def _strides(run: Run, figure: "Figure") -> None:
    strides = run.events["strides"]
    panels = {"duration, s": strides["duration"], "stance, %": 100 * strides["stance_share"]}
    if np.isfinite(strides["length"]).any():
        panels["length, m"] = strides["length"]
    stack = _stack(figure, *panels)
    for axes, values in zip(stack, panels.values(), strict=True):
        _dots(axes, strides, values)
        axes.set_xlim(0, run.overview["t"][-1] + 0.5)
        axes.set_ylim(0, 1.2 * np.nanmax([*values, 0.1]))
    legend(stack[0])


def _path_and_bias(run: Run, figure: "Figure") -> None:
    table, truth = run.overview, run.truth
    path, bias = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 3)})
    path.plot(table["x"], table["y"], linewidth=1.1, label="estimate")
    if truth is not None and "x" in truth and "y" in truth:
        every = 1 + len(truth["t"]) // len(table["t"])
        path.plot(truth["x"][::every], truth["y"][::every], "k--", linewidth=0.8, label="truth")
    path.set(xlabel="x, m", ylabel="y, m")
    path.set_aspect("equal", "datalim")
    for axis in "xyz":
        trace(bias, table, f"bias_{axis}", label=axis, scale=_DEG)
    bias.set_ylabel("gyro bias, °/s")
    legend(path)
    legend(bias)


def _sources(run: Run, figure: "Figure") -> None:
    stack = figure.subplots(2)
    for axes, table in zip(stack, (_walking(run), run.overview), strict=True):
        if axes is stack[0]:
            trace(axes, table, "accel_pitch", label="accelerometer", scale=_DEG, colour="0.75")
        trace(axes, table, "gyro_pitch", label="gyro", scale=_DEG, colour="C1")
        trace(axes, table, "pitch", label="TVCF", truth=run.truth, scale=_DEG, colour="C0")
        axes.set_ylabel("pitch, °")
    legend(stack[0])


def _memberships(run: Run, figure: "Figure") -> None:
    table = _walking(run)
    phases, transitions, cutoff = _stack(figure, "membership", "transition", "cut-off, rad/s")
    for phase, colour in PHASE_COLOURS.items():
        phases.plot(table["t"], table[phase.value], color=colour, label=words(phase.value))
    trace(transitions, table, "landing", label="swing to initial contact")
    trace(transitions, table, "lifting", label="terminal stance to swing")
    trace(cutoff, table, "cutoff")
    legend(phases)
    legend(transitions)
