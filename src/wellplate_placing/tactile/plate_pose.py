"""The plate's pose in the fingers, from the line that its top edge leaves in each gel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model.pose import Pose, cross, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Finger
from wellplate_placing.model.signals import GelEdge

_SCALE_WIDTH_PX = 320  # the image width for which `mm_per_px` is given


@dataclass(frozen=True)
class EdgeOnGel:
    """In the grip's axes, from the gel's centre."""

    height: float
    slope: float  # dz/dx


def in_grip_axes(pixels: np.ndarray, finger: Finger, side: str) -> tuple[np.ndarray, np.ndarray]:
    """The x and the z of offsets in a 320 x 240 image, which are rows."""
    right, down = pixels.T * finger.mm_per_px * MM
    turn = math.radians(finger.image_turn_deg)
    across = math.cos(turn) * right + math.sin(turn) * down
    z = math.sin(turn) * right - math.cos(turn) * down
    # The two sensors face each other, so their images run opposite ways along the plate.
    return -across if side == "left" else across, z


def edge_on_gel(edge: GelEdge, finger: Finger, side: str) -> EdgeOnGel | None:
    """None for a line that runs down the finger, which no plate's top edge does."""
    centre = (np.array([edge.image_width, edge.image_height]) - 1) / 2
    ends = (np.reshape(edge.line, (2, 2)) - centre) * _SCALE_WIDTH_PX / edge.image_width
    x, z = in_grip_axes(ends, finger, side)
    if abs(z[1] - z[0]) >= abs(x[1] - x[0]):
        return None
    slope = (z[1] - z[0]) / (x[1] - x[0])
    return EdgeOnGel(float(z[0] - slope * x[0]), float(slope))


def top_face(
    edges: tuple[EdgeOnGel, EdgeOnGel], slid: tuple[np.ndarray, np.ndarray], width: float
) -> Pose:
    """The plane through the left and the right edge, with its origin between them.

    An edge does not show where along it the fingers are, so x is that of the fingertips.
    """
    left, right = (
        offset + np.array([0.0, y, edge.height])
        for edge, offset, y in zip(edges, slid, (width / 2, -width / 2))
    )
    y_axis = unit(left - right)
    # The gels see the long axis from the side, and it is square to the short one.
    x_axis = unit(cross(y_axis, (-(edges[0].slope + edges[1].slope) / 2, 0.0, 1.0)))
    return Pose((left + right) / 2, np.column_stack([x_axis, y_axis, cross(x_axis, y_axis)]))
