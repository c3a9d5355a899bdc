"""Canny and Hough on a depth map: the straight lines along which the gel is folded.

An object's edge is where the gel bends most sharply. The steepest line, which Canny would find on
the depth itself, lies beside the edge and is not parallel to it when one end presses deeper. So
Canny is given the depth's curvature in place of its gradient.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

_SMOOTHING_PX = 1.8
_CANNY_CURVATURES = (0.006, 0.012)  # per pixel; low and high threshold
_TO_INTEGER = 10_000
_FEWEST_VOTES = 16
_CANDIDATES = 3


@dataclass(frozen=True)
class Line:
    """The line through (x, y) at `angle` from the x axis towards the y axis."""

    x: float
    y: float
    angle: float

    def point(self, along: float, across: float = 0.0) -> tuple[float, float]:
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        return self.x + along * cosine - across * sine, self.y + along * sine + across * cosine

    def moved(self, across: float, slope: float) -> Line:
        return Line(*self.point(0, across), self.angle + math.atan(slope))


def find_folds(depth_px: np.ndarray) -> np.ndarray:
    """Marks with 255 the thin lines on which the gel bends round something, one way only."""
    smooth = cv2.GaussianBlur(depth_px, (0, 0), _SMOOTHING_PX, borderType=cv2.BORDER_REFLECT)
    xx = cv2.Sobel(smooth, cv2.CV_32F, 2, 0, scale=0.25)
    yy = cv2.Sobel(smooth, cv2.CV_32F, 0, 2, scale=0.25)
    xy = cv2.Sobel(smooth, cv2.CV_32F, 1, 1, scale=0.25)
    # The Hessian's eigenvalues a <= b differ by `spread`. This is -a - |b|: 0 on a ball or a dot.
    spread, double_angle = cv2.cartToPolar(yy - xx, -2 * xy)
    fold = np.clip(np.minimum(spread, -(xx + yy)), 0, 1)
    # A slope that runs into the border is mirrored by the blur, and would look like a fold.
    fold[:3] = fold[-3:] = fold[:, :3] = fold[:, -3:] = 0
    across_x, across_y = cv2.polarToCart(fold * _TO_INTEGER, double_angle / 2)
    low, high = (_TO_INTEGER * curvature for curvature in _CANNY_CURVATURES)
    return cv2.Canny(across_x.astype("i2"), across_y.astype("i2"), low, high, L2gradient=True)


def longest_lines(marks: np.ndarray) -> list[Line]:
    """The few distinct lines through the most marked pixels, each anchored near the centre."""
    found = cv2.HoughLines(marks, 2, math.radians(1.5), _FEWEST_VOTES)
    if found is None:
        return []
    centre_x, centre_y = (marks.shape[1] - 1) / 2, (marks.shape[0] - 1) / 2
    lines: list[Line] = []
    for distance, normal in found.reshape(-1, 2)[:30].tolist():
        offset = centre_x * math.cos(normal) + centre_y * math.sin(normal) - distance
        line = Line(centre_x, centre_y, normal + math.pi / 2).moved(offset, 0)
        if not any(_alike(line, other) for other in lines):
            lines.append(line)
            if len(lines) == _CANDIDATES:
                break
    return lines


def _alike(one: Line, other: Line) -> bool:
    near = math.hypot(one.x - other.x, one.y - other.y) < 7
    return near and abs(math.sin(one.angle - other.angle)) < 0.12
