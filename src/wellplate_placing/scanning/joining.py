"""Joins a sweep's profiles into one cloud, by where the scanner was when it took each."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Cloud, StampedPose

_LONGEST_GAP_S = 0.05  # between two poses, for a profile between them to be placed
_LONELY = 6  # in usual steps along the line: a step of 1 is level, and of 5 slopes by 78 degrees


def join(profiles: Sequence[Cloud], poses: Sequence[StampedPose]) -> np.ndarray:
    """In the poses' frame. A profile that no two poses enclose is left out."""
    poses = sorted(poses, key=lambda each: each.stamp)
    stamps = np.array([each.stamp for each in poses])
    parts = [np.empty((0, 3))]
    for profile in profiles:
        points = without_strays(profile.points)
        pose = _pose_at(profile.stamp, stamps, poses) if len(points) else None
        if pose:
            parts.append(pose.apply(points))
    return np.concatenate(parts)


def without_strays(profile: np.ndarray) -> np.ndarray:
    """Drops what was not measured, and points that lie apart from both neighbours on the line.

    Those are glints, and spots that fell half on an edge.
    """
    points = profile[np.isfinite(profile).all(axis=1) & (profile[:, 2] > 0)]
    if len(points) < 3:
        return points[:0]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    pitch = np.median(np.abs(np.diff(points[:, 0] / points[:, 2]))) * points[1:, 2]
    near = steps < _LONELY * pitch
    return points[np.append(near, False) | np.append(False, near)]


def _pose_at(stamp: float, stamps: np.ndarray, poses: Sequence[StampedPose]) -> Pose | None:
    after = int(stamps.searchsorted(stamp, "right"))
    if not 0 < after < len(poses) or stamps[after] - stamps[after - 1] > _LONGEST_GAP_S:
        return None
    fraction = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
    return poses[after - 1].pose.interpolate(poses[after].pose, fraction)
