"""Turns a GelSight Mini's frames into the 320 x 240 images that its scale is quoted for."""

from __future__ import annotations

import os

import cv2
import numpy as np

NATIVE_SIZE = (3280, 2464)
SIZE = (320, 240)

# The vendor cuts a seventh off each side, and measured 0.0634 mm a pixel on what is left.
_KEPT = 5 / 7
_REDUCTIONS = ((4, cv2.IMREAD_REDUCED_COLOR_4), (2, cv2.IMREAD_REDUCED_COLOR_2))
_END_OF_JPEG = b"\xff\xd9"


def decode(jpeg: np.ndarray, width: int) -> np.ndarray | None:
    """BGR, no larger than is needed, since decoding in full takes much longer."""
    data = jpeg.tobytes()
    # The decoder would fill up a frame that the USB link cut short with grey.
    if data.rfind(_END_OF_JPEG) < 0:
        return None
    enough = (flag for factor, flag in _REDUCTIONS if width * _KEPT / factor >= SIZE[0])
    # Through a file in memory, because `imdecode` ignores the reduction in Noetic's OpenCV 4.2.
    with open(os.memfd_create("gelsight"), "wb", buffering=0) as file:
        file.write(data)
        return cv2.imread(f"/proc/self/fd/{file.fileno()}", next(enough, cv2.IMREAD_COLOR))


def crop(whole: np.ndarray) -> np.ndarray:
    height, width = whole.shape[:2]
    columns = round(width * _KEPT)
    rows = min(height, round(columns * SIZE[1] / SIZE[0]))
    top, left = (height - rows) // 2, (width - columns) // 2
    return whole[top : top + rows, left : left + columns]


def to_rgb(cropped_bgr: np.ndarray) -> np.ndarray:
    small = cv2.resize(cropped_bgr, SIZE, interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(small, cv2.COLOR_BGR2RGB)
