"""Draws what the marker detector saw."""

from __future__ import annotations

import cv2
import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.markers import Marker

_TRUSTED, _DOUBTFUL = (0, 230, 230), (255, 160, 0)
_AXIS_COLOURS = ((255, 40, 40), (0, 220, 0), (60, 110, 255))
_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point


def draw_marker(picture: np.ndarray, marker: Marker, doubtful: bool = False) -> None:
    """On an RGB picture: the outline, a dot on the first corner, and the id above."""
    colour = _DOUBTFUL if doubtful else _TRUSTED
    for start, end in zip(marker.corners_px, marker.corners_px[[1, 2, 3, 0]]):
        _line(picture, start, end, colour, 1)
    _line(picture, marker.corners_px[0], marker.corners_px[0], colour, 5)
    left, top = marker.corners_px.min(axis=0).astype(int).tolist()
    label, place = f"{marker.id}{'?' if doubtful else ''}", (left, max(top - 5, 14))
    for ink, width in (((0, 0, 0), 3), (colour, 1)):
        cv2.putText(picture, label, place, cv2.FONT_HERSHEY_SIMPLEX, 0.5, ink, width, cv2.LINE_AA)


def draw_axes(
    picture: np.ndarray, camera_T_frame: Pose, length_m: float, intrinsics: Intrinsics
) -> None:
    """On an RGB picture: x red, y green, z blue."""
    origin = intrinsics.project(camera_T_frame.position)
    tips = intrinsics.project(camera_T_frame.apply(np.eye(3) * length_m))
    for tip, colour in zip(tips, _AXIS_COLOURS):
        _line(picture, origin, tip, colour, 2)


def _line(
    picture: np.ndarray, start: np.ndarray, end: np.ndarray, colour: tuple[int, ...], width: int
) -> None:
    ends = np.rint(np.array([start, end]) * 2**_FRACTION_BITS).astype(np.int32)
    cv2.polylines(picture, [ends], False, colour, width, cv2.LINE_AA, _FRACTION_BITS)
