"""A square marker's pose from its corners.

The marker's frame has its origin at the centre, x right, y up and z out of the printed face.
Two poses explain nearly the same corners: their normals are mirror images in the line of sight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose, cross, rotation_vector, unit
from wellplate_placing.vision.markers import Marker

_SQUARE = np.array([[-0.5, 0.5, 0.0], [0.5, 0.5, 0.0], [0.5, -0.5, 0.0], [-0.5, -0.5, 0.0]])
_SAME_POSE_RAD = math.radians(2.0)
_UP_DECIDES_RAD = math.radians(5.0)  # above the error of a calibrated camera's `up`
_LEAST_CORNER_NOISE_PX = 0.2  # four corners can fit well by luck
_DECISIVE_ODDS = 1000.0
_WORST_ERROR = 0.05  # of the side: beyond it the corners are not those of a square


@dataclass(frozen=True, eq=False)
class MarkerPose:
    camera_T_marker: Pose
    error_px: float  # RMS distance between the corners seen and the corners of this pose
    ambiguous: bool  # the mirror pose may be the true one; the position holds either way


def corners_in_marker(size_m: float) -> np.ndarray:
    """4 x 3, in the order of `Marker.corners_px`."""
    return _SQUARE * size_m


def estimate_pose(
    marker: Marker, size_m: float, intrinsics: Intrinsics, up: np.ndarray | None = None
) -> MarkerPose | None:
    """The marker's pose, or None if no view of a square has these corners.

    `size_m` is the side of the black square. `up` is the normal of the table that the marker
    lies on, in the camera's frame; it chooses between the two mirror poses.
    """
    if not _is_convex_and_faces_us(marker.corners_px):
        return None
    guesses = _mirror_poses(intrinsics.rays(marker.corners_px), size_m)
    fits = [_refine(guess, marker, size_m, intrinsics) for guess in guesses]
    best, other = sorted(fits, key=lambda fit: fit.error_px)
    if not best.error_px < max(_WORST_ERROR * marker.side_px, 1.0):
        return None
    if best.camera_T_marker.angle_to(other.camera_T_marker) < _SAME_POSE_RAD:
        return best
    # A mirror pose that is far off the corners is wrong even if it lies flat on the table.
    if up is not None and other.error_px < 1.0 + 3 * best.error_px:
        best_tilt, other_tilt = _tilt(best, up), _tilt(other, up)
        if abs(best_tilt - other_tilt) > _UP_DECIDES_RAD:
            return best if best_tilt < other_tilt else other
    return MarkerPose(best.camera_T_marker, best.error_px, _is_close_call(best, other))


def _is_convex_and_faces_us(corners_px: np.ndarray) -> bool:
    if not np.isfinite(corners_px).all():
        return False
    sides = corners_px[[1, 2, 3, 0]] - corners_px
    following = sides[[1, 2, 3, 0]]
    return bool((sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0] > 1.0).all())


def _mirror_poses(rays: np.ndarray, size_m: float) -> list[Pose]:
    """Both poses that match the image to first order at the marker's centre (as IPPE does).

    OpenCV's own IPPE is not used: for a marker seen exactly head-on it returns a pose that is
    half a turn wrong.
    """
    homography = cv2.getPerspectiveTransform(
        _SQUARE[:, :2].astype(np.float32), rays[:, :2].astype(np.float32)
    )
    sight = unit(homography[:, 2])
    # The marker's x and y axes as seen along the line of sight, times its size over its range.
    seen_axes = homography[:, :2] / (homography[:, 2] @ sight)
    seen_axes -= np.outer(sight, sight @ seen_axes)
    _, (full, foreshortened), (_, slope) = np.linalg.svd(seen_axes, full_matrices=False)
    # Unit length fixes what is missing of the axes, along the line of sight, up to its sign.
    depth = np.outer(sight, slope) * math.sqrt(1 - (foreshortened / full) ** 2)
    poses = []
    for sign in (1, -1):
        x, y = (seen_axes / full + sign * depth).T
        poses.append(Pose(sight * size_m / full, np.column_stack([x, y, cross(x, y)])))
    return poses


def _refine(guess: Pose, marker: Marker, size_m: float, intrinsics: Intrinsics) -> MarkerPose:
    corners = corners_in_marker(size_m)
    _, rotation, position = cv2.solvePnP(
        corners,
        np.array(marker.corners_px, dtype=float),
        intrinsics.matrix,
        intrinsics.distortion,
        rotation_vector(guess.rotation).reshape(3, 1),
        guess.position.reshape(3, 1).copy(),
        useExtrinsicGuess=True,
    )
    pose = Pose.from_rotation_vector(position.ravel(), rotation.ravel())
    misses = intrinsics.project(pose.apply(corners)) - marker.corners_px
    return MarkerPose(pose, math.sqrt((misses**2).sum() / 4), ambiguous=False)


def _tilt(fit: MarkerPose, up: np.ndarray) -> float:
    return math.acos(np.clip(fit.camera_T_marker.rotation[:, 2] @ unit(up), -1.0, 1.0))


def _is_close_call(best: MarkerPose, other: MarkerPose) -> bool:
    """A likelihood-ratio test. Eight coordinates less six unknowns leave two to show the noise."""
    best_squares, other_squares = 4 * best.error_px**2, 4 * other.error_px**2
    variance = max(best_squares / 2, _LEAST_CORNER_NOISE_PX**2)
    return (other_squares - best_squares) / (2 * variance) < math.log(_DECISIVE_ODDS)
