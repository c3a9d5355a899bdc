"""Refines a Hough line to a fraction of a pixel, and measures how well the gel bears it out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.tactile.depth import Surface
from wellplate_placing.tactile.lines import Line

_ALONG = np.arange(-100.0, 101.0)  # covers the image's diagonal
_HALF_WIDTH = 12
_SEARCH = 5
_SIGMA = 1.5
_ALONG_SIGMA = 2.0


@dataclass(frozen=True)
class Fold:
    """Lengths are in pixels of the working size."""

    line: Line
    start: float  # along the line
    end: float
    bend: float  # the typical change of slope across the fold
    scatter: float  # of the fold about the line
    bow: float  # radians through which the fold turns from one end to the other

    @property
    def length(self) -> float:
        return self.end - self.start


def prominence(surface: Surface, line: Line) -> float:
    """A quick score to choose between lines. The root favours a long fold over a deep one."""
    curvature, _ = _strip(surface, line)
    near = curvature[_HALF_WIDTH - 1 : _HALF_WIDTH + 2].max(axis=0)
    return float(np.sum(np.sign(near) * np.sqrt(np.abs(near))))


def fit_fold(surface: Surface, line: Line) -> Fold | None:
    for search in (_SEARCH, 3):
        curvature, clear = _strip(surface, line)
        offsets, heights = _peaks(curvature, search)
        span = _span(heights)
        if span.stop - span.start < 10:
            return None
        rows = np.rint(offsets).astype(int) + _HALF_WIDTH
        seen = clear[rows, np.arange(len(rows))]
        along, offsets, heights = _ALONG[span], offsets[span], heights[span]
        weights = np.clip(heights / np.median(heights), 1e-3, 1) ** 2 * (seen[span] ** 4 + 0.01)
        (across, slope), robust = _robust_line(along, offsets, weights)
        line = line.moved(across, slope)
    residuals = offsets - across - slope * along
    scatter = math.sqrt(np.average(residuals**2, weights=weights))
    bow = 2 * abs(np.polyfit(along, residuals, 2, w=np.sqrt(weights))[0]) * len(along)
    bend = float(np.median(heights)) * _SIGMA * math.sqrt(math.tau)
    return Fold(line, float(along[0]), float(along[-1]), bend, scatter, float(bow))


def _strip(surface: Surface, line: Line) -> tuple[np.ndarray, np.ndarray]:
    """Curvature across the line and freedom from dots, in a strip with the line as middle row."""
    cosine, sine = math.cos(line.angle), math.sin(line.angle)
    x, y = line.point(_ALONG[0], -_HALF_WIDTH)
    to_image = np.array([[cosine, -sine, x], [sine, cosine, y]])
    size = (len(_ALONG), 2 * _HALF_WIDTH + 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP

    def cut(image: np.ndarray, border: int = cv2.BORDER_CONSTANT) -> np.ndarray:
        return cv2.warpAffine(image, to_image, size, flags=flags, borderMode=border)

    slopes = cut(surface.slopes, cv2.BORDER_REPLICATE)
    slope = cv2.GaussianBlur(
        cosine * slopes[..., 1] - sine * slopes[..., 0], (0, 0), _ALONG_SIGMA, sigmaY=_SIGMA
    )
    curvature = cv2.Sobel(slope, cv2.CV_32F, 0, 1, ksize=1, scale=-0.5)
    clear = cv2.GaussianBlur(cut(surface.visible), (0, 0), _SIGMA)
    return curvature * cut(np.ones_like(surface.visible)), clear


def _peaks(curvature: np.ndarray, search: int) -> tuple[np.ndarray, np.ndarray]:
    """Each column's highest curvature and its offset from the line, by a parabola."""
    first = _HALF_WIDTH - search
    rows = curvature[first : _HALF_WIDTH + search + 1].argmax(axis=0) + first
    columns = np.arange(len(rows))
    before, peak, after = (curvature[rows + step, columns] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-9)
    return rows - _HALF_WIDTH + np.clip(shift, -0.5, 0.5), peak


def _span(heights: np.ndarray) -> slice:
    """The stretch over which the fold is strong, bridging the gaps that dots leave."""
    threshold = max(0.3 * np.sort(heights)[-15], 0.004)
    total = np.concatenate([[0], np.cumsum(np.clip(heights / threshold - 1, -1, 1))])
    stop = int((total - np.minimum.accumulate(total)).argmax())
    return slice(int(total[: stop + 1].argmin()), stop)


def _robust_line(
    x: np.ndarray, y: np.ndarray, prior: np.ndarray
) -> tuple[tuple[float, float], np.ndarray]:
    """Intercept and slope, by least squares reweighted with Cauchy's function."""
    weights = prior
    for _ in range(4):
        share = weights / weights.sum()
        mean_x, mean_y = share @ x, share @ y
        lever = share * (x - mean_x)
        slope = lever @ y / (lever @ x)
        residuals = y - mean_y - slope * (x - mean_x)
        scale = 2 * (share @ np.abs(residuals)) + 0.05
        weights = prior / (1 + (residuals / scale) ** 2)
    return (float(mean_y - slope * mean_x), float(slope)), weights
