"""A part as two flat fingers meet it, and the dents that it leaves in their gels.

A dent is a picture in the grip's axes, the same for both gels: x runs right and z up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.pose import Pose, rotation_from_rpy
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.raster import rasterise
from wellplate_placing.parts.shape import Shape
from wellplate_placing.tactile.dent_map import DENT, PITCH

PRESS = 0.75 * MM  # how far a part sinks into each gel
PAD = (40, 50)  # in rows and columns; its camera sees DENT of them
NOTHING = -0.5  # the height where the part is not
_IN_VIEW = tuple(slice((pad - seen) // 2, (pad + seen) // 2) for pad, seen in zip(PAD, DENT))
_NEIGHBOURS = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class Pinch:
    """What the fingers find as they close."""

    dents: np.ndarray  # left and right, as shares of PRESS
    width: float  # of the part between them; negative if one of them misses it
    middle: float  # along the closing axis


class Relief:
    """`frame` is a rotation in the part whose y is the closing axis.

    A *place* is the fingers' x and z in that frame, and their turn about its y.
    """

    def __init__(self, shape: Shape, frame: np.ndarray) -> None:
        self.frame = frame
        self._half = math.ceil(shape.radius / PITCH) + 2
        x, y, z = np.moveaxis(shape.triangles @ frame, -1, 0)
        corners = np.dstack([x / PITCH + self._half, z / PITCH + self._half, -y])
        size = (2 * self._half + 1,) * 2
        sides = corners, corners[:, ::-1] * (1, 1, -1)
        # Two channels: how far it stands out towards the left finger, and towards the right one.
        self._heights = cv2.merge([np.maximum(-rasterise(each, size), NOTHING) for each in sides])

    def heights(self, place: np.ndarray, shape: tuple[int, int], pitch: float) -> np.ndarray:
        """Both sides' heights in the fingers' axes, around them."""
        x, z, turn = place
        cosine, sine = math.cos(turn), math.sin(turn)
        step = np.array([[cosine, -sine], [-sine, -cosine]]) * pitch / PITCH
        middle = np.array([x, z]) / PITCH + self._half
        warp = np.column_stack([step, middle - step @ (np.array(shape[::-1]) - 1) / 2])
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(
            self._heights, warp, shape[::-1], flags=flags, borderValue=(NOTHING, NOTHING)
        )

    def pinch(self, place: np.ndarray) -> Pinch:
        heights = self.heights(place, PAD, PITCH)
        left, right = float(heights[..., 0].max()), float(heights[..., 1].max())
        floors = np.array([max(left, NOTHING / 2), max(right, NOTHING / 2)], "f4") - PRESS
        dents = np.maximum((heights - floors) * np.float32(1 / PRESS), 0)
        for _ in range(2):  # the gel falls away beyond the contact
            dents = np.maximum(dents, cv2.dilate(dents, _NEIGHBOURS) / 2)
        dents = cv2.GaussianBlur(dents, (3, 3), 0.6)[_IN_VIEW]
        return Pinch(np.moveaxis(dents, -1, 0), left + right, (left - right) / 2)

    def grasp(self, place: np.ndarray, middle: float) -> Pose:
        """The fingertips' pose in the part."""
        x, z, turn = place
        return Pose(self.frame @ (x, middle, z), self.frame @ rotation_from_rpy(0, turn, 0))

    def place(self, grasp: Pose) -> np.ndarray:
        """Of a grasp that closes about along this axis, once it has squared the part up."""
        x_axis = grasp.rotation[:, 0] @ self.frame
        turn = math.atan2(-x_axis[2], x_axis[0])
        x, _, z = rotation_from_rpy(0, turn, 0) @ (grasp.position @ grasp.rotation)
        return np.array([x, z, turn])
