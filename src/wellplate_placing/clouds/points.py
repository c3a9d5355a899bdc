"""Thins and cleans a cloud, and finds its normals and its clusters."""

from __future__ import annotations

import numpy as np
import small_gicp
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from wellplate_placing.model.pose import Vector

_MOST_VOXELS = 1_000_000  # to each side of the middle; small_gicp packs an index into 21 bits


def thin(points: np.ndarray, voxel: float) -> np.ndarray:
    """The mean of the points in each voxel."""
    if not len(points):
        return points
    middle = np.median(sample(points, 500), axis=0)
    scaled = (points - middle) / voxel
    if np.abs(scaled).max() >= _MOST_VOXELS:
        scaled = scaled[np.abs(scaled).max(axis=1) < _MOST_VOXELS]
    if not len(scaled):
        return scaled
    return small_gicp.voxelgrid_sampling(scaled, 1.0).points()[:, :3] * voxel + middle


def sample(points: np.ndarray, most: int) -> np.ndarray:
    """Always the same rows. A stride would fall into step with an image's columns."""
    if len(points) <= most:
        return points
    golden = np.arange(most) * 0.6180339887498949 % 1
    return points[np.sort((golden * len(points)).astype(int))]


def spread(points: np.ndarray) -> float:
    """The median distance from the middle: a size that stray points do not change."""
    some = sample(points, 2000)
    return float(np.median(np.linalg.norm(some - np.median(some, axis=0), axis=1)))


def without_strays(points: np.ndarray, radius: float, neighbours: int = 4) -> np.ndarray:
    """The points that have so many others within the radius."""
    if len(points) <= neighbours:
        return points[:0]
    distances, _ = cKDTree(points).query(points, [neighbours + 1], distance_upper_bound=radius)
    return points[np.isfinite(distances[:, 0])]


def normals(points: np.ndarray, neighbours: int = 20, toward: Vector | None = None) -> np.ndarray:
    """They face the viewpoint `toward`, or else away from the cloud's middle."""
    middle = points.mean(axis=0)
    cloud = small_gicp.PointCloud((points - middle) / (spread(points) or 1.0))
    small_gicp.estimate_normals(cloud, num_neighbors=neighbours)
    found = cloud.normals()[:, :3]
    outwards = points - middle if toward is None else np.asarray(toward) - points
    return np.where(np.einsum("ij,ij->i", found, outwards)[:, None] < 0, -found, found)


def clusters(points: np.ndarray, gap: float, fewest: int) -> list[np.ndarray]:
    """Of a thinned cloud: the groups that lie more than `gap` apart, the largest first."""
    count = len(points)
    if count < max(fewest, 1):
        return []
    pairs = cKDTree(points).query_pairs(gap, output_type="ndarray").reshape(-1, 2)
    links = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    _, labels = connected_components(links, directed=False)
    sizes = np.bincount(labels)
    ordered, ends = points[np.argsort(labels, kind="stable")], np.cumsum(sizes)
    large = [each for each in np.argsort(-sizes, kind="stable") if sizes[each] >= fewest]
    return [ordered[ends[each] - sizes[each] : ends[each]] for each in large]
