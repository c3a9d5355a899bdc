"""The cavity that takes a part. Its frame is a holder's: the middle of its floor, with z up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.shape import Shape

CLEARANCE = 1 * MM  # all round
_MOST_LEAN = math.radians(12)


@dataclass(frozen=True, eq=False)
class Fixture:
    outline: np.ndarray  # of its upright walls, anticlockwise
    depth: float
    chamfer: float
    seat: Pose  # of the part

    @property
    def mouth(self) -> np.ndarray:
        """The length and the width of the cavity, over its chamfer."""
        return np.ptp(self.outline, axis=0) + 2 * self.chamfer

    def holds(self, shape: Shape, pose: Pose, aside: float, above: float) -> bool:
        """Whether a part in this pose stands in the cavity, the right way up, give or take."""
        upright = (pose.rotation[2] @ shape.symmetries @ self.seat.rotation[2]).max()
        lowest = pose.apply(shape.vertices)[:, 2].min()
        if upright < math.cos(_MOST_LEAN) or abs(lowest) > above:
            return False
        points = pose.apply(np.vstack([shape.points, shape.vertices]))
        low = points[points[:, 2] - lowest < self.depth - self.chamfer, :2] / MM
        outline = (self.outline / MM).astype("f4")
        inside = min(cv2.pointPolygonTest(outline, (x, y), True) for x, y in low.tolist())
        return bool(inside * MM > -aside)
