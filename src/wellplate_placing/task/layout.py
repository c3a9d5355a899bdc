"""Where the grip goes, and what stands in its way, given where the holders were seen."""

from __future__ import annotations

import math
from typing import Mapping, Sequence

import numpy as np

from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import UP, Pose, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.task.interfaces import Box, Scene

_HOLDER_BORDER = 10 * MM
_GROOVE_HEIGHT = 2 * MM


class Layout:
    def __init__(self, settings: Settings, labware: Labware, seen: Mapping[str, Pose]) -> None:
        self._settings, self._labware, self._seen = settings, labware, seen
        depth = settings.gripper.edge_depth_mm * MM
        self.plate_T_grip = labware.plate_T_top.shifted(UP * depth)

    def pocket(self, name: str) -> Pose:
        """A pocket is the same from both ends; this is the end that suits the wrist."""
        pose = self._seen[name]
        outwards = math.atan2(pose.position[1], pose.position[0])
        if abs(wrap_angle(pose.yaw - outwards)) > math.pi / 2:
            return pose @ Pose.from_rpy(yaw=math.pi)
        return pose

    def corrected(self, name: str, pocket: Pose) -> Layout:
        return Layout(self._settings, self._labware, {**self._seen, name: pocket.levelled()})

    def above(self, grip: Pose) -> Pose:
        return grip.shifted(UP * self._settings.motion.lift_mm * MM)

    def scene(self, holding: bool, empty: Sequence[str] = (), touching: str = "") -> Scene:
        """Any holder but the `empty` ones may carry a plate; the one we touch is left out."""
        cell = self._settings.cell
        table = cell.table_height_mm * MM
        boxes = [Box("the table", Pose.from_rpy((0, 0, table - 0.5)), np.array([4.0, 4.0, 1.0]))]
        boxes += [
            Box(name, obstacle.pose, np.array(obstacle.size_mm) * MM)
            for name, obstacle in cell.obstacles.items()
        ]
        for name, pose in self._seen.items():
            if name != touching:
                top = _GROOVE_HEIGHT if name in empty else self._labware.size[2]
                height = max(pose.position[2] + top - table, MM)
                size = np.array(
                    [*(self._settings.holders[name].pocket + 2 * _HOLDER_BORDER), height]
                )
                boxes.append(Box(f"holder {name}", pose.shifted(UP * (top - height / 2)), size))
        if not holding:
            return Scene(boxes)
        centre = self.plate_T_grip.inverse().shifted(UP * self._labware.size[2] / 2)
        return Scene(boxes, Box("the plate", centre, self._labware.size))
