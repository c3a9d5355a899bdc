"""How a part that is dropped comes to lie: it topples over its convex hull until it stands."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import ConvexHull

from wellplate_placing.parts.part import Rests
from wellplate_placing.parts.shape import Shape

_ALIKE = math.radians(9)
_BALANCED = math.radians(2.5)  # a table's tilt, or the bump of landing, is enough to topple it
_RARE = 0.01


def find_rests(shape: Shape) -> Rests:
    hull = ConvexHull(shape.vertices)
    corners, downs = shape.vertices[hull.simplices], hull.equations[:, :3]
    heights = -hull.equations[:, 3]
    landings = _landings(corners, downs, heights, hull.neighbors)
    chances = np.bincount(landings, _solid_angles(corners), len(corners)) / (4 * math.pi)

    found: dict[int, float] = {}
    for face in sorted(np.flatnonzero(chances), key=lambda each: heights[each]):
        copies = shape.symmetries @ downs[face]
        alike = (each for each in found if (copies @ downs[each]).max() > math.cos(_ALIKE))
        first = next(alike, face)
        found[first] = found.get(first, 0.0) + chances[face]
    tipping = {face: _tipping(shape.vertices, downs[face], heights[face]) for face in found}
    kept = [face for face in found if tipping[face] > _BALANCED or found[face] > _RARE]
    kept.sort(key=lambda face: -found[face])
    shares = np.array([found[face] for face in kept])
    angles = np.array([tipping[face] for face in kept])
    return Rests(-downs[kept], heights[kept], shares / shares.sum(), angles)


def _landings(
    corners: np.ndarray, downs: np.ndarray, heights: np.ndarray, neighbours: np.ndarray
) -> np.ndarray:
    """The face on which it ends from each: it falls over the edge that its weight lies beyond."""
    starts, ends = np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)  # facing each corner
    inward = np.cross(downs[:, None], ends - starts)
    inward *= np.sign(np.einsum("nci,nci->nc", inward, corners - starts))[..., None]
    inward /= np.linalg.norm(inward, axis=2, keepdims=True) + 1e-30
    margins = -np.einsum("nci,nci->nc", inward, starts)
    faces = np.arange(len(corners))
    following = np.where(margins.min(axis=1) < -1e-9, neighbours[faces, margins.argmin(1)], faces)
    for _ in range(12):
        following = following[following]
    return following


def _solid_angles(corners: np.ndarray) -> np.ndarray:
    rays = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    dots = np.einsum("nci,nci->n", rays, np.roll(rays, 1, axis=1))
    return 2 * np.arctan2(np.abs(np.linalg.det(rays)), 1 + dots)


def _tipping(vertices: np.ndarray, down: np.ndarray, height: float) -> float:
    """From how far the centre lies inside the outline of what touches the table."""
    feet = vertices[vertices @ down > height - 2e-5]
    flat = feet @ np.linalg.svd(down[None])[2][1:].T
    inside = -ConvexHull(flat, qhull_options="QJ").equations[:, 2].max() if len(flat) > 2 else 0.0
    return math.atan2(inside, height)
