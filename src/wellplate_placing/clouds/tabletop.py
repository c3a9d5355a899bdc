"""What stands on a table, as in Choi et al.: clusters above its plane, and ICP from several starts.

`identify` works in the table's frame, whose z is the height.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Iterator, Sequence

import cv2
import numpy as np

from wellplate_placing.clouds.icp import Fit, approach, assess, polish
from wellplate_placing.clouds.outline import settle
from wellplate_placing.clouds.plane import Plane
from wellplate_placing.clouds.points import clusters, sample, thin
from wellplate_placing.clouds.shapes import ALIKE, Shape
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.pose import UP, Pose, Vector
from wellplate_placing.model.schema import MM

LITTLE_DEPTH = 0.6  # of a plate's top
_FEWEST_POINTS = 60
_GAP_VOXELS = 4
_FLATTENED = np.array([1, 1, 0.1])  # a sensor may see nothing of the wall between two levels
_STARTS = np.radians(np.arange(0, 360, 30))
_ROUGHLY, _MOST_FITS = 16 * MM, 4
_LEAST_SHARE, _LEAST_COVERAGE = 0.9, 0.85
_LEAST_OF_BORDER = 0.65  # around a plate, it is little more than edges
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
                starts.append((share, share**3 * len(points), shape, points, start))
    likely = [each for each in starts if each[0] > 0.7]
    # Of equals, the simpler shape comes first.
    likely.sort(key=lambda each: -each[1] * (1 - 0.02 * len(each[2].boxes)))
    best: Match | None = None
    for _, _, shape, points, start in likely[:_MOST_FITS]:
        if best and best.score > 0.75 * len(points):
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
    flat = sample(points, 600)[:, :2]
    yaws = _STARTS + math.radians(cv2.minAreaRect((flat - flat[0]).astype("f4"))[2])
    reaches = np.column_stack([np.cos(yaws), np.sin(yaws)]) @ flat.T
    lows, highs = np.partition(reaches, (2, -3), axis=1)[:, (2, -3)].T  # but for two strays
    size, centre = shape.size[:2], shape.bounds.mean(axis=0)[:2]
    axes = (np.arange(len(yaws))[:, None] + (0, len(yaws) // 4)) % len(yaws)
    for index in np.flatnonzero(np.abs((highs - lows)[axes] - size).max(axis=1) < _ROUGHLY):
        if index < len(yaws) / shape.symmetry:
            middle = (highs + lows)[axes[index]] / 2
            yield Pose.from_rpy(yaw=yaws[index]) @ Pose(np.append(middle - centre, height))


def _fit_tops(points: np.ndarray, tops: np.ndarray, start: Pose, tolerance: float) -> Pose:
    """Polishes on the upward faces alone, which is all that a sensor above them shows well.

    A stereo camera smears each edge along its rays, which on a wall would pull the model away.
    """
    levels, heights = np.unique(tops[:, 2]), start.inverse().apply(points)[:, 2:]
    flat = points[np.abs(heights - levels).min(axis=1) < tolerance / 2]
    if min(len(flat), len(tops)) < _FEWEST_POINTS:
        return start
    model, seen = facing(tops, UP, tolerance), facing(flat, start.rotation[:, 2], tolerance)
    return polish(flat, model, start, tolerance, 8, (tops, seen)).pose


def covered(points: np.ndarray, tops: np.ndarray, pose: Pose, tolerance: float) -> float:
    """The share of these upward faces on which there are points."""
    if not len(tops):
        return 1.0
    seen = facing(points, pose.rotation[:, 2], tolerance)
    return seen.share_near(pose.apply(sample(tops, 800)), 0.6 * tolerance)


def facing(points: np.ndarray, way: np.ndarray, tolerance: float) -> Surface:
    """A scan of flat faces, as a surface."""
    return Surface(points, tolerance / 2, np.tile(way, (len(points), 1)), whole=True)


def _fit(
    points: np.ndarray, shape: Shape, start: Pose, viewpoint: Vector, tolerance: float
) -> Match | None:
    pose = approach(sample(points, 800), shape.surface, start, 2 * tolerance, tolerance)
    tops = shape.tops_in_view(pose.inverse().apply(viewpoint))
    of_plate = tops[:, 2] > (MM if shape.holder else math.inf)
    plate_seen = covered(points, tops[of_plate], pose, tolerance)
    shown = tops[~of_plate | (plate_seen > LITTLE_DEPTH)]
    pose = _fit_tops(points, shown, pose, tolerance)
    upright = pose.rotation[2, 2] > math.cos(_MOST_TILT)
    pose = settle(points, shape, shown, pose, tolerance)
    fit = assess(points, shape.surface, pose, tolerance)
    coverage = covered(points, tops[~of_plate], pose, tolerance)
    standing = shape.holder is not None or abs(pose.position[2]) < 0.6 * tolerance
    least = _LEAST_OF_BORDER if of_plate.any() else _LEAST_COVERAGE
    if not (upright and standing and fit.share >= _LEAST_SHARE and coverage >= least):
        return None
    # Beyond the model, or well short of it: an object of another size.
    low, high = np.percentile(pose.inverse().apply(points)[:, :2], (0.5, 99.5), axis=0)
    least_size = np.diff(np.percentile(tops[:, :2], (3, 97), axis=0), axis=0)[0]
    if (high - low > shape.size[:2] + tolerance).any() or (high - low < least_size - ALIKE).any():
        return None
    seen = coverage + (plate_seen - coverage) * of_plate.mean()
    quality = fit.share**3 * (1 - (fit.rms / tolerance) ** 2) * (0.8 + 0.2 * seen)
    return Match(shape, fit, coverage, plate_seen, quality * len(points))
