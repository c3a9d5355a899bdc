"""Makes the fixture for a part that is to stand one way up."""

from __future__ import annotations

import math

import cv2
import numpy as np
from manifold3d import CrossSection, JoinType, Manifold

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.fixture import CLEARANCE, Fixture
from wellplate_placing.parts.part import Rests
from wellplate_placing.parts.shape import Shape, turning

_CHAMFER_MM, _WALL_MM = 3.0, 1.5  # the paper's; and the least upright wall below it
_DEPTH_MM, _DEPTH_SHARE, _DEEPEST_MM = (3.5, 12.0), 0.3, 50.0
_FOR_FINGERS_MM = 6.0
_GUIDED_MM, _SNUG_MM = 12.0, 0.5
_LEVEL, _STANDS = math.radians(1), math.radians(8)


def make_fixture(solid: Manifold, shape: Shape, rests: Rests, up: np.ndarray) -> Fixture | None:
    """None if it would fall over in any cavity that leaves the fingers something to hold."""
    upright = Pose(rotation=turning(up))
    low, high = np.quantile(shape.vertices @ up / MM, (0, 1))
    standing = solid.transform(np.column_stack([upright.rotation, (0, 0, -low)]))
    level = (rests.ups @ (up @ shape.symmetries).T).max(axis=1) > math.cos(_LEVEL)
    stands = bool((rests.tipping[level] > _STANDS).any())
    deepest = min(high - low - _FOR_FINGERS_MM, _DEEPEST_MM)
    least = float(np.clip(_DEPTH_SHARE * (high - low), *_DEPTH_MM))
    for depth in np.arange(least, deepest + 1e-6, 1.0).tolist():
        chamfer = min(_CHAMFER_MM, depth - _WALL_MM)
        shadow = standing.trim_by_plane((0, 0, -1), -depth).project()
        if stands or _guided(standing, shadow, depth - chamfer):
            outline = _outline(shadow, chamfer)
            placing = _centring(outline)
            flat = placing.apply(np.column_stack([outline * MM, np.zeros(len(outline))]))[:, :2]
            seat = placing @ upright.shifted((0, 0, -low * MM))
            return Fixture(flat, depth * MM, chamfer * MM, seat)
    return None


def _guided(standing: Manifold, shadow: CrossSection, wall_mm: float) -> bool:
    """Whether it fills the cavity at the top of the wall, and far enough below not to lean."""
    inner = shadow.hull().offset(-_SNUG_MM, JoinType.Miter)
    heights = wall_mm, wall_mm - _GUIDED_MM
    return all(z > 0 and (inner - standing.slice(z).hull()).is_empty() for z in heights)


def _outline(shadow: CrossSection, chamfer_mm: float) -> np.ndarray:
    """Notches too narrow for a chamfer on each side are left out, and so are holes."""
    closing, clearance = chamfer_mm + 0.5, CLEARANCE / MM
    grown = shadow.offset(clearance + closing, JoinType.Round, 2.0, 32)
    if len(grown.decompose()) > 1:
        grown = grown.hull()
    outer = CrossSection([_largest(grown)])
    closed = outer.offset(-closing, JoinType.Round, 2.0, 16)
    if len(closed.decompose()) > 1:
        closed = outer.hull().offset(-closing, JoinType.Round, 2.0, 16)
    corners = cv2.approxPolyDP(_largest(closed).astype("f4"), 0.1, True)
    return corners.reshape(-1, 2).astype(float)


def _largest(section: CrossSection) -> np.ndarray:
    polygons = [np.array(each, float) for each in section.to_polygons()]
    return max(polygons, key=lambda each: cv2.contourArea(each.astype("f4"), oriented=True))


def _centring(outline_mm: np.ndarray) -> Pose:
    """Puts the outline's middle at the origin, with its long side along x."""
    turned = Pose.from_rpy(yaw=math.pi / 2 * (np.diff(np.ptp(outline_mm, axis=0))[0] > 0.5))
    middle = (outline_mm.min(axis=0) + outline_mm.max(axis=0)) / 2 * MM
    return turned @ Pose(-np.append(middle, 0.0))
