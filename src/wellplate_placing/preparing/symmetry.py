"""The rotations about its centre that leave a part as it is."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from wellplate_placing.model.pose import rotation_from_vector
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.shape import area_normals, surface_points, turning

_SAME = 0.6 * MM  # a difference below this is lost in the fixture's clearance
_ROUND = 36  # turns that stand for a full circle
_ORDERS = (8, 6, 5, 4, 3, 2)


def find_symmetries(triangles: np.ndarray) -> np.ndarray:
    """From the main axis, and a half turn across it. Of a cube's 24, that finds 8."""
    area = np.linalg.norm(area_normals(triangles), axis=1).sum()
    dense = surface_points(triangles, min(round(float(area) / (0.2 * MM) ** 2), 600_000))
    tree, probes = cKDTree(dense, balanced_tree=False), surface_points(triangles, 4000)

    def same(axis: np.ndarray, angle: float) -> bool:
        turn = rotation_from_vector(axis * angle)
        return all(
            np.isinf(tree.query(some @ turn, distance_upper_bound=_SAME)[0]).sum() <= 2
            for some in (probes[::40], probes)
        )

    def order(axis: np.ndarray) -> int:
        if all(same(axis, angle) for angle in (0.4, 0.9, 2.3)):
            return _ROUND
        return next((each for each in _ORDERS if same(axis, math.tau / each)), 1)

    axes = _likely_axes(triangles)
    orders = [order(axis) for axis in axes]
    main, count = axes[int(np.argmax(orders))], max(orders)
    turns = [rotation_from_vector(main * math.tau * step / count) for step in range(count)]
    level = [*(each for each in axes if abs(each @ main) < 0.01), *_around(main)]
    across = next((axis for axis in level if count > 1 and same(axis, math.pi)), None)
    if across is not None:
        turns += [each @ rotation_from_vector(across * math.pi) for each in turns]
    return np.array(turns)


def _likely_axes(triangles: np.ndarray) -> np.ndarray:
    """Those of the mesh, of its inertia, and of its largest faces."""
    volumes, sums = np.linalg.det(triangles), triangles.sum(axis=1)
    moments = np.einsum("n,nci,ncj->ij", volumes, triangles, triangles) + sums.T * volumes @ sums
    normals = area_normals(triangles)
    areas = np.linalg.norm(normals, axis=1)
    largest = np.argsort(-areas, kind="stable")[:12]
    inertia = np.linalg.eigh(moments)[1].T
    return np.vstack([np.eye(3), inertia, normals[largest] / areas[largest, None]])


def _around(axis: np.ndarray) -> np.ndarray:
    angles = np.radians(np.arange(0, 180, 0.5))
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) @ turning(axis)
