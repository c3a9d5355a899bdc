"""The plane that holds the most points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.clouds.points import sample
from wellplate_placing.model.pose import Pose, Vector, cross, unit

_DRAWS, _JUDGES, _FITTED = 400, 2000, 30_000


@dataclass(frozen=True, eq=False)
class Plane:
    """normal . p + offset = 0"""

    normal: np.ndarray
    offset: float
    share: float  # of the points, within the tolerance
    rms: float

    def heights(self, points: Vector) -> np.ndarray:
        return np.asarray(points) @ self.normal + self.offset

    @property
    def pose(self) -> Pose:
        """A frame on the plane, whose z is the normal."""
        y = unit(cross(self.normal, np.eye(3)[int(abs(self.normal[0]) > 0.9)]))
        axes = np.column_stack([cross(y, self.normal), y, self.normal])
        return Pose(-self.offset * self.normal, axes)


def find_plane(points: np.ndarray, tolerance: float, viewpoint: Vector = (0, 0, 0)) -> Plane | None:
    """RANSAC, then least squares. It faces the viewpoint. None if the points span no plane."""
    if len(points) < 3:
        return None
    some = sample(points, _FITTED)
    a, b, c = some[np.random.default_rng(0).integers(len(some), size=(3, _DRAWS))]
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1)
    spanning = areas > tolerance * np.linalg.norm(b - a, axis=1)
    if not spanning.any():
        return None
    normals, a = normals[spanning] / areas[spanning, None], a[spanning]
    gaps = sample(some, _JUDGES) @ normals.T - (normals * a).sum(axis=1)
    best = np.minimum(np.abs(gaps), tolerance).sum(axis=0).argmin()
    normal, middle = normals[best], a[best]
    for _ in range(6):
        inliers = some[np.abs((some - middle) @ normal) < tolerance]
        middle = inliers.mean(axis=0)
        variances, axes = np.linalg.eigh((inliers - middle).T @ (inliers - middle) / len(inliers))
        normal = axes[:, 0]
    if variances[1] < (tolerance / 2) ** 2:
        return None
    if normal @ (viewpoint - middle) < 0:
        normal = -normal
    rms = math.sqrt(max(variances[0], 0.0))
    return Plane(normal, -float(normal @ middle), len(inliers) / len(some), rms)
