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

ALONG = np.arange(-100, 101, dtype=np.float32)  # steps along a line, enough for the diagonal

_SMOOTHING_PX = 1.8
_CANNY_CURVATURES = (0.006, 0.012)  # per pixel; low and high threshold
_TO_INTEGER = 10_000
_FEWEST_VOTES = 16
_CANDIDATES = 4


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

    def slid(self, along: float) -> Line:
        return Line(*self.point(along), self.angle)

    def strip(self, layers: list[np.ndarray], along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The images around the line, turned so that it is level. Both ranges have unit steps."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        x, y = self.point(float(along[0]), float(across[0]))
        return cv2.warpAffine(
            cv2.merge(layers),
            np.array([[cosine, -sine, x], [sine, cosine, y]]),
            (len(along), len(across)),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def along_part(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return math.cos(self.angle) * x + math.sin(self.angle) * y

    def across_part(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return math.cos(self.angle) * y - math.sin(self.angle) * x


def find_line(depth_px: np.ndarray) -> Line | None:
    """Of the longest few lines, the one most folded. It is anchored near the image's centre."""
    strength, direction = _folds(depth_px)
    across_x, across_y = cv2.polarToCart(strength * _TO_INTEGER, direction)
    low, high = (_TO_INTEGER * curvature for curvature in _CANNY_CURVATURES)
    marks = cv2.Canny(across_x.astype("i2"), across_y.astype("i2"), low, high, L2gradient=True)
    return max(
        _longest_lines(marks), key=lambda line: _support(line, strength, direction), default=None
    )


def _folds(depth_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much more the gel curves round something one way than the other, and which way."""
    smooth = cv2.GaussianBlur(depth_px, (11, 11), _SMOOTHING_PX, borderType=cv2.BORDER_REFLECT)
    xx = cv2.Sobel(smooth, cv2.CV_32F, 2, 0, scale=0.25)
    yy = cv2.Sobel(smooth, cv2.CV_32F, 0, 2, scale=0.25)
    xy = cv2.Sobel(smooth, cv2.CV_32F, 1, 1, scale=0.25)
    # The Hessian's eigenvalues a <= b differ by `spread`. This is -a - |b|: 0 on a ball or a dot.
    spread, double_angle = cv2.cartToPolar(yy - xx, -2 * xy)
    strength = np.maximum(np.minimum(spread, -(xx + yy)), 0)
    # A slope that runs into the border is mirrored by the blur, and would look like a fold.
    strength[:3] = strength[-3:] = strength[:, :3] = strength[:, -3:] = 0
    return strength, double_angle / 2


def _longest_lines(marks: np.ndarray) -> list[Line]:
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


def _support(line: Line, strength: np.ndarray, direction: np.ndarray) -> float:
    """The sum of the folds that run along the line. A row of dots is long, but faint."""
    x = (line.x + 0.5 + ALONG * math.cos(line.angle)).astype(int)
    y = (line.y + 0.5 + ALONG * math.sin(line.angle)).astype(int)
    pixels = np.ravel_multi_index((y, x), strength.shape, mode="clip")  # the border is all 0
    return float(strength.take(pixels) @ np.sin(direction.take(pixels) - line.angle) ** 2)


def _alike(one: Line, other: Line) -> bool:
    near = math.hypot(one.x - other.x, one.y - other.y) < 7
    return near and abs(math.sin(one.angle - other.angle)) < 0.12
