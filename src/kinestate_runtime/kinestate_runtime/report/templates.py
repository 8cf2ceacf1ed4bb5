"""Fills in the pages' templates. Whatever is put into them stays text."""

import functools
from pathlib import Path
from typing import Any

from kinestate_runtime.files.staging import writing

ASSETS = Path(__file__).with_name("assets")


@functools.cache
def _environment() -> Any:
    import jinja2  # a replay without a report starts sooner

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_page(path: Path, **content: Any) -> None:
    """Write a page from the template of its name."""
    page = _environment().get_template(f"{path.name}.j2").render(content)
    with writing(path):
        path.write_text(page, encoding="utf-8", errors="replace")
