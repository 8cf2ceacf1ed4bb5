"""The ament_python build of kinestate_bringup. launch and config link to the top-level folders."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "kinestate_bringup"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", sorted(map(str, Path("launch").glob("*.launch.py")))),
        (f"share/{NAME}/config", sorted(map(str, Path("config").glob("*.*")))),
    ],
    entry_points={"console_scripts": ["simulate_chain = kinestate_bringup.chains:main"]},
)
