import os
import subprocess
import sys

import pytest

OUTER = """
from kinestate_core.jit import compiled
{}

@compiled
def outer():
    return {}
"""
INNER = """
from kinestate_core.jit import compiled
from sample.constants import NUMBER

@compiled
def inner():
    return NUMBER
"""
PROBE = "from sample.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("from sample.inner import inner", "inner()"),
        ("from . import constants", "constants.NUMBER"),
        ("import sample.constants", "sample.constants.NUMBER"),
    ],
)
def test_the_cache_lies_outside_the_install_and_follows_what_is_imported(tmp_path, line, value):
    package = tmp_path / "install/sample"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER.format(line, value))
    (package / "inner.py").write_text(INNER)
    # The home cannot be written, so the temporary folder serves.
    env = {**os.environ, "XDG_CACHE_HOME": "/dev/null/cache", "TMPDIR": str(tmp_path)}
    env.pop("NUMBA_CACHE_DIR", None)

    def run(number, unrelated=""):
        (package / "constants.py").write_text(f"NUMBER = {number}")
        (package / "unrelated.py").write_text(unrelated)
        command = [sys.executable, "-B", "-c", PROBE]
        return subprocess.check_output(command, cwd=package.parent, env=env, text=True).split()

    assert [run(1), run(1, "changed = True"), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert {path.suffix for path in package.rglob("*")} == {".py"}
