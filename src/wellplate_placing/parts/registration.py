"""Moves a model until its picture agrees with a depth image.

A small part is a few pixels wide, and nearly all of them lie on a smeared edge. ICP throws those
away; here they carry most of what is known.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.pose import Pose, norm, rotation_from_vector
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.views import Window, smeared

_NOISE, _EDGE_PX = 1.4 * MM, 0.3  # of a pixel's depth, and of where an edge is seen
_OUTLIER = 2.5  # standard deviations
_PIXELS_ALIKE = 16  # a stereo camera's errors are alike over about so many neighbours
_SETTLED = 0.15 * MM


@dataclass(frozen=True, eq=False)
class Match:
    pose: Pose
    misfit: float  # the negative log-likelihood, to compare matches to one image
    share: float  # of the model's pixels with a depth, that agree with it
    nearer: np.ndarray  # by how much each pixel is nearer than expected
    covered: np.ndarray


class Registration:
    """Where `background` is NaN, whatever is seen beside the model is taken to go on behind it."""

    def __init__(
        self, window: Window, depth: np.ndarray, background: np.ndarray | None = None, fine: int = 2
    ) -> None:
        self._window, self._depth, self._fine = window, depth, fine
        self._background = np.full_like(depth, np.nan) if background is None else background
        self._valid = depth > 0
        slope = np.hypot(*_gradient(_from_nearest(depth, self._valid)))
        self._sigma = np.hypot(np.float32(_NOISE), np.float32(_EDGE_PX) * slope)

    def fit(self, triangles: np.ndarray, start: Pose, doubt: np.ndarray, steps: int = 6) -> Match:
        """`doubt` is how far off `start` may be, along and about the window's axes; 0 holds one."""
        free = np.flatnonzero(doubt)
        pose, moved, reach = start, np.zeros(6), float(np.abs(triangles).max())
        background, unknown = self._background, np.isnan(self._background)
        for step in range(steps + 1):
            covered, near = cv2.split(self._window.cover(triangles, pose, self._fine))
            if step < 3 and unknown.any():
                beside = _from_nearest(self._depth, self._valid & (covered < 0.01))
                background = np.where(unknown, beside, self._background)
            expected = near + (1 - covered) * background
            nearer = (expected - self._depth) * self._valid
            errors = nearer / self._sigma
            rows = np.flatnonzero((covered > 0.02) & self._valid)
            if step == steps or len(rows) < len(free):
                break
            jacobian = self._jacobian(pose, rows, covered, near, background)[:, free]
            jacobian *= doubt[free] / self._sigma.flat[rows][:, None]
            weighted = jacobian.T / (_PIXELS_ALIKE * (1 + (errors.flat[rows] / _OUTLIER) ** 2))
            pull = weighted @ errors.flat[rows] + moved[free] / doubt[free]
            change = np.zeros(6)
            change[free] = -doubt[free] * np.linalg.solve(
                weighted @ jacobian + np.eye(len(free)), pull
            )
            if norm(change[:3]) + reach * norm(change[3:]) < _SETTLED:
                break
            moved += change
            pose = Pose(
                start.position + moved[:3], rotation_from_vector(moved[3:]) @ start.rotation
            )
        misfit = _OUTLIER**2 / 2 * np.log1p((errors / _OUTLIER) ** 2).sum() / _PIXELS_ALIKE
        agreeing = np.abs(errors[(covered > 0.5) & self._valid]) < _OUTLIER
        share = agreeing.sum() / max(len(agreeing), 1)
        return Match(pose, float(misfit), float(share), nearer, covered)

    def _jacobian(
        self,
        pose: Pose,
        rows: np.ndarray,
        covered: np.ndarray,
        near: np.ndarray,
        background: np.ndarray,
    ) -> np.ndarray:
        """The model's picture moves across a background that stays."""
        window, share = self._window, covered.flat[rows]
        depth, rays = near.flat[rows] / share, window.rays.reshape(-1, 3)[rows]
        across, down = (
            (of_near.flat[rows] - of_covered.flat[rows] * background.flat[rows]) * focal / depth
            for of_near, of_covered, focal in zip(
                _gradient(near), _gradient(covered), np.diag(window.lens.matrix)
            )
        )
        away = share + across * rays[:, 0] + down * rays[:, 1]
        ways = np.column_stack([-across, -down, away]) @ window.camera.rotation.T
        arms = window.camera.apply(rays * depth[:, None]) - pose.position
        return np.hstack([ways, np.cross(arms, ways)])


def _gradient(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    across, down = (cv2.Sobel(image, cv2.CV_32F, x, 1 - x, ksize=1, scale=0.5) for x in (1, 0))
    return across, down


def _from_nearest(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each other pixel takes the value of the nearest known one."""
    if not known.any():
        return np.ones_like(image)
    _, nearest = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    filled = image[known][nearest - 1]
    return np.where(known, image, smeared(filled))
