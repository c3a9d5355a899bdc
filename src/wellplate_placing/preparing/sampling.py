"""Finds the table grasps: where two flat fingers can pinch a part that lies on a table."""

from __future__ import annotations

import math
from typing import Iterator

import cv2
import numpy as np

from wellplate_placing.model.pose import rotation_from_rpy, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.parts import regrasp, tool
from wellplate_placing.parts.part import Grasps, Rests
from wellplate_placing.parts.relief import NOTHING, Relief
from wellplate_placing.parts.shape import Poses, Shape, area_normals, turning

_TURNS = np.radians(np.arange(0, 360, 15))
_STEP_MM = 2  # between grasps; those whose fingertips are flush with the table are 1 mm apart
_ALIKE, _OPPOSED = math.cos(math.radians(8)), math.cos(math.radians(20))
_MOST_AXES, _MOST_GRASPS = 32, 9000
_NARROWEST, _WIDEST = 4 * MM, 114 * MM - 2 * tool.GAP
_TOUCHING = 0.35 * MM
_LEAST_MM2, _AMPLE_MM2, _WEAKEST = 10, 200, 0.04
# Rectangles in the fingers' x and z, in mm. The pad is taken 2 mm smaller and larger than it is,
# so that a grasp is as good as its worst neighbour. The rest is swept along the approach.
_INNER, _OUTER = (-10, 10, -8, 8), (-14, 14, -12, 12)
_FINGER, _LEFT_TABS = (-17, 17, -13, 200), (16, 44, 22, 200)
_WRIST_CAMERAS_SIGHT, _PALM = (-64, -26, 22, 200), (-50, 50, 82, 200)
_FINGER_ROOM, _TAB_ROOM = 2.5 * MM, 8 * MM


def closing_axes(shape: Shape, rests: Rests) -> np.ndarray:
    """The frames of the axes that are worth a try: square to much surface, or level in a rest."""
    normals = area_normals(shape.triangles)
    areas = np.linalg.norm(normals, axis=1)
    normals = normals[areas > 0] / areas[areas > 0, None]
    areas = areas[areas > 0]
    faces = _peaks(normals, areas)
    axes = []
    for normal in faces:
        facing = faces[(faces @ normal).argmin()]
        axis = unit(normal - facing) if facing @ normal < -_OPPOSED else normal
        copies = shape.symmetries @ axis
        nearest = [(copies[np.abs(copies @ up).argmin()], up) for up in rests.ups[:3]]
        level = [unit(each - (each @ up) * up) for each, up in nearest if abs(each @ up) < 0.1]
        axes += [*level[:1], axis, normal]
    kept: list[np.ndarray] = []
    for axis in (way * each for each in axes for way in (1, -1)):
        if all((shape.symmetries @ axis @ each).max() < _ALIKE for each in kept):
            kept.append(axis)
    return np.array([_frame(axis, rests) for axis in kept[:_MOST_AXES]])


def grasps_about(shape: Shape, rests: Rests, frames: np.ndarray, axis: int) -> Grasps:
    relief = Relief(shape, frames[axis])
    rows = [row for turn in _TURNS for row in _at_turn(relief, shape, rests, turn)]
    columns = [np.concatenate(each) for each in zip(*rows)] or _NO_GRASPS
    return Grasps(frames, np.full(len(columns[0]), axis), *columns)


_NO_GRASPS = [np.empty((0, *shape)) for shape in ((3,), (3,), (3, 3), (), ())]


def joined(found: list[Grasps]) -> Grasps:
    names = ("axes", "places", "positions", "rotations", "widths", "graspability")
    axes, *rest = (np.concatenate([getattr(each, name) for each in found]) for name in names)
    used, axes = np.unique(axes, return_inverse=True)
    return Grasps(found[0].frames[used], axes, *rest)


def thinned(grasps: Grasps, serves: np.ndarray) -> np.ndarray:
    """The rows to keep: the good ones, and those that have few like them in what they serve."""
    directions = grasps.axes * 1000 + np.degrees(grasps.places[:, 2]).round()
    random = np.random.default_rng(0)
    kinds = directions + random.random(len(serves)) @ serves
    _, kind, crowd = np.unique(kinds.round(9), return_inverse=True, return_counts=True)
    draws = random.exponential(size=len(grasps)) * crowd[kind] / grasps.graspability
    return np.sort(np.argsort(draws)[:_MOST_GRASPS])


