"""The errors against a reference."""

import math
from collections.abc import Sequence

import numpy as np

from kinestate_core.types import Table
from kinestate_gait.samples import Phase
from kinestate_runtime.plotting import error_against
from kinestate_runtime.plugin import Score


def score(estimates: Table, truth: Table) -> Sequence[Score]:
    """Compare pitch, roll, the slope in mid-stance, and contact, as far as the truth has them."""
    if not len(estimates["t"]) or not len(truth["t"]):
        return []
    scores, phase = [], estimates["phase"]
    for name in ("pitch", "roll", "slope"):
        if name in truth and name in estimates:
            error = error_against(estimates, truth, name)
            if name == "slope":  # measured at rest, so compare what it is as mid-stance ends
                flat = phase == Phase.MID_STANCE.value
                error = error[flat & ~np.r_[flat[1:], False]]
            if len(error := error[np.isfinite(error)]):
                scores.append(Score(f"{name} RMS", math.degrees(np.mean(error**2) ** 0.5), "deg"))
    contact = truth["phase"] != Phase.SWING.value if "phase" in truth else truth.get("contact")
    if contact is not None:
        stance = {"t": estimates["t"], "contact": 1.0 * (phase != Phase.SWING.value)}
        error = error_against(stance, {"t": truth["t"], "contact": 1.0 * contact}, "contact")
        if len(error := error[np.isfinite(error)]):
            scores.append(Score("contact wrong", 100 * float(np.mean(np.abs(error) > 0.5)), "%"))
    return scores
