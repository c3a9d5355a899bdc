"""Turns the launch argument `planner` into moveit or builtin, and starts move_group."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Callable

from wellplate_placing.model.errors import InputError, suggest

PLANNER_PARAMETER = "wellplate/planner"
MOVEIT, BUILTIN, AUTO = "moveit", "builtin", "auto"
_MOVE_GROUP_PACKAGE = "moveit_ros_move_group"
_PACKAGES = (
    "moveit_commander",
    _MOVE_GROUP_PACKAGE,
    "moveit_kinematics",
    "moveit_ros_manipulation",
    "moveit_planners_ompl",
    "moveit_simple_controller_manager",
)


def missing_packages() -> list[str]:
    import rospkg

    installed = rospkg.RosPack().list()
    return [name for name in _PACKAGES if name not in installed]


def choose(asked: str, find_missing: Callable[[], list[str]] = missing_packages) -> str:
    if asked not in (AUTO, MOVEIT, BUILTIN):
        raise InputError(f"planner: no {asked!r}; {suggest(asked, (AUTO, MOVEIT, BUILTIN))}")
    if asked == BUILTIN:
        return BUILTIN
    missing = find_missing()
    if missing and asked == MOVEIT:
        raise InputError(
            f"planner:=moveit needs the ROS packages {', '.join(missing)}; install MoveIt "
            "(on Noetic: apt install ros-noetic-moveit), or use planner:=builtin"
        )
    return BUILTIN if missing else MOVEIT


def _become_move_group(ros_arguments: list[str]) -> None:
    import roslib.packages

    programs = roslib.packages.find_node(_MOVE_GROUP_PACKAGE, "move_group")
    if not programs:
        raise InputError(f"{_MOVE_GROUP_PACKAGE} has no move_group program; is it built?")
    os.execv(programs[0], [programs[0], *ros_arguments])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("planner")
    parser.add_argument("--run-move-group", action="store_true", help="if MoveIt is chosen")
    arguments, ros_arguments = parser.parse_known_args()
    try:
        chosen = choose(arguments.planner)
        if not arguments.run_move_group:
            print(chosen, end="")
        elif chosen == MOVEIT:
            _become_move_group(ros_arguments)
    except InputError as error:
        sys.exit(f"wellplate: {error}")
