"""What to install, for both catkin and pip. The rest is in package.xml and pyproject.toml."""

import os
import sys

from setuptools import find_packages, setup

NAME = "wellplate_placing"
packages, folders = find_packages("src"), {"": "src"}
# Whatever lies beside the modules, or in a folder beside them, ships with them.
data = {package: ["*.*", "[!_]*/*.*"] for package in packages if package != NAME}
# catkin puts these under share/; a wheel has to carry them inside the package.
if "bdist_wheel" in sys.argv:
    for folder, _, _ in [*os.walk("config"), *os.walk("urdf")]:
        package = ".".join([NAME, *folder.split(os.sep)])
        packages.append(package)
        folders[package], data[package] = folder, ["*.*"]

setup(
    name=NAME,
    version="0.1.0",
    packages=packages,
    package_dir=folders,
    package_data=data,
)
