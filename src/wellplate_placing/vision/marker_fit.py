"""Sub-pixel corners, from every black-white edge of a marker's known pattern.

A corner detector sees a few pixels, and blur and glare pull it into the black. Here a homography
is fitted to all edges at once, along with how far white has spread into black, and with a slight
bend for lens distortion and curled paper.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

# The marker's own coordinates: x right, y down, as in its picture.
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_HOMOGENEOUS_CORNERS = np.vstack([_CORNERS.T, np.ones(4)])
_ALONG_EDGE = (-0.22, 0.0, 0.22)  # where a cell's side is probed, in cells: clear of its ends
_ACROSS_EDGE = np.linspace(-1.0, 1.0, 11)
_WHITE_HALF = slice(5, None)
_EXCESS_OVER_ENDS = np.array([-4.5, *[1.0] * 9, -4.5], np.float32) / 10  # trapezoid rule
_LONGEST_REACH_PX = 4.0  # beyond the blur, a longer probe only gathers noise and shading
_LEAST_CONTRAST = 2.0  # grey levels
_EDGE_NOISE_PX = 0.15
_BEND_PER_PX = 1.5e-5  # 0.6 px across a marker of 200 px, as from a wide lens
# The unknowns are 8 of the homography, 4 bends, and the spread of white.
_ON_BENDS = np.diag([0.0] * 8 + [1.0] * 4 + [0.0])
_SLIGHT_RIDGE = 1e-6 * (np.eye(13) - _ON_BENDS)
_LEAST_AGREEMENT = 0.7
_MAX_STEPS = 15
_CONVERGED_PX = 0.1  # the last step is taken too, and leaves a small part of this


@dataclass(frozen=True, eq=False)
class Fit:
    corners_px: np.ndarray
    cells_match: bool  # every white cell is brighter than every black one


@dataclass(frozen=True, eq=False)
class _Step:
    homography: np.ndarray  # in the marker's own coordinates
    agreeing: np.ndarray  # which probes found their edge where the fit puts it


class Pattern:
    """One marker's cells and edges, ready to be fitted to images."""

    def __init__(self, bits: np.ndarray) -> None:
        self._white = bits.ravel() > 0
        self._cell = 2 / len(bits)
        rows, columns = np.indices(bits.shape).reshape(2, -1)
        self._cell_centres = _homogeneous((np.array([columns, rows]) + 0.5) * self._cell - 1)
        points, to_white = _edge_probes(bits > 0)
        self._points = points * self._cell - 1
        white_points = self._points + to_white * self._cell / 2
        self._probes = _homogeneous(np.hstack([self._points, white_points]))
        # How far each probe's edge moves towards white for each unknown, in half cells.
        (x, y), (nx, ny) = self._points, to_white
        outward = nx * x + ny * y
        projective = [nx * x, nx * y, nx, ny * x, ny * y, ny, -outward * x, -outward * y]
        # Bends are zero at the corners, so the homography alone says where those are.
        bends = [normal * (1 - along**2) for normal in (nx, ny) for along in (x, y)]
        motions = np.array(projective + bends) * 2 / self._cell
        self._motions = np.vstack([motions, np.ones(len(x))])  # and a row for the spread of white
        quarters = _CORNERS[:, :1] * x >= 0
        quarters &= _CORNERS[:, 1:] * y >= 0
        self._quarters = quarters / quarters.sum(axis=1, keepdims=True)

    def fit(self, image: np.ndarray, corners_px: np.ndarray) -> Fit | None:
        """Improves corners that are within a third of a cell.

        None if the pattern is not there, or if too much of it is hidden to trust the result.
        """
        grey, origin = grey_around(image, corners_px, 3 * _LONGEST_REACH_PX)
        patch = grey.astype(np.float32)  # uint8 would be rounded after each interpolation
        corners = corners_px - origin
        side_px = math.sqrt(cv2.contourArea(corners.astype(np.float32)))
        homography = _homography(corners)
        for _ in range(_MAX_STEPS):
            step = self._step(patch, homography, side_px)
            if step is None:
                return None
            homography = homography @ step.homography
            previous, corners = corners, _transform(homography, _HOMOGENEOUS_CORNERS).T
            if np.abs(corners - previous).max() < _CONVERGED_PX:
                if not self._all_quarters_agree(step) or not _inside(image, corners + origin):
                    return None
                return Fit(corners + origin, self._cells_match(patch, homography))
        return None

    def _step(self, patch: np.ndarray, homography: np.ndarray, side_px: float) -> _Step | None:
        """One Gauss-Newton step."""
        both, count = _transform(homography, self._probes), self._points.shape[1]
        pixels = both[:, :count]
        half_cell = both[:, count:] - pixels
        half_cell_px = np.hypot(half_cell[0], half_cell[1])
        edges = _measure_edges(patch, pixels, half_cell / half_cell_px, half_cell_px)
        if edges is None:
            return None
        jacobian = self._motions * half_cell_px
        jacobian[-1] = 1.0
        # A bend grows with the square of the marker's size, so a small marker is held flat.
        usual_bend = 2 * _BEND_PER_PX * side_px
        ridge = _SLIGHT_RIDGE + _ON_BENDS * (_EDGE_NOISE_PX / usual_bend) ** 2
        offsets_px, seen = edges
        solution = _robust_solve(jacobian, ridge, offsets_px, seen)
        near = np.abs(offsets_px - solution @ jacobian) < max(0.5, side_px / 200)
        a, b, c, d, e, f, g, h = solution[:8].tolist()
        return _Step(np.array([[1 + a, b, c], [d, 1 + e, f], [g, h, 1.0]]), seen & near)

    def _all_quarters_agree(self, step: _Step) -> bool:
        """A corner whose quarter of the pattern is hidden would be a guess."""
        return bool((self._quarters @ step.agreeing).min() > _LEAST_AGREEMENT)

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


