"""Lays out `report.html`: the verdict, what was wrong with the data, the plots, the parameters."""

import base64
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from kinestate_runtime.param_text import format_value
from kinestate_runtime.plugin import Plot, Plugin, Run, Score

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
    path: Path, plugin: Plugin[Any], run: Run, summary: Mapping[str, Any], scores: Sequence[Score]
) -> None:
    """Write one page that needs no other file and no network."""
    findings = plugin.findings(run)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.j2").render(
        summary=summary,
        duration=float(run.overview["t"][-1]),
        findings=findings,
        scores=scores,
        pictures=[(plot, base64.b64encode(draw(plot)).decode()) for plot in findings.plots],
        parameters=[
            (spec, format_value(value := getattr(run.settings, name)), value != spec.default)
            for name, spec in plugin.settings.specs().items()
        ],
    )
    path.write_text(page, encoding="utf-8", errors="replace")
