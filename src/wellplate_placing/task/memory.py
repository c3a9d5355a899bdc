"""Where each pocket was felt, relative to where its marker put it."""

from __future__ import annotations

import math

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

# The difference is partly the arm's and the camera's error, which is another elsewhere.
_NEAR, _NEAR_ANGLE = 15 * MM, math.radians(5)


class PocketMemory:
    def __init__(self) -> None:
        self._visits: dict[str, tuple[Pose, Pose]] = {}

    def keep(self, holder: str, seen: Pose, felt: Pose) -> None:
        self._visits[holder] = seen, felt

    def forget(self, holder: str) -> None:
        self._visits.pop(holder, None)

    def recall(self, holder: str, seen: Pose) -> Pose | None:
        """The pocket's pose, if the holder still stands about where it was felt."""
        if holder not in self._visits:
            return None
        then, felt = self._visits[holder]
        if then.distance_to(seen) > _NEAR or then.angle_to(seen) > _NEAR_ANGLE:
            self.forget(holder)
            return None
        return seen @ then.inverse() @ felt