def _measure_edges(
    patch: np.ndarray, pixels: np.ndarray, directions: np.ndarray, half_cell_px: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """How far each edge lies from its probe along the probe's direction, and which were seen."""
    reach_px = np.minimum(half_cell_px, _LONGEST_REACH_PX)
    profiles = _sample(
        patch, pixels[:, :, None] + (directions * reach_px)[:, :, None] * _ACROSS_EDGE
    )
    # Past a narrow white margin the probe reaches whatever the marker is stuck on.
    profiles[:, _WHITE_HALF] = np.maximum.accumulate(profiles[:, _WHITE_HALF], axis=1)
    black, white = profiles[:, 0], profiles[:, -1]
    contrast = white - black
    typical_contrast = _median(contrast)
    if not typical_contrast > _LEAST_CONTRAST:
        return None
    seen = contrast > 0.3 * typical_contrast
    # The place of a sharp step with the same area under it: exact for any symmetric blur.
    excess = profiles @ _EXCESS_OVER_ENDS
    return -2 * reach_px * excess / np.where(seen, contrast, np.inf), seen


def _robust_solve(
    jacobian: np.ndarray, ridge: np.ndarray, offsets_px: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Ridge regression, then again with Cauchy weights against dirt and reflections."""

    def solve(weights: np.ndarray) -> np.ndarray:
        weighted = jacobian * weights
        _, solution = cv2.solve(weighted @ jacobian.T + ridge, weighted @ offsets_px[:, None])
        return solution[:, 0]

    residuals = np.abs(offsets_px - solve(seen) @ jacobian)
    scale_px = max(4 * _median(residuals), 0.3)
    return solve(seen / (1 + (residuals / scale_px) ** 2))


def grey_around(
    image: np.ndarray, corners_px: np.ndarray, margin_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """The part of an RGB or grey image around some corners, in grey, and where its origin is."""
    xs, ys = corners_px.T.tolist()
    left, top = int(max(min(xs) - margin_px, 0)), int(max(min(ys) - margin_px, 0))
    window = image[top : int(max(ys) + margin_px), left : int(max(xs) + margin_px)]
    return as_grey(window), np.array([left, top])


def as_grey(image: np.ndarray) -> np.ndarray:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def _inside(image: np.ndarray, corners_px: np.ndarray) -> bool:
    height, width = image.shape[:2]
    return all(1 <= x <= width - 2 and 1 <= y <= height - 2 for x, y in corners_px.tolist())


def _homography(corners_px: np.ndarray) -> np.ndarray:
    return cv2.getPerspectiveTransform(_CORNERS.astype(np.float32), corners_px.astype(np.float32))


def _homogeneous(points: np.ndarray) -> np.ndarray:
    return np.vstack([points, np.ones(points.shape[1])])


def _transform(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From 3 x N homogeneous points to 2 x N pixels."""
    mapped = homography.dot(points)
    return mapped[:2] / mapped[2]


def _sample(patch: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    xy = pixels.astype(np.float32)
    return cv2.remap(patch, xy[0], xy[1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _median(values: np.ndarray) -> float:
    """The upper median; `np.median` would take a fifth of the whole fit's time."""
    middle, ordered = len(values) // 2, values.copy()
    ordered.partition(middle)
    return float(ordered[middle])
