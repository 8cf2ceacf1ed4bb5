import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_works_outside_the_checkout_without_ros(tmp_path):
    site = tmp_path / "site"
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    # -S leaves out the editable install; the libraries come back through PYTHONPATH.
    libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    libraries = [
        sysconfig.get_path("purelib"),
        *(p for p in libraries if not p.startswith(str(ROOT))),
    ]
    env = {"PYTHONPATH": os.pathsep.join([str(site), *libraries]), "HOME": str(tmp_path)}
    script = (
        "import sys; sys.modules['rclpy'] = None\n"
        "import kinestate_runtime.cli as cli\n"
        f"assert cli.__file__.startswith({str(site)!r}); cli.main()"
    )

    def kinestate(*arguments):
        command = [sys.executable, "-S", "-c", script, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    for arguments in (
        ("simulate", "gait", "--out", "walk", "--scenario", "fast"),
        ("replay", "gait", "walk", "--out", "out", "--bag"),
    ):
        done = kinestate(*arguments)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/report.html").is_file()
    assert (tmp_path / "out/bag/metadata.yaml").is_file()
    assert (site / "bin/kinestate").is_file()
    assert list(site.glob("kinestate_biped/simulation/*.urdf"))
    assert "add --offline" in kinestate("demo").stderr


def test_the_image_installs_every_dependency_and_extra():
    project = pytest.importorskip("tomllib").loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = set(project["dependencies"]).union(*project["optional-dependencies"].values())
    lines = (ROOT / "docker/requirements.txt").read_text().splitlines()
    assert {line for line in lines if not line.startswith("#")} >= wanted - {"numpy>=1.26"}


def test_bringup_refuses_to_build_without_the_launch_files(tmp_path):
    shutil.copytree(ROOT / "src/kinestate_bringup", tmp_path / "alone", symlinks=True)
    command = [sys.executable, "setup.py", "--name"]
    done = subprocess.run(command, cwd=tmp_path / "alone", capture_output=True, text=True)
    assert done.returncode
    assert "'launch' must be a symbolic link" in done.stderr
