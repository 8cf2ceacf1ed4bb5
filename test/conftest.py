import functools
import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

ROOT = Path(__file__).resolve().parents[1]

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever is imported by then, which differs between runs.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(os.environ.get("KINESTATE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no reference recordings: set KINESTATE_DATA to their folder")
    return folder


def pytest_configure(config):
    config.addinivalue_line("markers", "ros: needs rclpy and the built workspace")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and (
        os.environ.get("KINESTATE_NO_ROS") or importlib.util.find_spec("rclpy") is None
    ):
        pytest.skip("needs ROS 2 (rclpy)")


@pytest.fixture
def rig():
    from kinestate_runtime.live.rig import open_rig

    with open_rig() as opened:
        yield opened


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Return a function from an estimator's name to its demo bag and its parameter file."""
    from kinestate_runtime.offline.naming import companion
    from kinestate_runtime.offline.simulate import run_scenario, write_simulation
    from kinestate_runtime.registry import load_plugin

    @functools.cache
    def simulate(name):
        plugin, bag = load_plugin(name), tmp_path_factory.mktemp("simulated") / name
        write_simulation(plugin, run_scenario(plugin, None, 0), bag)
        return bag, companion(bag, "params.yaml")

    return simulate
