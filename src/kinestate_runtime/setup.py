"""The ament_python build of kinestate_runtime."""

from setuptools import find_packages, setup

NAME = "kinestate_runtime"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    extras_require={"test": ["pytest"]},
    package_data={NAME: ["py.typed", "report/assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["kinestate = kinestate_runtime.cli:main"]},
)
