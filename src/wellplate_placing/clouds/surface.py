"""What a scan is registered to: a sampled model, or a reference scan."""

from __future__ import annotations

import functools

import numpy as np
import small_gicp
from scipy.spatial import cKDTree

from wellplate_placing.clouds import points as cloud

FEWEST_POINTS = 12


class Surface:
    """`spacing` is the distance between its points.

    A `whole` one ends where the object ends, so a scan's point beyond its edge pulls at it. A
    reference scan is not whole: it ends where the view did.
    """

    def __init__(
        self,
        points: np.ndarray,
        spacing: float,
        normals: np.ndarray | None = None,
        whole: bool = False,
    ) -> None:
        if len(points) < FEWEST_POINTS:
            raise ValueError(f"a surface needs {FEWEST_POINTS} points, not {len(points)}")
        self.points, self.spacing, self.whole = points, spacing, whole
        self.normals = cloud.normals(points) if normals is None else normals
        self.middle: np.ndarray = points.mean(axis=0)
        self._tree = cKDTree(points, balanced_tree=False)

    @functools.cached_property
    def for_gicp(self) -> tuple[small_gicp.PointCloud, small_gicp.KdTree]:
        """About the middle and in spacings, since small_gicp's tolerances are fixed numbers."""
        scaled = small_gicp.PointCloud((self.points - self.middle) / self.spacing)
        tree = small_gicp.KdTree(scaled)
        small_gicp.estimate_covariances(scaled, tree, 10)
        return scaled, tree

    def offsets(
        self, points: np.ndarray, within: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that are this near, with their signed distances and the ways those grow."""
        _, nearest = self._tree.query(points, distance_upper_bound=within + self.spacing)
        rows = np.flatnonzero(nearest < len(self.points))
        gaps, ways = points[rows] - self.points[nearest[rows]], self.normals[nearest[rows]]
        distances = np.einsum("ij,ij->i", gaps, ways)
        if self.whole:
            along = gaps - distances[:, None] * ways
            aside = np.linalg.norm(along, axis=1)
            off = aside > 0.75 * self.spacing  # further than from any point between samples
            beyond = gaps[off] - along[off] * (0.5 * self.spacing / aside[off, None])
            distances[off] = np.linalg.norm(beyond, axis=1)
            ways[off] = beyond / distances[off, None]
        near = np.abs(distances) < within
        return rows[near], distances[near], ways[near]

    def share_near(self, points: np.ndarray, within: float) -> float:
        return len(self.offsets(points, within)[0]) / max(len(points), 1)
