"""Drives pip. CMakeLists.txt drives colcon, and setup.cfg holds the metadata."""

import runpy
from pathlib import Path

from setuptools import find_packages, setup

kernels = runpy.run_path(str(Path(__file__).parent / "scripts" / "build_kernels.py"))

setup(
    packages=[*find_packages(include=["dcs_ros", "dcs_ros.*"]), "dcs_ros.config"],
    package_dir={"dcs_ros": "dcs_ros", "dcs_ros.config": "config"},
    package_data={"dcs_ros": ["py.typed"], "dcs_ros.config": ["*", "*/*"]},
    ext_modules=kernels["extensions"](),
    options={"build_ext": {"parallel": True}},
)
