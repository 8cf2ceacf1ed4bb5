"""What a replay found, in words and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinestate_runtime.plugin import Listing, Run
from kinestate_spacecraft.common import inertia


def verdict(run: Run) -> list[str]:
    """Return the findings as sentences, the most important first."""
    results = run.results
    moments = ", ".join(f"{moment:.6g}" for moment in results["principal_moments"])
    mean = np.mean(results["principal_moments"])
    if not results["observable"]:
        lines = [f"Do not load this inertia into a controller, since {results['lacking']}."]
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


def _fit(results: Mapping[str, Any]) -> list[str]:
    lines, noise, outliers = [], results["noise"], results["outliers"]
    if results["inertia_drifting"] and results["observable"]:
        lines.append("The inertia changes slowly, as with fuel use; the result is its last value.")
    if noise["jitter"] or noise["disturbance"]:
        lines.append(
            "A varying torque acts that the inputs do not report; the sigmas allow for it."
        )
    if delay := results["torque_delay"]:
        side = "later" if delay > 0 else "earlier"
        lines.append(
            f"The torque acts {abs(delay):.2g} s {side} than stamped; that is allowed for."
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


def listings(results: Mapping[str, Any]) -> list[Listing]:
    """Return the terms, the principal axes and the URDF element."""
    values = inertia.terms_of(np.array(results["inertia"]))
    sigmas = [""] * 6
    if results["inertia_sigma"]:
        sigmas = [f"{sigma:.2g}" for sigma in inertia.terms_of(np.array(results["inertia_sigma"]))]
    terms = [
        (name, f"{value:.7g}", sigma, "yes" if results["observable_terms"][name] else "no")
        for name, value, sigma in zip(inertia.NAMES, values, sigmas, strict=True)
    ]
    axes = [
        (f"{moment:.7g}", *(f"{part:+.5f}" for part in axis))
        for moment, axis in zip(
            results["principal_moments"], results["principal_axes"], strict=True
        )
    ]
    return [
        Listing("Inertia", ("term", "value, kg m²", "sigma, kg m²", "observable"), terms),
        Listing("Principal moments and axes", ("moment, kg m²", "x", "y", "z"), axes),
        Listing("For a URDF", ("element",), [(results["urdf"],)]),
    ]
