"""Where a cell keeps its state and its records."""

from __future__ import annotations

from pathlib import Path

import rospy

from wellplate_placing.model.settings import Settings
from wellplate_placing.records.store import cell_folder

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
    return cell_folder(settings, rospy.get_namespace(), simulated())
