"""Sets a plate straight down into its pocket, where the line scanner sees it."""

from __future__ import annotations

import functools
import itertools
from typing import Callable

import numpy as np

from wellplate_placing.model.errors import Cause
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.insertion import UNSEEN, Fitting, Insertion
from wellplate_placing.task.interfaces import Robot, Steps
from wellplate_placing.task.layout import Layout

# After these the plate is held and both arms are well, so it can go back to its source.
SCAN_MISSES = (*UNSEEN, Cause.NOT_SEATED, Cause.TARGET_OCCUPIED)
_OVER_RIM = 1.5 * MM
_TRUSTED = 0.4 * MM
_INSIDE = np.array([1.5, 1.5, 0.5]) * MM  # a groove is 2 mm wide, and at least 1 mm high
# The springs give only past 1 N. Until then the arm would, and drag the plate as it bent.
_PRESS = -0.05 * MM
_GENTLY_MM_S2 = 40.0  # at 1000, the arm's inertia swings the plate 0.1 mm off its line


def lower_by_scan(
    robot: Robot, layout: Layout, holder: str, kind: str, report: Callable[[Phase], None]
) -> Steps[None]:
    """From `layout.hover`. Ends with the plate seen on the floor, and the scanner beside it."""
    labware, scanner = layout.settings.labware[kind], layout.settings.scanner
    pocket, grip = layout.pocket(holder), layout.hover(holder)
    grip_T_plate = (yield from robot.touch.feel_plate()) @ labware.plate_T_top.inverse()
    outline = np.array(list(itertools.product((-1, 1), (-1, 1), (0,)))) * labware.size / 2
    stand_off = scanner.rim_height_mm * MM + _OVER_RIM
    fitting = Fitting(grip_T_plate, outline, stand_off, _TRUSTED, _INSIDE, _PRESS, scanner.tries)
    scene = layout.scene(holding=True, touching=holder)
    usual = layout.settings.motion

    def move(goal: Pose) -> Steps[None]:
        if robot.where().distance_to(goal) < 2 * stand_off:
            robot.arm.pace(usual.copy(update={"acceleration_mm_s2": _GENTLY_MM_S2}))
        try:
            yield from robot.arm.straight(goal, scene)
        finally:
            robot.arm.pace(usual)

    look = functools.partial(robot.scanner.look, holder, kind, pocket)
    expected = pocket.inverse() @ grip @ grip_T_plate
    yield from Insertion(fitting, grip, look, move, report).run(expected)
