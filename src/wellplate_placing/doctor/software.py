"""The versions of what a cell needs. Nothing is imported for this, as torch takes seconds."""

from __future__ import annotations

import importlib.util
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Callable, Optional

import cv2

from wellplate_placing import __version__
from wellplate_placing.doctor.findings import Finding, failed, ok, warning
from wellplate_placing.nodes.planner_choice import missing_packages

_VersionOf = Callable[[str], Optional[str]]

# By module: its name on PyPI.
_LIBRARIES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "torch": "torch",
    "serial": "pyserial",
    "dynamixel_sdk": "dynamixel-sdk",
}
_FRANKA_PACKAGES = ("franka_control", "controller_manager", "joint_trajectory_controller")
_PLUGIN = "libwellplate_twist_controller.so"
_ROSDEP = "run `rosdep install --from-paths src --ignore-src` in the workspace"


def check_python() -> Finding:
    missing = [name for module, name in _LIBRARIES.items() if not importlib.util.find_spec(module)]
    if not hasattr(cv2, "aruco"):
        missing.append("opencv-contrib-python-headless")
    if missing:
        return failed("python", f"modules are missing; run `pip install {' '.join(missing)}`")
    versions = [
        f"wellplate_placing {__version__}",
        f"Python {platform.python_version()}",
        f"OpenCV {cv2.__version__}",
        *(f"{name} {_library_version(name)}" for name in _LIBRARIES.values()),
    ]
    return ok("python", ", ".join(versions))


def check_ros_packages() -> list[Finding]:
    """Those that only a real cell needs."""
    try:
        import rospkg
    except ImportError:
        return [
            failed("ros", "not found; install ROS Noetic, and source the workspace's setup.bash")
        ]
    packages = rospkg.RosPack()

    def version_of(name: str) -> str | None:
        return packages.get_manifest(name).version if name in packages.list() else None

    return [_check_franka(version_of), _check_moveit(version_of), _check_realsense(version_of)]


def _check_franka(version_of: _VersionOf) -> Finding:
    name = "franka_ros"
    missing = [package for package in _FRANKA_PACKAGES if not version_of(package)]
    if missing:
        return failed(name, f"not installed: {', '.join(missing)}; {_ROSDEP}")
    if not _libraries(_PLUGIN):
        return failed(
            name,
            "our twist controller is not built; run `catkin_make --force-cmake`, now that "
            "franka_hw is installed",
        )
    version = str(version_of("franka_control"))
    found = [
        re.findall(r"\.so\.(\d+\.\d+\.\d+)$", path.name) for path in _libraries("libfranka.so.*")
    ]
    library = next((each[0] for each in found if each), "of unknown version")
    seen = f"{version}, libfranka {library}"
    if not library.startswith("0.9."):
        return warning(name, f"{seen}; install libfranka 0.9.2, as 0.10 and later are for the FR3")
    if not version.startswith("0.10."):
        return warning(name, f"{seen}; install franka_ros 0.10, the only release that was tested")
    return ok(name, seen)


def _check_moveit(version_of: _VersionOf) -> Finding:
    name = "moveit"
    if missing_packages():
        return warning(
            name,
            "not installed, or not all of it, so the built-in planner is used; for a cluttered "
            "cell run `sudo apt install ros-noetic-moveit`",
        )
    version = str(version_of("moveit_commander"))
    if not version.startswith("1.1."):
        return warning(name, f"{version}; install MoveIt 1.1, the only release that was tested")
    return ok(name, version)


def _check_realsense(version_of: _VersionOf) -> Finding:
    name = "realsense2_camera"
    version = version_of(name)
    if not version:
        return failed(name, "not installed; run `sudo apt install ros-noetic-realsense2-camera`")
    if not version.startswith("2.3."):
        return warning(name, f"{version}; install 2.3.2, for which the cameras are set up")
    return ok(name, version)


def _libraries(pattern: str) -> list[Path]:
    """In about the order in which the loader looks."""
    folders = [each for each in os.environ.get("LD_LIBRARY_PATH", "").split(":") if each]
    prefixes = os.environ.get("CMAKE_PREFIX_PATH", "").split(":")
    folders += [f"{prefix}/lib" for prefix in (*prefixes, "/usr/local", "/usr") if prefix]
    patterns = (pattern, f"*-linux-gnu/{pattern}")
    return [path for folder in folders for each in patterns for path in Path(folder).glob(each)]


def _library_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # a catkin workspace keeps no such record
        return "(version unknown)"
