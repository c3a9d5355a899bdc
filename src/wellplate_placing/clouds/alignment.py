"""Registration with no start: of a model to part of a scene, and of one scan to another."""

from __future__ import annotations

import itertools

import numpy as np

from wellplate_placing.clouds.features import coarse
from wellplate_placing.clouds.icp import Fit, approach, assess, polish
from wellplate_placing.clouds.points import sample
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.pose import Pose


def align(scan: np.ndarray, model: Surface, voxel: float, tolerance: float) -> Fit:
    """The best ICP from features at the scale `voxel`, from principal axes, and from no motion."""
    starts = coarse(scan, model.points, voxel, np.random.default_rng(0))
    ours, theirs = _principal(scan), _principal(model.points).inverse()
    for x, y in itertools.product((1, -1), repeat=2):
        starts.append(ours @ Pose(rotation=np.diag([x, y, x * y]).astype(float)) @ theirs)
    some = sample(scan, 1000)
    fits = [
        assess(some, model, approach(some, model, start, 4 * voxel, tolerance), tolerance)
        for start in (Pose(), *starts)
    ]
    best = max(fits, key=lambda fit: fit.share * (1 - min(fit.rms / tolerance, 1) ** 2))
    scan = sample(scan, 20_000)
    return polish(scan, model, approach(scan, model, best.pose, voxel, tolerance), tolerance)


def _principal(points: np.ndarray) -> Pose:
    middle = points.mean(axis=0)
    axes = np.linalg.eigh((points - middle).T @ (points - middle))[1]
    return Pose(middle, axes * np.linalg.det(axes))
