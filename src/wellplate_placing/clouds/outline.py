"""The last step for a flat thing on a table: level, and centred on where its top faces end.

ICP leaves such a face free to slide by about the points' spacing, which here is millimetres.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

from wellplate_placing.clouds.shapes import Shape
from wellplate_placing.model.pose import UP, Pose

_FEWEST = 40
_STRIP, _REACH = 1.0, 2.4  # spacings: along an edge to each side, and across it


def settle(
    points: np.ndarray, shape: Shape, tops: np.ndarray, pose: Pose, tolerance: float
) -> Pose:
    """`points` are in the table's frame, and `tops` are the model's upward faces in view."""
    pose, (rims, outwards) = pose.levelled(), _rims(shape, tops)
    if len(rims) < _FEWEST:
        return pose
    tree, spacing = cKDTree(tops[:, :2]), shape.spacing
    for _ in range(2):
        local = pose.inverse().apply(points)
        gaps, nearest = tree.query(local[:, :2], distance_upper_bound=spacing)
        above = local[gaps < math.inf, 2] - tops[nearest[gaps < math.inf], 2]
        above = above[np.abs(above) < tolerance]
        rise = float(np.median(above)) if len(above) else 0.0
        beyond = _beyond(local - rise * UP, rims, outwards, spacing, tolerance)
        seen = np.isfinite(beyond)
        if seen.sum() < _FEWEST:
            break
        # A sensor shows every face too small or too large; the last unknown takes that up.
        turning = np.cross(rims, outwards)[:, 2:] / shape.size[0]
        terms = np.hstack([outwards[:, :2], turning, np.ones_like(turning)])[seen]
        x, y, turn, _ = spacing * _fit(terms, beyond[seen] / spacing)
        pose = pose @ Pose.from_rpy((x, y, rise), yaw=turn / shape.size[0])
    return pose


def _rims(shape: Shape, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points along the edges of those faces, and the way out at each."""
    spacing, places, ways = shape.spacing, [], []
    for low, high in shape.boxes:
        for axis, sign in ((0, -1), (0, 1), (1, -1), (1, 1)):
            along = np.arange(low[1 - axis] + 2 * spacing, high[1 - axis] - 2 * spacing, spacing)
            edge = np.tile(high if sign > 0 else (*low[:2], high[2]), (len(along), 1))
            edge[:, 1 - axis] = along
            places.append(edge)
            ways.append(np.tile(sign * np.eye(3)[axis], (len(along), 1)))
    rims, outwards, tree = np.concatenate(places), np.concatenate(ways), cKDTree(tops)
    inner, outer = (tree.query(rims + side * spacing * outwards)[0] for side in (-1.5, 1.0))
    free = (inner < 0.75 * spacing) & (outer > spacing)
    return rims[free], outwards[free]


def _beyond(
    points: np.ndarray, rims: np.ndarray, outwards: np.ndarray, spacing: float, tolerance: float
) -> np.ndarray:
    """How far the face that was seen reaches beyond each; minus infinity if it is not there."""
    _, nearest = cKDTree(points).query(rims, min(30, len(points)))
    offsets = points[nearest] - rims[:, None]
    across = np.einsum("rpi,ri->rp", offsets, outwards)
    along = np.cross(outwards[:, None], offsets)[..., 2]
    on_face = np.abs(offsets[..., 2]) < tolerance / 2
    near = (np.abs(along) < _STRIP * spacing) & (np.abs(across) < _REACH * spacing)
    return np.where(on_face & near, across, -np.inf).max(axis=1)


def _fit(terms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A direction in which no edge was seen stays put."""
    terms, wanted = np.vstack([terms, 0.3 * np.eye(4)]), np.append(wanted, np.zeros(4))
    return least_squares(
        lambda x: terms @ x - wanted, np.zeros(4), lambda _: terms.copy(), loss="huber", f_scale=0.5
    ).x
