"""Fine registration. Every pose here is `scan_T_model`: where the model lies in the scan."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import small_gicp

from wellplate_placing.clouds.points import sample
from wellplate_placing.clouds.surface import FEWEST_POINTS, Surface
from wellplate_placing.model.pose import Pose, norm

_GICP_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Fit:
    pose: Pose
    share: float  # of the scan's points that lie on the model, within the tolerance
    rms: float  # of their distances; infinite if there are none
    # J^T W J of those distances, for a shift and then a turn about the model's origin, in its
    # axes. Times rms^-2 it is the inverse covariance, if the points' errors are independent.
    information: np.ndarray


def icp(
    scan: np.ndarray, model: Surface, start: Pose, max_distance: float, tolerance: float
) -> Fit:
    """From a start that is up to `max_distance` off. `tolerance` is about thrice the noise."""
    return polish(scan, model, approach(scan, model, start, max_distance, tolerance), tolerance)


def approach(
    scan: np.ndarray, model: Surface, start: Pose, max_distance: float, tolerance: float
) -> Pose:
    """Generalised ICP, with a reach that shrinks to the tolerance."""
    if len(scan) < FEWEST_POINTS:
        return start
    some, unit = sample(scan, _GICP_POINTS), model.spacing
    middle = some.mean(axis=0)
    source = small_gicp.PointCloud((some - middle) / unit)
    small_gicp.estimate_covariances(source, num_neighbors=10)
    target, tree = model.for_gicp
    between = Pose(-model.middle) @ start.inverse() @ Pose(middle)
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = between.rotation, between.position / unit
    last = min(tolerance + unit, max_distance)
    steps = 1 + math.ceil(math.log(max_distance / last, 3))
    for reach in np.geomspace(max_distance, last, steps):
        found = small_gicp.align(
            target, source, tree, matrix, "GICP", max_correspondence_distance=reach / unit
        ).T_target_source
        if np.isfinite(found).all():
            matrix = np.array(found)
    between = Pose(matrix[:3, 3] * unit, matrix[:3, :3])
    return Pose(middle) @ between.inverse() @ Pose(-model.middle)


def polish(
    scan: np.ndarray,
    model: Surface,
    start: Pose,
    tolerance: float,
    iterations: int = 20,
    in_view: tuple[np.ndarray, Surface] | None = None,
) -> Fit:
    """Point-to-plane steps with Tukey's weights, which small_gicp's Python interface lacks.

    `in_view` is the model's points that the sensor must have seen, and the scan as a surface. They
    pull the other way too, which centres a flat face that the sensor shows too small.
    """
    pose, size = start, norm(np.ptp(model.points, axis=0))
    for _ in range(iterations):
        terms = [_terms(pose.inverse().apply(scan), model, tolerance)]
        if in_view:
            expected, seen = in_view
            rows, distances, ways = seen.offsets(pose.apply(expected), tolerance)
            terms.append((distances, _jacobian(expected[rows], -ways @ pose.rotation)))
        distances, jacobian = (np.concatenate(each) for each in zip(*terms))
        if len(distances) < FEWEST_POINTS:
            break
        step = _step(distances, jacobian, tolerance, model.middle, size)
        pose = pose @ Pose.from_rotation_vector(step[:3], step[3:]).inverse()
        moved = norm(step[:3] + np.cross(step[3:], model.middle)) + norm(step[3:]) * size / 2
        if moved < 0.002 * tolerance:
            break
    return assess(scan, model, pose, tolerance)


def assess(scan: np.ndarray, model: Surface, pose: Pose, tolerance: float) -> Fit:
    distances, jacobian = _terms(pose.inverse().apply(scan), model, tolerance)
    if not len(distances):
        return Fit(pose, 0.0, math.inf, np.zeros((6, 6)))
    information = jacobian.T @ (jacobian * _weights(distances, tolerance)[:, None])
    return Fit(pose, len(distances) / len(scan), math.sqrt(np.mean(distances**2)), information)


def _terms(points: np.ndarray, model: Surface, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    rows, distances, ways = model.offsets(points, tolerance)
    return distances, _jacobian(points[rows], ways)


def _jacobian(points: np.ndarray, ways: np.ndarray) -> np.ndarray:
    return np.hstack([ways, np.cross(points, ways)])


def _weights(distances: np.ndarray, tolerance: float) -> np.ndarray:
    return (1 - (distances / tolerance) ** 2) ** 2


def _step(
    distances: np.ndarray, jacobian: np.ndarray, tolerance: float, middle: np.ndarray, size: float
) -> np.ndarray:
    """Solved about the middle and in like units, so that a direction that is free stays put."""
    basis = np.eye(6)
    basis[:3, 3:], basis[3:, 3:] = np.cross(middle, np.eye(3)).T / size, np.eye(3) / size
    scaled = jacobian @ basis
    weighted = scaled.T * _weights(distances, tolerance)
    damping = 1e-5 * len(distances) * np.eye(6)
    return basis @ np.linalg.solve(weighted @ scaled + damping, -weighted @ distances)
