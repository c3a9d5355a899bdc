"""Finds a known part in a scan that shows other things too: Algorithm 1 of Silvério and Calinon."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generator, Iterator, Optional

import numpy as np
from scipy.spatial import cKDTree

from wellplate_placing.clouds.features import coarse
from wellplate_placing.clouds.icp import approach, polish
from wellplate_placing.clouds.points import sample, thin
from wellplate_placing.clouds.shapes import Shape, hidden
from wellplate_placing.clouds.surface import FEWEST_POINTS, Surface
from wellplate_placing.model.pose import Pose

# It yields between its rounds, so that a node can tend to other things.
Search = Generator[None, None, Optional[Pose]]

_MOST_TURNED = math.radians(20)
_ROUNDS = 4  # of RANSAC
_LEAST_COVERAGE = 0.5
_LEAST_FACING = 0.25  # the cosine at which a face still sends light back
_MOST_RMS = 0.5  # in tolerances: points strewn evenly through the band come to 0.58
_ROUGH_POINTS, _FINE_POINTS = 1500, 6000


@dataclass(frozen=True, eq=False)
class Part:
    """`surface` is what the scanner should see of it."""

    surface: Surface
    tolerance: float  # about thrice the scan's noise
    gap: float  # between the scan's profiles


def visible(boxes: np.ndarray, towards_scanner: np.ndarray, spacing: float) -> Surface:
    """Of a model whose boxes are each given by their lowest and highest corner."""
    whole = Shape("", boxes, spacing).surface
    facing = whole.normals @ towards_scanner > _LEAST_FACING
    points, normals = whole.points[facing], whole.normals[facing]
    lit = ~hidden(points + 1e-6 * normals, 10 * towards_scanner, boxes)
    return Surface(points[lit], spacing, normals[lit])


def find(
    scan: np.ndarray,
    part: Part,
    expected: Pose,
    reach: float,
    random: np.random.Generator,
    most_tilted: float = _MOST_TURNED,
) -> Search:
    """Its pose in the scan, no further than `reach` from the expected one. None if nothing fits."""
    scan = within(scan, part.surface, expected, reach)
    for start, off in _starts(scan, part, expected, reach, random):
        yield
        pose = _refined(within(scan, part.surface, start, off), part, start, off)
        plausible = pose.distance_to(expected) < reach and pose.angle_to(expected) < _MOST_TURNED
        upright = pose.rotation[:, 2] @ expected.rotation[:, 2] > math.cos(most_tilted)
        if plausible and upright and _fits(scan, part, pose):
            return pose
    return None


def within(scan: np.ndarray, surface: Surface, pose: Pose, margin: float) -> np.ndarray:
    """The points in the box around a surface."""
    local = pose.inverse().apply(scan)
    low, high = surface.points.min(axis=0) - margin, surface.points.max(axis=0) + margin
    return scan[((low < local) & (local < high)).all(axis=1)]


def _starts(
    scan: np.ndarray, part: Part, expected: Pose, reach: float, random: np.random.Generator
) -> Iterator[tuple[Pose, float]]:
    """Each with how far off it may be. The expected pose comes first, as it costs least."""
    if len(scan) < FEWEST_POINTS:
        return
    yield expected, part.gap
    yield expected, reach
    voxel = 2 * max(part.surface.spacing, part.gap)
    for _ in range(_ROUNDS):
        for pose in coarse(scan, part.surface.points, voxel, random, expected, _MOST_TURNED):
            yield pose, 3 * voxel


def _refined(scan: np.ndarray, part: Part, pose: Pose, off: float) -> Pose:
    surface, band = part.surface, 4 * max(part.surface.spacing, part.tolerance)
    if off > band:
        pose = approach(thin(scan, surface.spacing), surface, pose, off, band)
    scan = within(scan, surface, pose, 2 * band)
    while band > 1.5 * part.tolerance:
        pose = polish(sample(scan, _ROUGH_POINTS), surface, pose, band, 5).pose
        band /= 3
    return polish(sample(scan, _FINE_POINTS), surface, pose, part.tolerance, 8).pose


def _fits(scan: np.ndarray, part: Part, pose: Pose) -> bool:
    """The faces of each direction have to be there: a fit that has slid loses only some of them."""
    surface = part.surface
    local = pose.inverse().apply(sample(within(scan, surface, pose, part.tolerance), 20_000))
    rows, distances, ways = surface.offsets(local, part.tolerance)
    if len(rows) < FEWEST_POINTS or np.sqrt(np.mean(distances**2)) > _MOST_RMS * part.tolerance:
        return False
    seen, wanted = (np.abs(each).argmax(axis=1) for each in (ways, surface.normals))
    for axis in np.unique(wanted):
        expected, found = sample(surface.points[wanted == axis], 300), local[rows[seen == axis]]
        if len(expected) >= FEWEST_POINTS:
            gaps = cKDTree(found).query(expected)[0] if len(found) else np.inf
            if np.mean(gaps < part.gap + surface.spacing) < _LEAST_COVERAGE:
                return False
    return True
