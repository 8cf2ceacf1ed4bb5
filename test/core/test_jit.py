import os
import subprocess
import sys

MODULE = """
from kinestate_core.jit import compiled
from sample.inner import inner

@compiled
def outer():
    return inner()
"""
INNER = "from kinestate_core.jit import compiled\n@compiled\ndef inner():\n    return {}\n"
PROBE = "from sample.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_the_cache_lies_outside_the_install_and_notices_a_change_in_a_called_file(tmp_path):
    package = tmp_path / "install/sample"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(MODULE)
    # The home cannot be written, so the temporary folder serves.
    env = {**os.environ, "XDG_CACHE_HOME": "/dev/null/cache", "TMPDIR": str(tmp_path)}
    env.pop("NUMBA_CACHE_DIR", None)

    def run(number):
        (package / "inner.py").write_text(INNER.format(number))
        command = [sys.executable, "-B", "-c", PROBE]
        return subprocess.check_output(command, cwd=package.parent, env=env, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert {path.suffix for path in package.rglob("*")} == {".py"}
