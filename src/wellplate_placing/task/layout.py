"""Where the grip goes, and what stands in its way, given where the holders were seen."""

from __future__ import annotations

import copy
import math
from typing import Iterable, Mapping, Sequence

import numpy as np

from wellplate_placing.control.placing import entry_pose
from wellplate_placing.model.labware import BACK_LEFT, FRONT_RIGHT, Labware
from wellplate_placing.model.pose import UP, Pose, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Plate
from wellplate_placing.parts.part import load
from wellplate_placing.task.interfaces import Box, Robot, Scene, Steps
from wellplate_placing.task.postures import LEANING

_GROOVE_HEIGHT = 2 * MM
_OPPOSITE = {BACK_LEFT: FRONT_RIGHT, FRONT_RIGHT: BACK_LEFT}


class Layout:
    """`known` has the plates that holders are believed to carry."""

    def __init__(
        self,
        settings: Settings,
        labware: Labware,
        seen: Mapping[str, Pose],
        known: Mapping[str, Plate | None] | None = None,
    ) -> None:
        self.settings, self._labware, self.seen, self._known = settings, labware, seen, known or {}
        self._far_ends: frozenset[str] = frozenset()
        depth = settings.gripper.edge_depth_mm * MM
        self.plate_T_grip = labware.plate_T_top.shifted(UP * depth)

    def pocket(self, name: str) -> Pose:
        """A pocket is the same from both ends; this is the one from which it is entered."""
        pose = self.seen[name]
        return pose @ Pose.from_rpy(yaw=math.pi) if self._turned(name) else pose

    def from_far_end(self, names: Iterable[str]) -> Layout:
        """These are entered from the end that suits the wrist less."""
        layout = copy.copy(self)
        layout._far_ends = frozenset(names)
        return layout

    def a1_across_grip(self, name: str, a1: str) -> str:
        """Takes A1's corner from the holder's frame to the grip's, or back."""
        return _OPPOSITE[a1] if a1 and self._turned(name) else a1

    def entry(self, name: str, pocket: Pose, remembered: bool = False, missed: int = 0) -> Pose:
        """The grip before it descends: clear of a plate that should not be there."""
        settings = self.settings
        entry = settings.entry(remembered, missed)
        plate = entry_pose(pocket, settings.holders[name], self._labware, entry)
        lowest = plate.position[2] - np.abs(plate.rotation[2, :2]) @ self._labware.size[:2] / 2
        clear = pocket.position[2] + self._tallest(name) + (settings.motion.margin_mm + 0.2) * MM
        return plate.shifted(UP * max(clear - lowest, 0.0)) @ self.plate_T_grip

    def hover(self, name: str) -> Pose:
        """The same for a plate that is scanned: level, and over the middle."""
        clear = self._tallest(name) + (self.settings.motion.margin_mm + 0.2) * MM
        return self.pocket(name).shifted(UP * clear) @ self.plate_T_grip

    def _turned(self, name: str) -> bool:
        pose = self.seen[name]
        outwards = math.atan2(pose.position[1], pose.position[0])
        return (abs(wrap_angle(pose.yaw - outwards)) > math.pi / 2) != (name in self._far_ends)

    def _tallest(self, name: str) -> float:
        return tallest(self.settings, name, self._known.get(name), self._labware)

    def corrected(self, name: str, pocket: Pose) -> Layout:
        layout = copy.copy(self)
        layout.seen = {**self.seen, name: pocket.levelled()}
        return layout

    def above(self, grip: Pose) -> Pose:
        return grip.shifted(UP * self.settings.motion.lift_mm * MM)

    def clear_of(self, name: str, grip: Pose) -> Pose:
        """Above a pocket that the plate has touched, and above any plate that may lie in it."""
        motion = self.settings.motion
        return grip.shifted(
            UP * max(motion.lift_mm * MM, self._tallest(name) + 2 * motion.margin_mm * MM)
        )

    def scene(self, holding: bool, empty: Sequence[str] = (), touching: str = "") -> Scene:
        """Any holder but the `empty` ones may carry a plate; the one we touch is left out."""
        boxes = surroundings(self.settings)
        for name, pose in self.seen.items():
            if name != touching:
                top = _GROOVE_HEIGHT if name in empty else self._tallest(name)
                boxes.append(box_on_table(self.settings, name, pose, top))
        if not holding:
            return Scene(boxes)
        centre = self.plate_T_grip.inverse().shifted(UP * self._labware.size[2] / 2)
        return Scene(boxes, Box("the plate", centre, self._labware.size))


def tallest(settings: Settings, name: str, last: Plate | None, ours: Labware) -> float:
    """Of all that a holder may carry: a plate like ours, its usual one, the last one, its parts."""
    holder, kinds = settings.holders[name], settings.labware
    if holder.for_parts:
        parts = [settings.parts[kind] for kind in settings.parts_for(name)]
        return max((2 * load(each.folder).shape.radius for each in parts), default=0.0)
    others = [kinds[kind] for kind in (holder.labware, last and last.labware) if kind in kinds]
    return max(kind.height_mm for kind in (ours, *others)) * MM


def surroundings(settings: Settings) -> list[Box]:
    table = Pose.from_rpy((0, 0, settings.cell.table_height_mm * MM - 0.5))
    obstacles = settings.cell.obstacles.items()
    return [
        Box("the table", table, np.array([4.0, 4.0, 1.0])),
        *(Box(name, each.pose, np.array(each.size_mm) * MM) for name, each in obstacles),
    ]


def box_on_table(settings: Settings, name: str, holder: Pose, top: float) -> Box:
    """`top` is above the holder's floor."""
    height = max(holder.position[2] + top - settings.cell.table_height_mm * MM, MM)
    size = np.array([*settings.holders[name].deck, height])
    return Box(f"holder {name}", holder.shifted(UP * (top - height / 2)), size)


def park(robot: Robot, settings: Settings, scene: Scene) -> Steps[None]:
    """Leaves the camera's view. No holder is known yet, so the arm rises before it crosses."""
    goal, here = settings.cell.park.pose, (yield from robot.arm.pose())
    if here.distance_to(goal) > 5 * MM:
        rise = goal.position[2] - here.position[2]
        if here.rotation[2, 2] < LEANING:  # it would not get so high
            rise = min(rise, 2 * settings.motion.lift_mm * MM)
        if rise > MM:
            # A part's box is generous, and may reach into the table that it is leaving.
            rising = scene if scene.level else Scene(scene.obstacles, level=False)
            yield from robot.arm.straight(here.shifted((0, 0, rise)), rising)
        if not (settings.method == "simple" or robot.touch.tared):
            yield from robot.touch.tare(bool(scene.held))  # a bias that turns feels like a bump
        yield from robot.arm.travel(goal, scene)
