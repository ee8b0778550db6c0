"""The checkout's root is the package `parkwatt`, which pyproject.toml cannot say without a list kept by hand."""

from setuptools import find_packages, setup

setup(package_dir={"parkwatt": "."}, packages=["parkwatt", *(f"parkwatt.{name}" for name in find_packages())])
