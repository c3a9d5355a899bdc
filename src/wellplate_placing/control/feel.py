"""Where the plate is and what it feels, from the arm's pose and the plate's pose in the fingers."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import ForceState, PlatePose, Wrench


@dataclass(frozen=True, eq=False)
class Sample:
    """The plate's pose and the force on it at one moment, in the base frame."""

    stamp: float
    grip: Pose
    plate: Pose
    force: np.ndarray


class Feel:
    def __init__(self, labware: Labware, arm: ForceState, in_hand: PlatePose) -> None:
        self._top_T_plate = labware.plate_T_top.inverse()
        self._history: deque[ForceState] = deque(maxlen=200)
        self._in_hand_stamp = -np.inf
        self.update(arm, in_hand)

    def update(self, arm: ForceState, in_hand: PlatePose, wrenches: Sequence[Wrench] = ()) -> None:
        """`wrenches` are those that have come since the last update."""
        self.wrenches = wrenches
        self.tared_at = arm.tared_at
        self._history.append(arm)
        self.time = arm.stamp
        self.grip = arm.grip
        self.force = arm.force
        self.touching = in_hand.touching
        self.grip_T_plate = in_hand.pose @ self._top_T_plate
        self.plate = arm.grip @ self.grip_T_plate
        self.fresh: Sample | None = None
        if in_hand.stamp > self._in_hand_stamp:
            # Images are late, so a regression pairs each with the arm's pose when it was taken.
            self._in_hand_stamp = in_hand.stamp
            then = self.state_at(in_hand.stamp)
            self.fresh = Sample(then.stamp, then.grip, then.grip @ self.grip_T_plate, then.force)

    def state_at(self, stamp: float) -> ForceState:
        older = (each for each in reversed(self._history) if each.stamp < stamp + 0.0025)
        return next(older, self._history[0])
