"""A simulated camera's true lens, which bends rays a little more than its calibration knows."""

from __future__ import annotations

import cv2
import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose

SQUARE = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]])
NEAREST = 0.02


class Lens:
    """Moves each pixel outwards by `distortion_px` times (radius / half of the width) cubed."""

    def __init__(self, calibration: Intrinsics, distortion_px: float) -> None:
        self.calibration = calibration
        focal_length = calibration.matrix[0, 0]
        half_width = calibration.width / 2 / focal_length
        self._k1 = distortion_px / focal_length / half_width**3
        # Far outside the image the cubic would fold points back into it.
        self._widest_squared = 2 * half_width**2

    def bent(self, points: np.ndarray) -> np.ndarray:
        """Where points in the optical frame seem to lie, if their depth is known."""
        if not self._k1:
            return points
        squared = np.square(points[..., :2] / points[..., 2:]).sum(axis=-1, keepdims=True)
        return points * (1 + self._k1 * np.minimum(squared, self._widest_squared) * (1, 1, 0))

    def project(self, points: np.ndarray) -> np.ndarray:
        return self.calibration.project(self.bent(points))

    def seeming_pose(self, camera_T_marker: Pose, size: float) -> Pose:
        """The pose that best explains a marker's corners to someone who trusts the calibration."""
        if not self._k1 or camera_T_marker.position[2] < NEAREST + size:
            return camera_T_marker
        corners = SQUARE * size / 2
        turn, shift = cv2.solvePnPRefineLM(
            corners,
            self.project(camera_T_marker.apply(corners)),
            self.calibration.matrix,
            self.calibration.distortion,
            cv2.Rodrigues(camera_T_marker.rotation)[0],
            camera_T_marker.position.reshape(3, 1).copy(),
        )
        return Pose.from_rotation_vector(shift.ravel(), turn.ravel())
