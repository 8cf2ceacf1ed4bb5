import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(examples(page)))
    runpy.run_path("example.py", run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "sh")], ids=lambda p: p.name)
def test_the_shell_examples_run(page, tmp_path):
    """In order, in an empty folder. A `console` block needs a robot or the reader's own files."""
    if page.name == "extending.md":
        (tmp_path / "scale").mkdir()
        (tmp_path / "scale/kinestate_scale.py").write_text("\n".join(examples(page)))
        (tmp_path / "scale/pyproject.toml").write_text(*examples(page, "toml"))
    site = str(tmp_path / ".site")
    path = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), site)))
    # pip reads this variable inside out: "0" turns the isolation off.
    pip = {"PIP_TARGET": site, "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    done = subprocess.run(
        ["bash", "-e", "-x", "-c", "\n".join(examples(page, "sh"))],
        cwd=tmp_path,
        env={**os.environ, **pip, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_parameter_files_and_reference_tables_match_the_code():
    for path, content in runpy.run_path(str(ROOT / "tools/generate.py"))["generated"]().items():
        assert path.read_text() == content, f"{path.name}: ./run python tools/generate.py"
