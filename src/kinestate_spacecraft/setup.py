"""The ament_python build of kinestate_spacecraft."""

from setuptools import find_packages, setup

NAME = "kinestate_spacecraft"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    extras_require={"test": ["pytest"]},
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": ["spacecraft_node = kinestate_runtime.live.main:main"],
        "kinestate.estimators": ["spacecraft = kinestate_spacecraft.plugin:PLUGIN"],
    },
)
