"""What a replay found, in words and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinestate_runtime.plugin import Listing, Run
from kinestate_spacecraft.common import inertia

_TERMS = {
    "steady_torque": "a steady torque of {} N m",
    "inertial_torque": "a torque fixed in space of {} N m",
    "viscous_drag": "a viscous drag of {} N m s",
    "air_drag": "an air drag of {} N m s²",
    "wheel_delay": "wheels stamped {} s late",
    "attitude_delay": "an attitude stamped {} s late",
    "torque_delay": "a torque that acts {} s after its stamp",
    "torque_lag": "an actuator lag of {} s",
    "wheel_alignment": "wheels that are out of line",
    "inertia_rate": "a slow change of the inertia, whose last value is given",
}


def verdict(run: Run) -> list[str]:
    """Return the findings as sentences, the most important first."""
    results = run.results
    moments = ", ".join(f"{moment:.6g}" for moment in results["principal_moments"])
    mean = np.mean(results["principal_moments"])
    if not results["observable"]:
        lines = [f"Do not load this inertia into a controller, since {results['lacking']}."]
        if fixed := [
            f"{name} = {value}" for name, value, _, yes in _terms(results) if yes == "yes"
        ]:
            lines.append(f"The data fix only {', '.join(fixed)} kg m².")
    else:
        lines = [f"The data fix all six terms. The principal moments are {moments} kg m²."]
        if results["inertia_sigma"]:
            worst = 100 * np.max(results["inertia_sigma"]) / mean
            lines.append(f"The least sure term has a sigma of {worst:.2g} % of the mean moment.")
            if not run.settings.actuator_scale_sigma:
                lines[-1] += " It assumes exact actuators; see actuator_scale_sigma."
    verb = "stepped" if results["observable"] else "seemed to step"
    for step in results["inertia_steps"][-5:]:
        change = 100 * (np.trace(step["after"]) / np.trace(step["before"]) - 1)
        lines.append(
            f"At {step['elapsed']:.1f} s the inertia {verb}, by {change:+.1f} % on average."
        )
    return lines + (_fit(results) if "noise" in results else _constraint(results))


def further_terms(results: Mapping[str, Any]) -> list[str]:
    """Return sentences on what the fit found besides the inertia."""
    terms, lines = results["terms"], []
    if unbalance := terms.get("gravity"):
        offset = f"{_numbers(unbalance)} kg m, its mass times its offset (set mass for metres)"
        if centre := results["centre_of_mass"]:
            offset = f"{_numbers(1e3 * np.array(centre))} mm"
        lines.append(f"Gravity acts off the pivot: the centre of mass is at {offset}.")
    if found := [
        words.format(_numbers(terms[name])) for name, words in _TERMS.items() if name in terms
    ]:
        lines.append(f"The fit allows for {', '.join(found)}.")
    return lines


def _numbers(values: Any) -> str:
    text = ", ".join(f"{value:.3g}" for value in np.atleast_1d(values))
    return f"({text})" if np.ndim(values) else text


def _fit(results: Mapping[str, Any]) -> list[str]:
    lines, outliers = further_terms(results), results["outliers"]
    if results["inertia_source"] == "fit" and any(results["observable_terms"].values()):
        lines.append(
            "The result is the momentum balance's, with a sigma from its residuals, which are "
            f"{100 * (results['misfit'] or 0):.2g} % of the actuation."
        )
    if counts := [f"{count} of the {name}" for name, count in outliers.items() if count]:
        lines.append(f"Readings rejected as outliers: {', '.join(counts)}.")
    if jumps := results["jumps"]["attitude"]:
        lines.append(f"Jumps of the attitude that were followed: {jumps}.")
    if not results["readings"]["attitude"]:
        lines.append("There was no attitude reading, so the attitude is the gyro's integral alone.")
    return lines


def _constraint(results: Mapping[str, Any]) -> list[str]:
    ratios = results["covariance_constraint"].items()
    found = " and ".join(
        f"{ratio:.3g} for the {name}" for name, ratio in ratios if ratio is not None
    )
    return [
        "The paper's method gives no uncertainty. Its covariance constraint, the mean square of "
        f"reading minus estimate over R, should be near 1; initial errors included, it is "
        f"{found or 'unknown'}."
    ]


def _terms(results: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    values = inertia.terms_of(np.array(results["inertia"]))
    sigmas = [""] * 6
    if results["inertia_sigma"]:
        sigmas = [f"{sigma:.2g}" for sigma in inertia.terms_of(np.array(results["inertia_sigma"]))]
    return [
        (name, f"{value:.7g}", sigma, "yes" if results["observable_terms"][name] else "no")
        for name, value, sigma in zip(inertia.NAMES, values, sigmas, strict=True)
    ]


def listings(results: Mapping[str, Any]) -> list[Listing]:
    """Return the terms, the principal axes and the URDF element."""
    axes = [
        (f"{moment:.7g}", *(f"{part:+.5f}" for part in axis))
        for moment, axis in zip(
            results["principal_moments"], results["principal_axes"], strict=True
        )
    ]
    return [
        Listing("Inertia", ("term", "value, kg m²", "sigma, kg m²", "observable"), _terms(results)),
        Listing("Principal moments and axes", ("moment, kg m²", "x", "y", "z"), axes),
        Listing("For a URDF", ("element",), [(results["urdf"],)]),
    ]
