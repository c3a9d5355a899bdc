"""What stands on a table, as in Choi et al.: clusters above its plane, and ICP from several starts.

`identify` works in the table's frame, whose z is the height.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Iterator, Sequence

import cv2
import numpy as np

from wellplate_placing.clouds.icp import Fit, approach, polish
from wellplate_placing.clouds.plane import Plane
from wellplate_placing.clouds.points import clusters, sample, thin
from wellplate_placing.clouds.shapes import Shape
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.pose import Pose, Vector
from wellplate_placing.model.schema import MM

LITTLE_DEPTH = 0.6  # of a plate's top
_FEWEST_POINTS = 60
_GAP_VOXELS = 4
_FLATTENED = np.array([1, 1, 0.1])  # a sensor may see nothing of the wall between two levels
_STARTS = np.radians(np.arange(0, 360, 30))
_ROUGHLY, _MOST_FITS = 16 * MM, 4
_LEAST_SHARE, _LEAST_COVERAGE = 0.9, 0.85
_MOST_TILT = math.radians(5)


@dataclass(frozen=True, eq=False)
class Match:
    shape: Shape
    fit: Fit  # of the cluster's points that are as high as the shape
    coverage: float  # the share of its top that was seen, without a plate's that a holder carries
    plate_seen: float  # the same for that plate; 1 if there is none
    score: float

    @property
    def little_depth(self) -> bool:
        return self.plate_seen < LITTLE_DEPTH

    def moved(self, frame: Pose) -> Match:
        return replace(self, fit=replace(self.fit, pose=frame @ self.fit.pose))


def segment(points: np.ndarray, table: Plane, clearance: float, voxel: float) -> list[np.ndarray]:
    """The clusters that stand clear of the table, in its frame, the largest first."""
    above = table.pose.inverse().apply(points[table.heights(points) > clearance])
    found = clusters(thin(above, voxel) * _FLATTENED, _GAP_VOXELS * voxel, _FEWEST_POINTS)
    found = [each / _FLATTENED for each in found]
    return [each for each in found if _top(each) > 1.5 * clearance]  # or it is the table's noise


def identify(
    cluster: np.ndarray, shapes: Sequence[Shape], viewpoint: Vector, tolerance: float
) -> Match | None:
    """The shape that explains most of the cluster; None if none explains it and is explained."""
    top = _top(cluster)
    starts = []
    for shape in shapes:
        for height in _heights(shape, top, tolerance):
            points = cluster[cluster[:, 2] > height + shape.bounds[0, 2] - tolerance / 2]
            some = sample(points, 200)
            for start in _starts(points, shape, height):
                share = shape.surface.share_near(start.inverse().apply(some), tolerance)
                starts.append((share, share * len(points), shape, points, start))
    likely = [each for each in starts if each[0] > 0.7]
    # Of equals, the simpler shape comes first.
    likely.sort(key=lambda each: -each[1] * (1 - 0.02 * len(each[2].boxes)))
    best: Match | None = None
    for _, _, shape, points, start in likely[:_MOST_FITS]:
        if best and best.score > 0.85 * len(points):
            continue
        match = _fit(points, shape, start, viewpoint, tolerance)
        if match and (best is None or match.score > best.score):
            best = match
    return best


def _top(points: np.ndarray) -> float:
    return float(np.percentile(sample(points, 2000)[:, 2], 95))


def _heights(shape: Shape, top: float, tolerance: float) -> list[float]:
    """Of the shape's origin. In a holder, a clear plate may not show at all."""
    under_top = top - tolerance / 4 - shape.bounds[1, 2]
    if shape.holder is None:
        return [0.0] if abs(under_top) < tolerance else []
    heights = [under_top, top - tolerance / 4] if shape.labware else [under_top]
    return [height for height in heights if height > tolerance]


def _starts(points: np.ndarray, shape: Shape, height: float) -> Iterator[Pose]:
    """Turns in the plane, from the outline's own direction on, at which the sizes agree."""
    if len(points) < _FEWEST_POINTS:
        return
    flat = sample(points, 1500)[:, :2]
    yaws = _STARTS + math.radians(cv2.minAreaRect((flat - flat[0]).astype("f4"))[2])
    reaches = flat @ np.array([np.cos(yaws), np.sin(yaws)])
    lows, highs = np.percentile(reaches, (0.5, 99.5), axis=0)
    size, centre = np.diff(shape.bounds, axis=0)[0, :2], shape.bounds.mean(axis=0)[:2]
    for index, yaw in enumerate(yaws):
        both = [index, (index + len(yaws) // 4) % len(yaws)]
        fits = np.abs(highs[both] - lows[both] - size).max() < _ROUGHLY
        if fits and index < len(yaws) / shape.symmetry:
            middle = (highs[both] + lows[both]) / 2
            yield Pose.from_rpy(yaw=yaw) @ Pose(np.append(middle - centre, height))


def _fit(
    points: np.ndarray, shape: Shape, start: Pose, viewpoint: Vector, tolerance: float
) -> Match | None:
    model = shape.surface
    pose = approach(sample(points, 1000), model, start, 2 * tolerance, tolerance)
    seen = Surface(points, shape.spacing, np.tile(pose.rotation[:, 2], (len(points), 1)), True)
    tops = shape.tops_in_view(pose.inverse().apply(viewpoint))
    of_plate = tops[:, 2] > (MM if shape.holder else math.inf)

    def covered(expected: np.ndarray, pose: Pose) -> float:
        return seen.share_near(pose.apply(expected), 0.6 * tolerance) if len(expected) else 1.0

    expected = tops if covered(tops[of_plate], pose) > LITTLE_DEPTH else tops[~of_plate]
    fit = polish(points, model, pose, tolerance, 10, (expected, seen))
    coverage, plate_seen = (covered(tops[each], fit.pose) for each in (~of_plate, of_plate))
    upright = fit.pose.rotation[2, 2] > math.cos(_MOST_TILT)
    standing = shape.holder is not None or abs(fit.pose.position[2]) < 0.6 * tolerance
    if not (upright and standing and fit.share >= _LEAST_SHARE and coverage >= _LEAST_COVERAGE):
        return None
    inside = fit.pose.inverse().apply(points)[:, :2]
    outline = np.percentile(inside, (0.5, 99.5), axis=0)
    if np.abs(outline - shape.bounds[:, :2]).sum(axis=0).max() > 1.5 * tolerance:
        return None
    quality = fit.share * (1 - (fit.rms / tolerance) ** 2) * (0.8 + 0.2 * covered(tops, fit.pose))
    return Match(shape, fit, coverage, plate_seen, quality * len(points))
