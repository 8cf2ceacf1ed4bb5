"""The scripts of a report: Plotly's, from its Python package, and our own."""

import base64
import functools
import hashlib
from pathlib import Path
from typing import Any

from kinestate_runtime.files.outputs import staged_file
from kinestate_runtime.report.packing import compressed
from kinestate_runtime.report.templates import ASSETS

PLOTLY = "plotly.min.js"
"""The name of the copy that a batch's reports share."""

_OWN = ("explore.js", "solids.js", "playback.js", "main.js")


def for_page(shared: str | None) -> dict[str, Any]:
    """Return what the template needs. Its policy lets these scripts run, and nothing be fetched.

    Args:
        shared: Where Plotly is, relative to the page; None to put it into the page.
    """
    own = "\n".join((ASSETS / name).read_text(encoding="utf-8") for name in _OWN)
    plotly, allowed = (None, "'self' file:") if shared else _packed_plotly()
    return {"own": own, "plotly": plotly, "shared": shared, "policy": f"{_hash(own)} {allowed}"}


def share_plotly(folder: Path) -> None:
    """Put Plotly in a folder, in the place of any other version of it."""

    def is_plotly(path: Path) -> bool:
        with path.open("rb") as file:
            return b"plotly.js" in file.read(100)

    with staged_file(folder / PLOTLY, (), is_plotly) as stage:
        stage.write_text(_plotly(), encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


@functools.cache
def _packed_plotly() -> tuple[str, str]:
    script = _plotly()
    return compressed(script.encode()), _hash(script)


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
