"""The baseline: Choi et al.'s first algorithm, written plainly with Open3D.

It is given only the two models that are in the scene, their symmetry, and our crop.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import open3d

from wellplate_placing.bench.depth import Finder
from wellplate_placing.clouds.shapes import Shape, known_shapes
from wellplate_placing.clouds.survey import SPACING, TOLERANCE
from wellplate_placing.depth.scene import REACH
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings

_YAWS = np.radians(np.arange(0, 180, 30))
_LEAST_FITNESS = 0.7
_registration = open3d.pipelines.registration


def open3d_finder(settings: Settings) -> Finder:
    names = ("empty holder", f"holder with {settings.default_labware}")
    shapes = known_shapes(settings, list(settings.holders), SPACING)
    chosen = [next(shape for shape in shapes if shape.name == name) for name in names]
    models = [(shape, _cloud(shape.surface.points, shape.surface.normals)) for shape in chosen]
    open3d.utility.random.seed(0)

    def find(points: np.ndarray) -> list[Pose]:
        points = settings.camera.pose.apply(points)
        cloud = _cloud(points[np.hypot(*points.T[:2]) < REACH]).voxel_down_sample(SPACING)
        _, table = cloud.segment_plane(TOLERANCE, 3, 100)
        above = cloud.select_by_index(table, invert=True)
        labels = np.array(above.cluster_dbscan(4 * SPACING, 10))
        poses = []
        for label in np.flatnonzero(np.bincount(labels[labels >= 0]) > 1000):
            cluster = above.select_by_index(np.flatnonzero(labels == label))
            fits = [_fit(cluster, *model, yaw) for model in models for yaw in _YAWS]
            best = max(fits, key=lambda fit: fit.fitness * (1 - fit.inlier_rmse / TOLERANCE / 2))
            if best.fitness > _LEAST_FITNESS:
                matrix = np.array(best.transformation)
                poses.append(Pose(matrix[:3, 3], matrix[:3, :3]).inverse())
        return poses

    return find


def _fit(cluster: Any, shape: Shape, model: Any, yaw: float) -> Any:
    points = np.asarray(cluster.points)
    x, y, z = np.median(points, axis=0)
    start, matrix = Pose.from_rpy((x, y, z - shape.bounds[1, 2]), yaw=yaw).inverse(), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = start.rotation, start.position
    method = _registration.TransformationEstimationPointToPlane()
    return _registration.registration_icp(cluster, model, TOLERANCE, matrix, method)


def _cloud(points: np.ndarray, normals: np.ndarray | None = None) -> Any:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    if normals is not None:
        cloud.normals = open3d.utility.Vector3dVector(normals)
    return cloud
