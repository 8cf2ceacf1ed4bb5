"""The ament_python build of kinestate_bringup. launch and config link to the top-level folders."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "kinestate_bringup"


def shipped(folder: str, pattern: str) -> tuple[str, list[str]]:
    """Return a linked folder's files, and where they are installed."""
    files = sorted(map(str, Path(folder).glob(pattern)))
    if not files:
        raise SystemExit(
            f"{NAME}: '{folder}' must be a symbolic link to the repository's own {folder}/, and "
            "it leads to no files; build in a whole clone that has kept its links"
        )
    return f"share/{NAME}/{folder}", files


setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    extras_require={"test": ["pytest"]},
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        shipped("launch", "*.launch.py"),
        shipped("config", "*.*"),
    ],
    entry_points={"console_scripts": ["simulate_chain = kinestate_bringup.chains:main"]},
)
