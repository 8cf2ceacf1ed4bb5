"""The ament_python build of kinestate_biped."""

from setuptools import find_packages, setup

NAME = "kinestate_biped"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    extras_require={"test": ["pytest"]},
    package_data={NAME: ["py.typed", "simulation/*.urdf"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": ["biped_node = kinestate_runtime.live.main:main"],
        "kinestate.estimators": ["biped = kinestate_biped.plugin:PLUGIN"],
    },
)
