"""Drives pip. CMakeLists.txt drives colcon, and setup.cfg holds the metadata."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["dcs_ros", "dcs_ros.*"]), "dcs_ros.config"],
    package_dir={"dcs_ros": "dcs_ros", "dcs_ros.config": "config"},
    package_data={"dcs_ros": ["py.typed"], "dcs_ros.config": ["*", "*/*"]},
)
