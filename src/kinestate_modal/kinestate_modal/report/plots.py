"""The modal part of a report: the verdict, the paper's figures 4 to 6, the shape, and the score."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from kinestate_core import KinestateError
from kinestate_core.types import Array, Table
from kinestate_modal.common.model import ModalModel
from kinestate_modal.ports.markers import coarsened
from kinestate_runtime.plotting import error_against, legend, trace
from kinestate_runtime.plugin import Findings, Listing, Plot, Run, Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 4  # modes with a panel of their own
_CYCLES = 40  # of the fastest of them, in a close-up
Mode = Mapping[str, Any]


def findings(run: Run) -> Findings:
    """Return the words, plots and tables of a run."""
    modes: Sequence[Mode] = run.results.get("modes", ())
    if not modes or not len(run.overview["t"]):
        return Findings(["No cloud gave an estimate."], [])
    if not run.overview["points_used"].any():
        return Findings(["No cloud fitted the model, so nothing was estimated."], [])
    rms = np.array([mode["shape_rms"] for mode in modes])
    sizes = rms * _columns(run.overview, "a_#").std(axis=0)
    order = sorted(range(len(modes)), key=lambda i: (not modes[i]["identified"], -sizes[i]))
    shown = sorted(index + 1 for index in order[:_SHOWN])
    height = 0.6 + 1.2 * len(shown)
    plots = [
        Plot(
            "Modal coefficients",
            "Each cloud's own decomposition, and the filtered estimate, for the strongest modes.",
            partial(_coefficients, run, shown),
            height,
        ),
        Plot(
            "Frequencies",
            "Each estimate over the model's frequency. Grey stretches are not identified.",
            partial(_frequencies, run, modes),
            3.4,
        ),
        Plot(
            "Damping",
            "Decay rates of the strongest modes.",
            partial(_damping, run, shown),
            height,
        ),
        Plot(
            "Shape error",
            "RMS over the whole surface, seen or not, taking the shapes as orthogonal.",
            partial(_shape_error, run, rms),
        ),
        Plot(
            "What each cloud gave",
            "A high condition number means that one cloud cannot tell the modes apart. "
            "Their frequencies still do, over time.",
            partial(_view, run),
        ),
    ]
    try:
        model = run.settings.load_model()
    except KinestateError:
        pass  # the file has gone since the run; the other plots do not need it
    else:
        caption = "The largest deflection in the second half of the run, exaggerated."
        plots.insert(1, Plot("Deflected shape", caption, partial(_shape, run, model, rms), 4.0))
    explore = [f"a_{number}" for number in shown]
    return Findings(
        _verdict(run, modes, rms), plots, [_listing(modes)], explore=explore, follow=["surface"]
    )


def score(estimates: Table, truth: Table) -> Sequence[Score]:
    """Compare the identified modes: coefficients over the last quarter, and final frequencies."""
    numbers, scores = _mode_numbers(estimates), []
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


def _mode_numbers(table: Table) -> range:
    """Return the numbers of the modes that a table has coefficients for."""
    return range(1, 1 + sum(f"a_{number}" in table for number in range(1, len(table) + 1)))


def _columns(table: Table, name: str) -> Array:
    return np.column_stack([table[name.replace("#", str(n))] for n in _mode_numbers(table)])


def _overall(table: Table, name: str, rms: Array) -> Array:
    return np.asarray(np.linalg.norm(_columns(table, name) * rms, axis=1), float)


def _verdict(run: Run, modes: Sequence[Mode], rms: Array) -> list[str]:
    found = [mode for mode in modes if mode["identified"]]
    hertz = ", ".join(f"{mode['frequency_hz']:.4g}" for mode in found[:6])
    at = f", at {hertz}{' ...' if len(found) > 6 else ''} Hz" if found else ""
    motion, sigma = (_overall(run.overview, name, rms) for name in ("a_#", "a_#_sigma"))
    lines = [
        f"{len(found)} of {len(modes)} modes are identified{at}.",
        f"The deflection is {np.sqrt(np.mean(motion**2)):.3g} m RMS, and at the end the shape is "
        f"known to {sigma[-1]:.2g} m.",
    ]
    for reason in dict.fromkeys(mode["reason"] for mode in modes if mode["reason"]):
        numbers = [str(n) for n, mode in enumerate(modes, 1) if mode["reason"] == reason]
        each = f"Mode {numbers[0]} is not identified:"
        if len(numbers) > 1:
            each = f"Modes {', '.join(numbers)} are not identified, each because"
        lines.append(f"{each} {reason}.")
    lines += [
        f"The frequency of mode {number} has shifted by {100 * mode['shift']:+.1f} %."
        for number, mode in enumerate(modes, 1)
        if mode["shift"]
    ]
    lines += [
        f"{'Forcing' if tone['forced'] else 'A vibration that the model lacks'} at "
        f"{tone['frequency_hz']:.4g} Hz moves it by {tone['amplitude']:.2g} m at the end."
        for tone in run.results.get("tones", ())
    ]
    if unused := sum(sensor["scans_unused"] for sensor in run.results["sensors"]):
        lines.append(f"{unused} clouds were blank or did not show the structure.")
    return lines


def _listing(modes: Sequence[Mode]) -> Listing:
    header = ("Mode", "Model, Hz", "Found, Hz", "Sigma, %", "Damping ratio, %", "Status")
    rows = [
        (
            str(number),
            f"{mode['model_omega'] / (2 * math.pi):.4g}",
            f"{mode['frequency_hz']:.5g}" if mode["identified"] else "",
            f"{100 * mode['omega_sigma'] / mode['omega']:.2g}" if mode["identified"] else "",
            f"{100 * mode['damping_ratio']:.2f} ± {100 * mode['alpha_sigma'] / mode['omega']:.2f}"
            if mode["identified"]
            else "",
            mode["status"].replace("_", " "),
        )
        for number, mode in enumerate(modes, 1)
    ]
    return Listing("Modes", header, rows)


def _coefficients(run: Run, shown: Sequence[int], figure: "Figure") -> None:
    fastest = max(run.results["modes"][number - 1]["omega"] for number in shown)
    t = run.detail["t"]
    keep = t <= t[0] + 2 * math.pi * _CYCLES / fastest
    table = {name: column[keep] for name, column in run.detail.items()}
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, number in zip(panels, shown, strict=True):
        coarse = {"color": "0.6", "markersize": 2.5, "label": "one cloud"}
        axes.plot(table["t"], table[f"coarse_{number}"], ".", **coarse)
        trace(axes, table, f"a_{number}", sigma=f"a_{number}_sigma", truth=run.truth, colour="C0")
        reach = 1.5 * np.quantile(np.abs(table[f"a_{number}"]), 0.99) or 1.0
        axes.set(ylabel=f"$a_{{{number}}}$", ylim=(-reach, reach))
    legend(panels[0])


def _frequencies(run: Run, modes: Sequence[Mode], figure: "Figure") -> None:
    axes, table, truth = figure.subplots(), run.overview, run.truth
    for number, mode in enumerate(modes, 1):
        name, scale = f"omega_{number}", 1 / mode["model_omega"]
        found = np.where(table[f"status_{number}"] == "identified", table[name], np.nan)
        axes.plot(table["t"], scale * table[name], color="0.8", linewidth=0.7, zorder=1)
        label = f"mode {number}" if len(modes) <= 10 else "identified"
        shown = {"t": table["t"], name: found, "sigma": table[f"{name}_sigma"]}
        colour = f"C{(number - 1) % 10}"
        trace(
            axes, shown, name, label=label, sigma="sigma", truth=truth, scale=scale, colour=colour
        )
    axes.set_ylabel("frequency / the model's")
    legend(axes)


def _damping(run: Run, shown: Sequence[int], figure: "Figure") -> None:
    panels, table = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0], run.overview
    for axes, number in zip(panels, shown, strict=True):
        name = f"alpha_{number}"
        trace(axes, table, name, sigma=f"{name}_sigma", truth=run.truth, colour="C0")
        late = slice(len(table["t"]) // 4, None)
        values, band = table[name][late], 3 * table[f"{name}_sigma"][late] + 1e-12
        axes.set(ylabel=rf"$\alpha_{{{number}}}$, 1/s")
        axes.set_ylim(min((values - band).min(), 0.0), (values + band).max())
    legend(panels[0])


def _shape_error(run: Run, rms: Array, figure: "Figure") -> None:
    axes, table, truth = figure.subplots(), run.overview, run.truth
    axes.plot(table["t"], _overall(table, "a_#", rms), color="0.7", label="deflection")
    names = [f"a_{number}" for number in _mode_numbers(table)]
    if truth is not None and all(name in truth for name in names):
        errors = {name: error_against(table, truth, name) for name in names}
        axes.plot(table["t"], _overall(errors, "a_#", rms), "C3", linewidth=0.9, label="error")
    axes.plot(table["t"], _overall(table, "a_#_sigma", rms), "C0", label="sigma")
    axes.set(xlabel="time, s", ylabel="RMS, m", yscale="log")
    legend(axes)


def _view(run: Run, figure: "Figure") -> None:
    (points, condition), table = figure.subplots(2, sharex=True), run.overview
    points.plot(table["t"], table["points_used"], linewidth=0.9)
    points.set(ylabel="points used", ylim=(0, 1.1 * table["points_used"].max()))
    condition.plot(table["t"], table["condition"], linewidth=0.9)
    condition.set(xlabel="time, s", ylabel="condition of $M_Y$", yscale="log")


def _shape(run: Run, model: ModalModel, rms: Array, figure: "Figure") -> None:
    half = len(run.overview["t"]) // 2
    row = half + int(_overall(run.overview, "a_#", rms)[half:].argmax())
    kept, faces = coarsened(model, 3000)
    deflection = np.tensordot(_columns(run.overview, "a_#")[row], model.modes[:, kept], 1)
    length, size = np.linalg.norm(deflection, axis=1), np.ptp(model.vertices, axis=0).max()
    factor = max(1.0, float(f"{0.15 * size / (length.max() or size):.1g}"))
    vertices = model.vertices[kept] + factor * deflection
    axes: Any = figure.add_subplot(projection="3d")
    mesh = axes.plot_trisurf(*vertices.T, triangles=faces, cmap="viridis", antialiased=False)
    mesh.set_array(length[faces].mean(axis=1))
    mesh.set_clim(0.0, length.max() or 1.0)
    extent = np.maximum(np.ptp(vertices, axis=0), size / 3)
    middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    for name, centre, width in zip("xyz", middle, extent, strict=True):
        axes.set(**{f"{name}label": f"{name}, m", f"{name}lim": centre + width * np.r_[-0.5, 0.5]})
    axes.set_box_aspect(extent, zoom=0.82)
    axes.locator_params(nbins=4)
    label = f"deflection at {run.overview['t'][row]:.5g} s, m (drawn {factor:g} times)"
    figure.colorbar(mesh, axes.inset_axes((1.25, 0.1, 0.04, 0.8)), label=label)
