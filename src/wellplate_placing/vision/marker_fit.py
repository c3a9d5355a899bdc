"""Sub-pixel corners, from every black-white edge of a marker's known pattern.

A corner detector sees a few pixels, and blur and glare pull it into the black. Here a homography
is fitted to all edges at once, along with one more unknown: how far white has spread into black.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

# The marker's own coordinates: x right, y down, as in its picture.
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_ALONG_EDGE = (-0.22, 0.0, 0.22)  # where a cell's side is probed, in cells: clear of its ends
_ACROSS_EDGE = np.linspace(-1.0, 1.0, 11)
_LONGEST_REACH_PX = 4.0  # beyond the blur, a longer probe only gathers noise and shading
_MAX_STEPS = 8
_CONVERGED_PX = 0.03


@dataclass(frozen=True, eq=False)
class Fit:
    corners_px: np.ndarray
    intact: bool  # the fit converged, and every cell has its colour


class Pattern:
    """One marker's cells and edges, ready to be fitted to images."""

    def __init__(self, bits: np.ndarray) -> None:
        self._white = bits.ravel() > 0
        self._cell = 2 / len(bits)
        rows, columns = np.indices(bits.shape).reshape(2, -1)
        self._cell_centres = (np.array([columns, rows]) + 0.5) * self._cell - 1
        points, self._to_white = _edge_probes(bits > 0)
        self._points = points * self._cell - 1

    def fit(self, grey: np.ndarray, corners_px: np.ndarray) -> Fit | None:
        """Improves corners that are within a third of a cell; None if the pattern is not there."""
        patch, origin = _patch_around(grey, corners_px)
        start = corners_px - origin
        homography = _homography(start)
        corners, converged = start, False
        for _ in range(_MAX_STEPS):
            step = self._step(patch, homography)
            if step is None:
                return None
            homography = homography @ step
            previous, corners = corners, _transform(homography, _CORNERS.T).T
            converged = np.abs(corners - previous).max() < _CONVERGED_PX
            if converged:
                break
        cell_px = np.linalg.norm(start[2] - start[0]) * self._cell / 2
        if not np.abs(corners - start).max() < max(cell_px, 3.0):
            return None
        return Fit(corners + origin, converged and self._cells_match(patch, homography))

    def _step(self, patch: np.ndarray, homography: np.ndarray) -> np.ndarray | None:
        """One Gauss-Newton step, as a homography in the marker's own coordinates."""
        pixels = _transform(homography, self._points)
        half_cell = _transform(homography, self._points + self._to_white * self._cell / 2) - pixels
        half_cell_px = np.hypot(*half_cell)
        reach_px = np.minimum(half_cell_px, _LONGEST_REACH_PX)
        reach = half_cell * (reach_px / half_cell_px)
        profiles = _sample(patch, pixels[:, :, None] + reach[:, :, None] * _ACROSS_EDGE)

        contrast = profiles[:, -1] - profiles[:, 0]
        typical_contrast = _median(contrast)
        if not typical_contrast > 2:
            return None
        usable = contrast > 0.3 * typical_contrast
        # A sharp step with the same area under it: exact for any symmetric blur.
        ends = (profiles[:, 0] + profiles[:, -1]) / 2
        excess = (profiles.sum(axis=1) - len(_ACROSS_EDGE) * ends) / (len(_ACROSS_EDGE) - 1)
        offsets_px = -2 * reach_px * excess / np.where(usable, contrast, np.inf)

        (x, y), (nx, ny) = self._points, self._to_white
        outward = nx * x + ny * y
        motions = np.array([nx * x, nx * y, nx, ny * x, ny * y, ny, -outward * x, -outward * y])
        spread_of_white = np.ones(len(x))
        jacobian = np.vstack([motions * (half_cell_px * 2 / self._cell), spread_of_white])
        solution = _robust_solve(jacobian, offsets_px, usable)
        return np.eye(3) + np.append(solution[:8], 0.0).reshape(3, 3)

    def _cells_match(self, patch: np.ndarray, homography: np.ndarray) -> bool:
        levels = _sample(patch, _transform(homography, self._cell_centres)[:, None])[0]
        return bool(levels[self._white].min(initial=255) > levels[~self._white].max())


def _edge_probes(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points on the edges between cells, and unit vectors from black to white; 2 x N, in cells."""
    with_margin = np.pad(white, 1, constant_values=True).astype(int)
    points, to_white = [], []
    for across, along in (((1, 0), (0, 1)), ((0, 1), (1, 0))):
        change = np.diff(with_margin, axis=across[0])
        for row, column in np.argwhere(change):
            middle = np.array([column, row]) - 0.5 + 0.5 * np.array(across)
            for shift in _ALONG_EDGE:
                points.append(middle + shift * np.array(along))
                to_white.append(change[row, column] * np.array(across, dtype=float))
    return np.array(points).T.copy(), np.array(to_white).T.copy()


def _robust_solve(jacobian: np.ndarray, offsets_px: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Least squares, then again with Cauchy weights against dirt and reflections."""

    def solve(weights: np.ndarray) -> np.ndarray:
        weighted = jacobian * weights
        normal = weighted @ jacobian.T + 1e-6 * np.eye(len(jacobian))
        return np.linalg.solve(normal, weighted @ offsets_px)

    residuals = np.abs(offsets_px - solve(usable) @ jacobian)
    scale_px = max(4 * _median(residuals), 0.3)
    return solve(usable / (1 + (residuals / scale_px) ** 2))


def _patch_around(grey: np.ndarray, corners_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The marker's surroundings as floats, which interpolate without rounding, and their origin."""
    margin = 3 * _LONGEST_REACH_PX
    left, top = np.maximum(corners_px.min(axis=0) - margin, 0).astype(int)
    right, bottom = (corners_px.max(axis=0) + margin).astype(int)
    return grey[top:bottom, left:right].astype(np.float32), np.array([left, top])


def _homography(corners_px: np.ndarray) -> np.ndarray:
    return cv2.getPerspectiveTransform(_CORNERS.astype(np.float32), corners_px.astype(np.float32))


def _transform(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = homography[:, :2] @ points + homography[:, 2:]
    return mapped[:2] / mapped[2]


def _sample(patch: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    x, y = pixels.astype(np.float32)
    return cv2.remap(patch, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _median(values: np.ndarray) -> float:
    """The upper median; `np.median` would take a fifth of the whole fit's time."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])
