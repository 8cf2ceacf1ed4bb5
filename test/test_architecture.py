import ast
from collections import Counter
from pathlib import Path

import pytest

SRC = Path(__file__).resolve().parents[1] / "src"
ESTIMATORS = ("gait", "biped", "spacecraft", "modal")
ROS = {"rclpy", "launch", "launch_ros", "ament_index_python", "rcl_interfaces", "std_srvs"}
FILE_CODE = {"rosbags", "yaml", "csv", "json", "pathlib", "zipfile", "meshio", "pyuff", "pyNastran"}
TOP_LEVEL = {"__init__", "params", "samples", "estimator", "calibrate", "plugin"}
TOP_LEVEL |= {"common", "paper", "robust", "ports", "report", "simulation"}
# `simulate` is the released name of two of the simulators.
EXTRA = {"gait": {"simulate"}, "spacecraft": {"simulate"}, "modal": {"model_files"}}
SHARED = ("params", "samples", "common")
MAY_IMPORT = dict.fromkeys((*SHARED, "paper", "robust"), SHARED)
MAY_IMPORT["simulation"] = ("common.model", "model_files.tubes")  # a mesh is no estimation


def modules(package):
    root = SRC / f"kinestate_{package}" / f"kinestate_{package}"
    for path in sorted(root.rglob("*.py")):
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
        yield path.relative_to(root).with_suffix("").parts, imported


def tops(imported):
    return {name.partition(".")[0] for name in imported}


@pytest.mark.parametrize("package", ["core", "runtime", *ESTIMATORS])
def test_imports_point_one_way(package):
    below = {"core": [], "runtime": ["core"]}.get(package, ["core", "runtime"])
    allowed = {f"kinestate_{name}" for name in (package, *below)}
    for parts, imported in modules(package):
        assert {top for top in tops(imported) if top.startswith("kinestate_")} <= allowed, parts
        if (package, parts[0]) != ("runtime", "live"):
            assert not tops(imported) & ROS, parts


@pytest.mark.parametrize("package", ESTIMATORS)
def test_the_mathematics_imports_no_ros_plotting_or_file_code(package):
    """The mathematics is all that the package's public names import, however indirectly."""
    imports = {
        ".".join((f"kinestate_{package}", *parts)).removesuffix(".__init__"): imported
        for parts, imported in modules(package)
    }
    reached = [f"kinestate_{package}"]
    for module in reached:
        assert not tops(imports[module]) & {"kinestate_runtime", "matplotlib", *FILE_CODE}, module
        named = {part for name in imports[module] for part in (name, name.rpartition(".")[0])}
        reached += (named & imports.keys()) - set(reached)
    assert f"kinestate_{package}.estimator" in reached


@pytest.mark.parametrize("package", ESTIMATORS)
def test_the_estimators_have_one_top_level(package):
    found = {parts[0] for parts, _ in modules(package)}
    assert found == TOP_LEVEL | EXTRA.get(package, set())


@pytest.mark.parametrize("package", ESTIMATORS)
def test_each_part_imports_only_what_lies_below_it(package):
    own = f"kinestate_{package}."
    for parts, imported in modules(package):
        if parts[0] in MAY_IMPORT:
            allowed = tuple(f"{own}{part}." for part in (parts[0], *MAY_IMPORT[parts[0]]))
            ours = [f"{name}." for name in imported if name.startswith(own)]
            assert not [name for name in ours if not name.startswith(allowed)], parts


@pytest.mark.parametrize("package", ["core", "runtime", *ESTIMATORS])
def test_no_folder_grows_past_about_twelve_files(package):
    sizes = Counter(parts[:-1] for parts, _ in modules(package) if parts[-1] != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}


def test_the_runtime_names_no_estimator():
    for path in (SRC / "kinestate_runtime").rglob("*.py"):
        text = path.read_text(encoding="utf-8").lower()
        assert not [name for name in ESTIMATORS if name in text], path