def _peaks(normals: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The directions in which much surface faces, the most first."""
    likeness, left = normals.astype("f4") @ normals.T.astype("f4"), areas.copy()
    peaks: list[np.ndarray] = []
    flat = likeness > math.cos(math.radians(2))
    while len(peaks) < 80 and (facing := flat @ left).max() > 4 * MM**2:
        best = int(facing.argmax())
        peaks.append(unit((left * flat[best]) @ normals))
        left[likeness[best] > _ALIKE] = 0
    return np.array(peaks or normals[:1])


def _frame(axis: np.ndarray, rests: Rests) -> np.ndarray:
    """Its z is upright in the likeliest rest that allows it, so that one turn is vertical."""
    level = [up for up in rests.ups if abs(up @ axis) < 0.3]
    z = unit(level[0] - (level[0] @ axis) * axis) if level else turning(axis)[0]
    return np.column_stack([np.cross(axis, z), axis, z])


def _at_turn(relief: Relief, shape: Shape, rests: Rests, turn: float) -> Iterator[tuple]:
    half = math.ceil(shape.radius / MM) + 24
    heights = relief.heights(np.array([0, 0, turn]), (2 * half + 1,) * 2, MM)
    inner = _highest(heights, _INNER)
    widths = inner.sum(axis=2)
    free = (_highest(heights, _OUTER) < inner + _TOUCHING).all(axis=2)
    free &= (_highest(heights, _FINGER) < inner + _FINGER_ROOM).all(axis=2)
    free &= _highest(heights, _LEFT_TABS)[..., 0] < inner[..., 0] + _TAB_ROOM
    for empty in (_WRIST_CAMERAS_SIGHT, _PALM):
        free &= _highest(heights, empty)[..., 0] <= NOTHING
    free &= (widths > _NARROWEST) & (widths < _WIDEST)
    rows, columns = np.nonzero(free)
    middles = (inner[rows, columns, 0] - inner[rows, columns, 1]) / 2
    at = np.column_stack([(columns - half) * MM, middles, (half - rows) * MM])
    turned = rotation_from_rpy(0, turn, 0)
    rotation = relief.frame @ turned
    poses = Poses(at @ rotation.T, np.broadcast_to(rotation, (len(at), 3, 3)))
    widths = widths[rows, columns].astype(float)

    on_grid, wanted = (rows % _STEP_MM == 0) & (columns % _STEP_MM == 0), np.zeros(len(at), bool)
    for room in _over_tables(shape, rests, poses, widths):
        wanted |= (room > regrasp.SPARE) & (on_grid | (room < regrasp.SPARE + MM))
    kept = np.flatnonzero(wanted)
    if len(kept):
        scores = _graspability(heights, inner, rows[kept], columns[kept], at[kept] / MM)
        kept, scores = kept[scores > 0], scores[scores > 0]
        places = np.column_stack([(at[kept] @ turned.T)[:, ::2], np.full(len(kept), turn)])
        yield places, poses.positions[kept], poses.rotations[kept], widths[kept], scores


def _over_tables(
    shape: Shape, rests: Rests, poses: Poses, widths: np.ndarray
) -> Iterator[np.ndarray]:
    """The clearances of grasps that are all turned alike, for each way up that they can take it."""
    if not len(poses):
        return
    sizes, which = np.unique(np.ceil(widths / MM) * MM, return_inverse=True)
    at_centre = Poses(np.zeros((len(sizes), 3)), poses.rotations[: len(sizes)])
    for rest, height in zip(rests.ups, rests.heights):
        for up in rest @ shape.symmetries:
            if tool.upright_enough(up @ poses.rotations[0]):
                yield tool.clearances(at_centre, sizes, up, -height)[which] + poses.positions @ up


def _highest(heights: np.ndarray, rectangle: tuple[int, int, int, int]) -> np.ndarray:
    """For the fingers at each pixel."""
    left, right, low, high = rectangle
    pad, (rows, columns, _) = max(map(abs, rectangle)), heights.shape
    padded = cv2.copyMakeBorder(
        heights, pad, pad, pad, pad, cv2.BORDER_CONSTANT, value=(NOTHING, NOTHING)
    )
    piece = padded[pad - high : pad + rows - low, pad + left : pad + columns + right]
    kernel = np.ones((high - low + 1, right - left + 1), np.uint8)
    return cv2.dilate(piece, kernel, anchor=(0, 0))[:rows, :columns]


def _graspability(
    heights: np.ndarray, tops: np.ndarray, rows: np.ndarray, columns: np.ndarray, at_mm: np.ndarray
) -> np.ndarray:
    """The paper's contact area, less where its weight has a long lever; 0 if it twists out."""
    left, right, low, high = _INNER
    z, x = (each.ravel() for each in np.mgrid[low : high + 1, left : right + 1])
    under = heights[rows[:, None] - z, columns[:, None] + x]
    touching = (under > tops[rows, columns][:, None] - _TOUCHING).transpose(2, 0, 1).astype("f4")
    areas = touching.sum(axis=2)
    terms = np.array([x, z, x * x, z * z, x * z], "f4").T
    mean_x, mean_z, xx, zz, xz = np.moveaxis(touching @ terms / areas[..., None], -1, 0)
    xx, zz, xz = ((xx - mean_x**2).sum(0), (zz - mean_z**2).sum(0), (xz - mean_x * mean_z).sum(0))
    # The two patches must face each other, or their squeeze turns the part.
    dx, dz, xx, zz = mean_x[0] - mean_x[1], mean_z[0] - mean_z[1], xx + 0.5, zz + 0.5
    apart = (dx * dx * zz + dz * dz * xx - 2 * dx * dz * xz) / (xx * zz - xz**2)
    area, spread = areas.min(axis=0), np.sqrt((xx + zz) / 2)
    lever = np.hypot(at_mm[:, 0] + mean_x.mean(axis=0), at_mm[:, 2] + mean_z.mean(axis=0))
    scores = np.sqrt(np.minimum(area / _AMPLE_MM2, 1)) / (1 + (lever / (7 * spread)) ** 2)
    return scores * ((apart < 1.5) & (area >= _LEAST_MM2) & (scores > _WEAKEST))
