"""Refines a Hough line to a fraction of a pixel, and measures how well the gel bears it out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.tactile.depth import Surface
from wellplate_placing.tactile.lines import Line

_ALONG = np.arange(-100, 101, dtype=np.float32)  # enough for the diagonal
_ACROSS = np.arange(-10, 11, dtype=np.float32)[:, None]
_SEARCH_PX = (6, 4)  # about the Hough line, then about the first fit
_SMOOTHING_ACROSS_PX, _SMOOTHING_ALONG_PX = 1.5, 1.5
_FLAT_CURVATURE = 0.004
_FEWEST_COLUMNS = 10


@dataclass(frozen=True)
class Fold:
    """Lengths are in pixels of the working size."""

    line: Line
    start: float  # along the line
    end: float
    bend: float  # the typical change of slope across the fold
    bow: float  # radians through which the fold turns from one end to the other
    roundness: float  # curvature along the fold over that across it: 0 on an edge, 1 on a ball
    scatter: float  # RMS, of the fold about the line

    @property
    def length(self) -> float:
        return self.end - self.start


@dataclass(frozen=True, eq=False)
class _Strip:
    """The gel around a line, turned so that the line is the middle row."""

    curvature: np.ndarray  # across the line; 0 outside the image
    clear: np.ndarray  # 1 far from any dot
    slope_along: np.ndarray  # on the line itself


def fit_fold(surface: Surface, line: Line) -> Fold | None:
    """Finds the fold's place in each column of a strip, and fits a line through those places."""
    strip = _cut_strip(surface, line)
    across = slope = 0.0
    for search in _SEARCH_PX:
        near = np.abs(_ACROSS - (across + slope * _ALONG)) <= search
        curvature = strip.curvature * near
        heights = curvature.max(axis=0)
        span = _strong_span(heights)
        along, heights = _ALONG[span], heights[span]
        if len(along) < _FEWEST_COLUMNS:
            return None
        # The centroid of the peak's upper half suits a round rim as well as a sharp corner.
        peak = np.maximum(curvature[:, span] - heights / 2, 0) + np.float32(1e-9)
        peak /= peak.sum(axis=0)
        offsets = (peak * _ACROSS).sum(axis=0)
        clear = (peak * strip.clear[:, span]).sum(axis=0)
        typical = np.sort(heights)[len(heights) // 2]
        seen = np.square(clear * clear) + 0.01
        weights = seen * (np.minimum(heights / typical, 1) ** 2 + 1e-6)
        across, slope = _robust_line(along, offsets, weights)

    residuals = offsets - across - slope * along
    _, sag = _solve_line(_products((along - along[len(along) // 2]) ** 2, residuals) @ weights)
    _, curvature_along = _solve_line(_products(along, -strip.slope_along[span]) @ weights)
    # Only bare gel on the line itself counts, or the fringes of a row of dots would make a fold.
    rows = np.abs(_ACROSS - (across + slope * along)).argmin(axis=0)
    on_line = rows, np.arange(span.start, span.stop)
    sharpness = _weighted_mean(strip.curvature[on_line], strip.clear[on_line] ** 2 + 0.01)
    return Fold(
        line.moved(across, slope),
        start=float(along[0]),
        end=float(along[-1]),
        bend=sharpness * _SMOOTHING_ACROSS_PX * math.sqrt(math.tau),
        bow=2 * abs(sag) * len(along),
        roundness=curvature_along / max(sharpness, _FLAT_CURVATURE),
        scatter=math.sqrt(_weighted_mean(residuals**2, weights)),
    )


def _cut_strip(surface: Surface, line: Line) -> _Strip:
    layers = line.strip(surface.layers, _ALONG, _ACROSS[:, 0])
    layers = cv2.GaussianBlur(layers, (9, 9), _SMOOTHING_ALONG_PX, sigmaY=_SMOOTHING_ACROSS_PX)
    slope_x, slope_y, clear, in_view = cv2.split(layers)
    curvature = cv2.Sobel(line.across_part(slope_x, slope_y), cv2.CV_32F, 0, 1, ksize=1, scale=-0.5)
    middle = len(_ACROSS) // 2
    slope_along = line.along_part(slope_x[middle], slope_y[middle])
    return _Strip(curvature * (in_view > 0.5), clear, slope_along)


def _strong_span(heights: np.ndarray) -> slice:
    """The stretch in which strong columns most outnumber weak ones, so dots do not break it."""
    threshold = max(0.3 * np.sort(heights)[-15], _FLAT_CURVATURE)
    total = np.concatenate([[0], np.cumsum(np.minimum(heights / threshold - 1, 1))])
    stop = int((total - np.minimum.accumulate(total)).argmax())
    return slice(int(total[: stop + 1].argmin()), stop)


def _robust_line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Intercept and slope, by least squares reweighted with Cauchy's function."""
    products = _products(x, y)
    intercept, slope = _solve_line(products @ weights)
    for _ in range(2):
        residuals = np.abs(y - intercept - slope * x)
        scale = 2 * _weighted_mean(residuals, weights) + 0.05
        intercept, slope = _solve_line(products @ (weights / (scale**2 + residuals * residuals)))
    return intercept, slope


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ values) / float(weights.sum())


def _products(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The terms whose weighted sums fix a least-squares line."""
    return np.array([x**0, x, y, x * x, x * y], float)


def _solve_line(sums: np.ndarray) -> tuple[float, float]:
    total, x, y, xx, xy = sums.tolist()
    slope = (total * xy - x * y) / (total * xx - x * x)
    return (y - slope * x) / total, slope
