"""Rigid transforms. `a_T_b` is the pose of frame b in frame a; it maps b's points into a.

Metres and radians. SciPy's `Rotation` is not used: Noetic's SciPy 1.3 has another API for it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Sequence, Union

import numpy as np

Vector = Union[Sequence[float], np.ndarray]

UP = np.array([0.0, 0.0, 1.0])


def cross(a: Vector, b: Vector) -> np.ndarray:
    """`np.cross` for one pair of 3-vectors, twenty times as fast."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def norm(vector: np.ndarray) -> float:
    return math.sqrt(vector.dot(vector))


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / norm(vector)


def limit_length(vector: np.ndarray, longest: float) -> np.ndarray:
    """The vector, shortened if need be without changing its direction."""
    length = norm(vector)
    return vector if length <= longest else vector * (longest / length)


def wrap_angle(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def rotation_from_vector(rotation_vector: Vector) -> np.ndarray:
    """Rodrigues' formula: the rotation about the vector, by its length."""
    x, y, z = rotation_vector
    angle = math.sqrt(x * x + y * y + z * z)
    if angle < 1e-12:
        return np.eye(3)
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]]) / angle
    return np.eye(3) + math.sin(angle) * skew + (1 - math.cos(angle)) * (skew @ skew)


def rotation_from_rpy(roll: float, pitch: float, yaw: float) -> np.ndarray:
    """Rz(yaw) Ry(pitch) Rx(roll), as in URDF."""
    sr, cr, sp, cp = math.sin(roll), math.cos(roll), math.sin(pitch), math.cos(pitch)
    sy, cy = math.sin(yaw), math.cos(yaw)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def quaternion_xyzw(rotation: np.ndarray) -> np.ndarray:
    """The unit quaternion of a rotation matrix, with w >= 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    # Each row is the quaternion times one of its components; the largest loses no precision.
    rows = [
        [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
        [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
    ]
    x, y, z, w = rows[max(range(4), key=lambda i: rows[i][i])]
    length = math.sqrt(x * x + y * y + z * z + w * w) * (1 if w >= 0 else -1)
    return np.array([x / length, y / length, z / length, w / length])


def rotation_vector(rotation: np.ndarray) -> np.ndarray:
    """The axis of a rotation matrix times its angle, which is at most pi."""
    quaternion = quaternion_xyzw(rotation)
    sine = norm(quaternion[:3])
    if sine < 1e-12:
        return np.zeros(3)
    return quaternion[:3] * (2 * math.atan2(sine, quaternion[3]) / sine)


@dataclass(frozen=True, eq=False)
class Pose:
    position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))

    @staticmethod
    def from_rpy(
        position: Vector = (0, 0, 0), roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0
    ) -> Pose:
        return Pose(np.array(position, dtype=float), rotation_from_rpy(roll, pitch, yaw))

    @staticmethod
    def from_rotation_vector(position: Vector, vector: Vector) -> Pose:
        return Pose(np.array(position, dtype=float), rotation_from_vector(vector))

    @staticmethod
    def from_quaternion(position: Vector, xyzw: Vector) -> Pose:
        x, y, z, w = map(float, xyzw)
        squared = x * x + y * y + z * z + w * w
        s = 2 / squared if squared else math.nan
        rows = (
            (1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
            (s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)),
            (s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)),
        )
        return Pose(np.array(position, dtype=float), np.array(rows))

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(
            self.position + self.rotation.dot(other.position), self.rotation.dot(other.rotation)
        )

    def inverse(self) -> Pose:
        return Pose(-(self.position @ self.rotation), self.rotation.T)

    def apply(self, points: Vector) -> np.ndarray:
        """Maps one point, or rows of points, from the child frame into the parent frame."""
        return np.asarray(points).dot(self.rotation.T) + self.position

    def shifted(self, offset: Vector) -> Pose:
        """The pose moved by an offset that is given in the parent frame."""
        return Pose(self.position + offset, self.rotation)

    def levelled(self) -> Pose:
        """The pose with its heading kept and its z axis turned straight up."""
        return Pose.from_rpy(self.position, yaw=self.yaw)

    def interpolate(self, other: Pose, fraction: float) -> Pose:
        turn = rotation_vector(self.rotation.T @ other.rotation)
        return Pose(
            self.position + fraction * (other.position - self.position),
            self.rotation @ rotation_from_vector(fraction * turn),
        )

    def distance_to(self, other: Pose) -> float:
        return norm(other.position - self.position)

    def angle_to(self, other: Pose) -> float:
        return norm(rotation_vector(self.rotation.T @ other.rotation))

    @property
    def quaternion_xyzw(self) -> np.ndarray:
        return quaternion_xyzw(self.rotation)

    @property
    def roll(self) -> float:
        return math.atan2(self.rotation[2, 1], self.rotation[2, 2])

    @property
    def pitch(self) -> float:
        return math.atan2(-self.rotation[2, 0], math.hypot(*self.rotation[:2, 0]))

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])


def small_turn(rotation: np.ndarray) -> np.ndarray:
    """A rotation's axis times the sine of its angle."""
    (_, xy, xz), (yx, _, yz), (zx, zy, _) = rotation.tolist()
    return np.array([zy - yz, xz - zx, yx - xy]) / 2
