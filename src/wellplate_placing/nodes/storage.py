"""Where a cell keeps its state and its records."""

from __future__ import annotations

from pathlib import Path

import rospkg
import rospy

from wellplate_placing.model.settings import Settings

# sim.launch sets it anew each time, as its plates start anew too.
_SIMULATION_PARAMETER = "wellplate/internal/simulation"


def simulated() -> bool:
    return bool(rospy.get_param("/use_sim_time", False))


def records_folder(settings: Settings) -> Path:
    return _folder(settings) / "records"


def state_folder(settings: Settings) -> Path:
    launch = rospy.get_param(_SIMULATION_PARAMETER, "") if simulated() else ""
    return _folder(settings) / "state" / launch


def _folder(settings: Settings) -> Path:
    """A simulated cell never writes into a real one's files."""
    default = Path(rospkg.get_ros_home(), "wellplate", rospy.get_namespace().strip("/"))
    return Path(settings.records.folder or default) / ("simulated" if simulated() else "")
