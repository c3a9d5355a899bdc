"""What `wellplate locate` makes of one cloud, in the sensor's frame and at the cloud's scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import cv2
import numpy as np
from scipy.spatial import cKDTree

from wellplate_placing.clouds import tabletop
from wellplate_placing.clouds.alignment import align
from wellplate_placing.clouds.icp import Fit
from wellplate_placing.clouds.plane import Plane
from wellplate_placing.clouds.points import sample, spread, thin
from wellplate_placing.clouds.shapes import Shape
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.clouds.symmetry import symmetry
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

TOLERANCE, SPACING = 5 * MM, 2.5 * MM  # for a depth camera over a table
_LEAST_SHARE, _LEAST_COVERAGE = 0.85, 0.25  # one view shows under half of a closed model
_MOST_OBJECTS = 100


@dataclass(frozen=True, eq=False)
class Thing:
    """Without a model, the pose is the centre of its box, with z up and x along its length."""

    pose: Pose
    size: np.ndarray
    points: int
    model: str = ""
    fit: Fit | None = None
    coverage: float = 0.0
    symmetry: int = 1
    little_depth: bool = False


class CloudModel:
    """An object as a cloud of its own, which may lie any way up."""

    def __init__(self, name: str, points: np.ndarray) -> None:
        self.name, self._spread = name, spread(points)
        spacing = min(SPACING, self._spread / 15)
        self._surface = Surface(thin(points, spacing), spacing)
        self._gaps = _gap(self._surface)
        self.symmetry = symmetry(self._surface, max(self._spread / 20, self._gaps))

    def match(self, cluster: np.ndarray, tolerance: float) -> tuple[Fit, float] | None:
        """The fit, and the share of the model that the cluster covers."""
        if not 0.5 < spread(cluster) / self._spread < 1.3:
            return None
        close = 0.6 * tolerance
        fit = align(cluster, self._surface, max(self._spread / 9, self._gaps), close)
        placed = fit.pose.apply(sample(self._surface.points, 2000))
        coverage = Surface(cluster, tolerance / 2).share_near(placed, close)
        good = fit.share >= _LEAST_SHARE and coverage >= _LEAST_COVERAGE
        return (fit, coverage) if good else None


def tolerance_for(points: np.ndarray) -> float:
    """It grows with a scene that is larger than a room's corner, and shrinks with a tiny one."""
    size = spread(points)
    return min(TOLERANCE * max(size, 1.0), size / 10)


def things_on(
    plane: Plane,
    points: np.ndarray,
    tolerance: float,
    shapes: Sequence[Shape],
    models: Sequence[CloudModel],
) -> list[Thing]:
    table, things = plane.pose, []
    viewpoint = table.inverse().position
    clearance = max(tolerance, 3 * plane.rms)
    for cluster in tabletop.segment(points, plane, clearance, tolerance / 2)[:_MOST_OBJECTS]:
        box, size = _box(cluster)
        thing = Thing(table @ box, size, len(cluster))
        matches = [(each, each.match(table.apply(cluster), tolerance)) for each in models]
        found = [(each, *match) for each, match in matches if match]
        if found:
            model, fit, coverage = max(found, key=lambda each: each[1].share * each[2])
            thing = Thing(fit.pose, size, len(cluster), model.name, fit, coverage, model.symmetry)
        elif match := tabletop.identify(cluster, shapes, viewpoint, TOLERANCE):
            fit, shape = match.moved(table).fit, match.shape
            known = shape.name, fit, match.coverage, shape.symmetry, match.little_depth
            thing = Thing(fit.pose, size, len(cluster), *known)
        things.append(thing)
    return things


def align_scans(scan: np.ndarray, reference: np.ndarray) -> Fit:
    """Its pose is `scan_T_reference`."""
    size = spread(reference)
    spacing = size / 60
    model = Surface(thin(reference, spacing), spacing)
    tolerance = 1.5 * max(spacing, _gap(model))
    return align(thin(scan, spacing), model, max(size / 12, tolerance), tolerance)


def _gap(surface: Surface) -> float:
    """Between neighbours, which for a sparse cloud is more than the voxel's size."""
    gaps, _ = cKDTree(surface.points).query(sample(surface.points, 500), [2])
    return float(np.median(gaps))


def _box(cluster: np.ndarray) -> tuple[Pose, np.ndarray]:
    origin = cluster[0, :2]
    centre, sides, degrees = cv2.minAreaRect((cluster[:, :2] - origin).astype("f4"))
    yaw = math.radians(degrees + 90 * (sides[0] < sides[1]))
    low, high = cluster[:, 2].min(), cluster[:, 2].max()
    pose = Pose.from_rpy((*(origin + centre), (low + high) / 2), yaw=yaw)
    return pose, np.array([max(sides), min(sides), high - low])
