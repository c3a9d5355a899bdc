"""A part's surface. Its frame has the mesh's axes, and its origin at the centre of mass."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model.pose import UP, Pose, cross, norm, rotation_from_vector


@dataclass(frozen=True, eq=False)
class Shape:
    triangles: np.ndarray  # N x 3 corners x 3, anticlockwise from outside
    symmetries: np.ndarray  # the rotations that leave it as it is, from the identity on

    @functools.cached_property
    def vertices(self) -> np.ndarray:
        return np.unique(self.triangles.reshape(-1, 3), axis=0)

    @functools.cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.vertices, axis=1).max())

    @functools.cached_property
    def points(self) -> np.ndarray:
        return surface_points(self.triangles, 1500)

    @functools.cached_property
    def _moments(self) -> np.ndarray:
        return self.points.T @ self.points / len(self.points)

    def gaps(self, pose: Pose, others: Poses) -> np.ndarray:
        """The RMS distance of its surface between poses, to the nearest symmetric copy."""
        ours = (pose.rotation @ self.symmetries @ self._moments).reshape(-1, 9)
        alike = (ours @ others.rotations.reshape(-1, 9).T).max(axis=0)
        shifts = others.positions - pose.position
        squares = np.einsum("ni,ni->n", shifts, shifts) + 2 * (np.trace(self._moments) - alike)
        return np.sqrt(squares.clip(0))

    def gap(self, one: Pose, other: Pose) -> float:
        return float(self.gaps(one, Poses.of([other]))[0])

    def copies(self, pose: Pose) -> list[Pose]:
        """The poses in which it looks the same."""
        return [Pose(pose.position, pose.rotation @ turn) for turn in self.symmetries]


@dataclass(frozen=True, eq=False)
class Poses:
    positions: np.ndarray
    rotations: np.ndarray

    @staticmethod
    def of(poses: list[Pose]) -> Poses:
        return Poses(*map(np.array, zip(*((each.position, each.rotation) for each in poses))))

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: int) -> Pose:
        return Pose(self.positions[index], self.rotations[index])

    def take(self, rows: np.ndarray) -> Poses:
        return Poses(self.positions[rows], self.rotations[rows])

    def inverse(self) -> Poses:
        positions = -np.einsum("ni,nij->nj", self.positions, self.rotations)
        return Poses(positions, self.rotations.transpose(0, 2, 1).copy())


def area_normals(triangles: np.ndarray) -> np.ndarray:
    """Each is as long as its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def surface_points(triangles: np.ndarray, count: int) -> np.ndarray:
    """Spread evenly, and always the same."""
    areas = np.cumsum(np.linalg.norm(area_normals(triangles), axis=1))
    faces = np.searchsorted(areas, (np.arange(count) + 0.5) / count * areas[-1])
    shares = np.random.default_rng(0).dirichlet((1, 1, 1), count)
    return np.einsum("nc,nci->ni", shares, triangles[faces])


def turning(start: np.ndarray, end: np.ndarray = UP) -> np.ndarray:
    """The least rotation that takes one unit vector to another."""
    axis = cross(start, end)
    angle = math.atan2(norm(axis), start @ end)
    if norm(axis) < 1e-9:
        axis = cross(start, np.eye(3)[np.abs(start).argmin()])
    return rotation_from_vector(axis * angle / norm(axis))
