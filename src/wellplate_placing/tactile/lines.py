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

# These are in the coarse depth map's pixels, which are twice as wide as the working ones.
_SMOOTHING_PX = 0.7
_FAINTEST_CURVATURE = 0.024
_TO_INTEGER = 10_000
_FEWEST_VOTES = 10
_FAINTEST_SHARE = 0.25  # of the strongest folds, or rows of dots would outvote a short edge
_CANDIDATES = 24
_STEPS = np.arange(-50, 51, dtype=np.float32)  # along a line, enough for the diagonal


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

    def strip(self, image: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The image around the line, turned so that it is level. Both ranges have unit steps."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        x, y = self.point(float(along[0]), float(across[0]))
        return cv2.warpAffine(
            image,
            np.array([[cosine, -sine, x], [sine, cosine, y]]),
            (len(along), len(across)),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def along_part(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return math.cos(self.angle) * x + math.sin(self.angle) * y

    def across_part(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return math.cos(self.angle) * y - math.sin(self.angle) * x


def find_line(coarse_depth: np.ndarray) -> Line | None:
    """Of the longest lines, the one most folded, in working pixels from near the centre."""
    strength, direction = _folds(coarse_depth)
    found = cv2.HoughLines(_crests(strength, direction), 1, math.radians(1.5), _FEWEST_VOTES)
    if found is None or not len(found):  # which of the two depends on OpenCV's version
        return None
    distance, normal = found.reshape(-1, 2)[:_CANDIDATES].T
    rows, columns = strength.shape
    angle = normal + math.pi / 2
    along = (columns * np.cos(angle) + rows * np.sin(angle)) / 2
    x = distance * np.cos(normal) + along * np.cos(angle)
    y = distance * np.sin(normal) + along * np.sin(angle)
    best = _support(x[:, None], y[:, None], angle[:, None], strength, direction).argmax()
    return Line(2 * float(x[best]) + 0.5, 2 * float(y[best]) + 0.5, float(angle[best]))


def _folds(depth_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much more the gel curves round something one way than the other, and which way."""
    smooth = cv2.GaussianBlur(depth_px, (5, 5), _SMOOTHING_PX, borderType=cv2.BORDER_REFLECT)
    xx = cv2.Sobel(smooth, cv2.CV_32F, 2, 0, scale=0.25)
    yy = cv2.Sobel(smooth, cv2.CV_32F, 0, 2, scale=0.25)
    xy = cv2.Sobel(smooth, cv2.CV_32F, 1, 1, scale=0.25)
    # The Hessian's eigenvalues a <= b differ by `spread`. This is -a - |b|: 0 on a ball or a dot.
    spread, double_angle = cv2.cartToPolar(yy - xx, -2 * xy)
    strength = np.maximum(np.minimum(spread, -(xx + yy)), 0)
    # A slope that runs into the border is mirrored by the blur, and would look like a fold.
    strength[:2] = strength[-2:] = strength[:, :2] = strength[:, -2:] = 0
    return strength, double_angle / 2


def _crests(strength: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Marks the thin line along the top of each fold."""
    strongest = float(np.partition(strength.ravel(), -_FEWEST_VOTES)[-_FEWEST_VOTES])
    threshold = _TO_INTEGER * max(_FAINTEST_CURVATURE, _FAINTEST_SHARE * strongest)
    across_x, across_y = cv2.polarToCart(strength * _TO_INTEGER, direction)
    return cv2.Canny(
        across_x.astype("i2"), across_y.astype("i2"), threshold / 2, threshold, L2gradient=True
    )


def _support(
    x: np.ndarray, y: np.ndarray, angle: np.ndarray, strength: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """The sum of the folds that run along each line. A row of dots is long, but faint."""
    columns = (x + 0.5 + _STEPS * np.cos(angle)).astype(int)
    rows = (y + 0.5 + _STEPS * np.sin(angle)).astype(int)
    pixels = np.ravel_multi_index((rows, columns), strength.shape, "clip")  # the border is all 0
    return (strength.take(pixels) * np.sin(direction.take(pixels) - angle) ** 2).sum(axis=1)
