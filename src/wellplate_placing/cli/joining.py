"""Joins the running cell. ROS is imported only now, since the other commands work without it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wellplate_placing.model.errors import InputError

if TYPE_CHECKING:
    from wellplate_placing.nodes.running_cell import RunningCell


def join_cell(command: str) -> RunningCell:
    """Raises InputError, with the cause and the remedy, if there is no cell to join."""
    try:
        from wellplate_placing.nodes.running_cell import RunningCell
    except ImportError as error:
        raise InputError(
            f"ROS is not set up here ({error}); "
            "source the workspace's setup.bash, or use `./dev exec wellplate`"
        ) from error
    try:
        return RunningCell(command)
    except InputError as error:
        raise InputError(f"{error}; start cell.launch, or check ROS_MASTER_URI") from error
