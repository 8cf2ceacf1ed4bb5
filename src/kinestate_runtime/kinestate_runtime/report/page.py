"""Lays out `report.html`: the verdict, what was wrong with the data, the plots, the parameters."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from kinestate_runtime.param_text import format_value
from kinestate_runtime.plugin import Findings, Plot, Run
from kinestate_runtime.report import scripts
from kinestate_runtime.report.digest import Digest
from kinestate_runtime.report.templates import write_page

_ROOM = 7_000_000  # bytes for pictures and data. With Plotly's 2.1 MB, a report stays under 10 MB.
_STYLE: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0.0,
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "grid.color": "#e4e7eb",
    "axes.axisbelow": True,
}


def draw(plot: Plot) -> bytes:
    """Return a plot as a PNG picture."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(9, plot.height), layout="constrained")
        plot.draw(figure)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return picture.getvalue()


def write_report(
    path: Path,
    summary: Mapping[str, Any],
    run: Run,
    findings: Findings,
    digest: Digest,
    shared_script: str | None,
) -> None:
    """Write a page that needs no network, and no other file but a shared script."""
    pictures = [(plot, base64.b64encode(draw(plot)).decode()) for plot in findings.plots]
    room = max(_ROOM - sum(len(picture) for _, picture in pictures), _ROOM // 4)
    reels = digest.playback(room // 2)
    write_page(
        path,
        summary=summary,
        duration=float(run.overview["t"][-1]),
        findings=findings,
        pictures=pictures,
        explore=digest.explore(run, findings, room - sum(len(text or "") for _, text in reels)),
        reels=reels,
        scripts=scripts.for_page(shared_script),
        parameters=[
            (spec, format_value(value), value != spec.default)
            for name, spec in run.settings.specs().items()
            if (value := getattr(run.settings, name)) != spec.default or not spec.retired
        ],
    )
