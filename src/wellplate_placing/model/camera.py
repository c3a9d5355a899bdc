"""A pinhole camera with lens distortion. Pixel centres lie on whole coordinates, as in OpenCV."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.pose import Vector

_NO_MOTION = np.zeros(3)
# OpenCV's default of five steps leaves whole pixels of error in the corners of a wide lens.
_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-8)


@dataclass(frozen=True, eq=False)
class Intrinsics:
    matrix: np.ndarray  # 3 x 3
    distortion: np.ndarray  # k1 k2 p1 p2 [k3 [k4 k5 k6 ...]]; empty for a perfect lens
    width: int  # both 0 if the calibration does not say
    height: int

    def project(self, points_in_camera: Vector) -> np.ndarray:
        """The pixel of one point, or the pixels of rows of points, in the optical frame."""
        points = np.asarray(points_in_camera, dtype=float)
        shape = (*points.shape[:-1], 2)
        if not points.size or not np.any(self.distortion):
            focal_lengths, centre = np.diag(self.matrix)[:2], self.matrix[:2, 2]
            return points[..., :2] / points[..., 2:] * focal_lengths + centre
        rows = np.ascontiguousarray(points.reshape(-1, 1, 3))
        pixels, _ = cv2.projectPoints(rows, _NO_MOTION, _NO_MOTION, self.matrix, self.distortion)
        return pixels.reshape(shape)

    def rays(self, pixels: Vector) -> np.ndarray:
        """N x 3: for each pixel, the point with z = 1 that it sees."""
        rows = np.array(pixels, dtype=float).reshape(-1, 2)
        rays = np.ones((len(rows), 3))
        if not rows.size or not np.any(self.distortion):
            rays[:, :2] = (rows - self.matrix[:2, 2]) / np.diag(self.matrix)[:2]
            return rays
        # OpenCV 5 folds the function that takes criteria into `undistortPoints`.
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        rays[:, :2] = undistort(
            rows[:, None], self.matrix, self.distortion, R=None, P=None, criteria=_UNDISTORT_UNTIL
        )[:, 0]
        return rays
