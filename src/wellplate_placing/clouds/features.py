"""Coarse registration from any start: histograms of local shape, matched by RANSAC."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from wellplate_placing.clouds.points import normals, sample, thin
from wellplate_placing.clouds.surface import FEWEST_POINTS
from wellplate_placing.model.pose import Pose

_BINS, _NEIGHBOURS, _RADIUS_VOXELS = 11, 60, 5
_MOST_POINTS, _MOST_MATCHES = 8000, 1500
_DRAWS, _MOST_TRIED = 100_000, 600
_ALIKE = 0.9  # the least ratio between the matching sides of two triangles


def coarse(
    scan: np.ndarray,
    model: np.ndarray,
    voxel: float,
    random: np.random.Generator,
    expected: Pose | None = None,
    max_angle: float = math.pi,
    count: int = 3,
) -> list[Pose]:
    """Up to `count` different `scan_T_model`, the likeliest first, each good to a voxel or two.

    Those that are turned by more than `max_angle` from `expected` are left out.
    """
    scan, model = (sample(thin(each, voxel), _MOST_POINTS) for each in (scan, model))
    if min(len(scan), len(model)) < FEWEST_POINTS:
        return []
    ours, theirs = (histograms(each, _RADIUS_VOXELS * voxel) for each in (scan, model))
    rows = sample(np.arange(len(scan)), _MOST_MATCHES)
    matches = ((theirs**2).sum(axis=1) - 2 * ours[rows] @ theirs.T).argmin(axis=1)
    rotations, shifts = _hypotheses(scan[rows], model[matches], voxel, random)
    if expected is not None:
        cosines = (np.einsum("nij,ij->n", rotations, expected.rotation) - 1) / 2
        allowed = np.arccos(np.clip(cosines, -1, 1)) <= max_angle
        rotations, shifts = rotations[allowed], shifts[allowed]
    rotations, shifts = rotations[:_MOST_TRIED], shifts[:_MOST_TRIED]
    if not len(shifts):
        return []
    # Flat faces all look alike, so a pose is judged by the overlap and not by the matches.
    in_model = (sample(scan, 120) - shifts[:, None]) @ rotations
    gaps, _ = cKDTree(model).query(in_model, distance_upper_bound=2 * voxel)
    poses: list[Pose] = []
    for best in np.argsort(np.minimum(gaps, 2 * voxel).sum(axis=1)):
        pose = Pose(shifts[best], rotations[best])
        probe = in_model[best]
        if all(np.abs(each.apply(probe) - pose.apply(probe)).max() > 4 * voxel for each in poses):
            poses.append(pose)
        if len(poses) == count:
            break
    return poses


def histograms(points: np.ndarray, radius: float) -> np.ndarray:
    """Like Rusu's FPFH, but of unsigned angles, since a file does not say which side is outside."""
    count, ups = len(points), normals(points, 12)
    gaps, others = cKDTree(points).query(points, _NEIGHBOURS + 1, distance_upper_bound=radius)
    near = np.isfinite(gaps[:, 1:]) & (gaps[:, 1:] > 0)
    gaps, others = np.where(near, gaps[:, 1:], 1.0), np.where(near, others[:, 1:], 0)
    ways = (points[others] - points[:, None]) / gaps[..., None]
    own = []
    for one, other in ((ups[:, None], ways), (ups[others], ways), (ups[:, None], ups[others])):
        angles = np.arccos(np.minimum(np.abs((one * other).sum(axis=2)), 1))
        bins = np.minimum((angles * (2 * _BINS / math.pi)).astype(int), _BINS - 1)
        cells = (np.arange(count)[:, None] * _BINS + bins)[near]
        own.append(np.bincount(cells, minlength=count * _BINS).reshape(count, _BINS))
    shares = (np.hstack(own) / np.maximum(near.sum(axis=1), 1)[:, None]).astype("f4")
    weights = near / gaps
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return np.sqrt(shares + np.einsum("nk,nkb->nb", weights.astype("f4"), shares[others]))


def _hypotheses(
    scan: np.ndarray, model: np.ndarray, voxel: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Kabsch's rotation and shift for each triple of matches whose triangles are alike."""
    triples = random.integers(len(scan), size=(_DRAWS, 3))
    for a, b in ((0, 1), (1, 2), (2, 0)):
        one, other = (
            np.linalg.norm(each[triples[:, a]] - each[triples[:, b]], axis=1)
            for each in (scan, model)
        )
        shorter = np.minimum(one, other)
        triples = triples[shorter > np.maximum(_ALIKE * np.maximum(one, other), 3 * voxel)]
    if not len(triples):
        return np.empty((0, 3, 3)), np.empty((0, 3))
    ours, theirs = scan[triples], model[triples]
    here, there = ours.mean(axis=1), theirs.mean(axis=1)
    u, _, vt = np.linalg.svd((ours - here[:, None]).swapaxes(1, 2) @ (theirs - there[:, None]))
    u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]
    rotations = u @ vt
    return rotations, here - np.einsum("nij,nj->ni", rotations, there)
