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
_MOST_LEAN, _ROCKING = math.radians(12), 0.7 * MM  # of a tube on its tip, as the clearance allows
_FOOT = 0.05 * MM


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
        pose = max(shape.copies(pose), key=lambda each: each.rotation[2] @ self.seat.rotation[2])
        heights = pose.apply(shape.vertices)[:, 2]
        lowest, feet = heights.min(), self.seat.apply(shape.vertices)[:, 2] < _FOOT
        leans = pose.rotation[2] @ self.seat.rotation[2] < math.cos(_MOST_LEAN)
        if leans or abs(lowest) > above or heights[feet].max() > above + _ROCKING:
            return False
        points = pose.apply(np.vstack([shape.points, shape.vertices]))
        low = points[points[:, 2] - lowest < self.depth - self.chamfer, :2] / MM
        outline = (self.outline / MM).astype("f4")
        inside = min(cv2.pointPolygonTest(outline, (x, y), True) for x, y in low.tolist())
        return bool(inside * MM > -aside)
